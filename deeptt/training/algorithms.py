"""From `--algo` to a learner: the name of a built-in one, or a class of the user's."""

import inspect
from pkgutil import resolve_name
from types import UnionType
from typing import Any, Literal, Protocol, Union, get_args, get_origin

from deeptt.games.protocol import Game
from deeptt.learning.limits import Limits
from deeptt.runtime.errors import UserError, match_name
from deeptt.runtime.user_code import bare_name, call, find, is_code
from deeptt.settings import NeuralSettings, RunSettings, ValueSettings

DEFAULT_ALGORITHM = "alphazero"
NEURAL = {  # in deeptt.algorithms
    "alphazero": "alphazero:AlphaZero",
    "td0": "td0:TD0",
    "td-lambda": "td_lambda:TDLambda",
    "dqn": "dqn:DQN",
    "dqn-lambda": "dqn_lambda:DQNLambda",
    "td-search": "td_search:TDSearch",
}
_TABLE, _Q = "table_learner:TableLearner", "table_learner:q_learner"
TABULAR = {  # the settings and the learner, in deeptt.tabular
    "left": ("settings:TabularSettings", _TABLE),
    "random": ("settings:TabularSettings", _TABLE),
    "egreedy": ("rules.bandits:BanditSettings", _TABLE),
    "contextual-egreedy": ("rules.bandits:BanditSettings", _TABLE),
    "contextual-ucb": ("rules.bandits:UCBSettings", _TABLE),
    "mc-egreedy": ("settings:GreedySettings", _TABLE),
    "ipw-gradient": ("rules.ipw:IPWSettings", _TABLE),
    "mc-gradient": ("rules.monte_carlo:GradientSettings", _TABLE),
    "afterstate-td": ("rules.afterstate_td:AfterstateSettings", _TABLE),
    "count-td": ("rules.count_td:CountSettings", _TABLE),
    "q-learning": ("rules.q_learning:QLearningSettings", _Q),
    "double-q": ("rules.q_learning:QLearningSettings", _Q),
    "linear-sarsa": ("settings:SarsaSettings", "rules.linear_sarsa:LinearSarsa"),
}
ALGORITHMS = [*NEURAL, *TABULAR]
# The folder in configs/ with the values that an algorithm shares with others.
FAMILIES = dict.fromkeys(TABULAR, "tabular")
FAMILIES |= dict.fromkeys(["td0", "td-lambda", "dqn", "dqn-lambda"], "value-learners")
NOT_SETTINGS: tuple[str, ...] = (
    "config",
    "resume",
    "quiet",
    "callback",
    "help",
    "vs",
    "opening_moves",
)
NOT_SETTINGS += ("out", "record")


class Trainable(Protocol):
    """All that the run loop knows of an algorithm."""

    game: Game
    limits: Limits

    def iterate(self) -> dict[str, float]:
        """Play and learn for one iteration, and return its metrics."""

    def packed_agent(self) -> dict[str, Any]:
        """The current agent, as a checkpoint stores it."""

    def state_dict(self) -> dict[str, Any]:
        """Everything needed to go on exactly where the learner stands."""

    def load_state_dict(self, state: dict[str, Any]) -> None: ...


def match_algorithm(given: Any) -> Any:
    """A built-in one's proper name, or the user's class or its name as it is. Nothing is run."""
    return given if is_code(given) else match_name("algorithm", given, ALGORITHMS)


def learner_class(algo: Any) -> Any:
    """That of a neural algorithm, ours or the user's."""
    return own_learner(algo) if is_code(algo) else resolve_name(f"deeptt.algorithms.{NEURAL[algo]}")


def settings_class(algo: Any) -> type[RunSettings]:
    if not is_code(algo) and algo in TABULAR:
        return resolve_name(f"deeptt.tabular.{TABULAR[algo][0]}")
    return learner_class(algo).Settings


def make_learner(game: Game, settings: RunSettings) -> Trainable:
    algo = settings.algo
    if algo in TABULAR:
        return resolve_name(f"deeptt.tabular.{TABULAR[algo][1]}")(game, settings)
    if algo in NEURAL:
        return learner_class(algo)(game, settings)
    learner = call(own_learner(algo), game, settings)
    if not hasattr(learner, "replay"):
        raise UserError(f"{bare_name(algo)}.__init__ must call super().__init__(game, settings)")
    return learner


def own_learner(given: Any) -> Any:
    """The user's class, once it is seen to have all that a learner needs."""
    learner: Any = find(given, "learner")
    base, name = resolve_name("deeptt:Learner"), bare_name(given)
    if hasattr(learner, "func"):
        raise UserError(f"{name} takes no arguments: give its settings as flags or keywords")
    if base not in getattr(learner, "__mro__", ()):
        raise UserError(
            f"{name} must be a class that extends deeptt.Learner or deeptt.ValueLearner"
        )
    if missing := sorted(learner.__abstractmethods__):
        raise UserError(f"{name} needs the method {'() and '.join(missing)}()")
    is_value = resolve_name("deeptt:ValueLearner") in learner.__mro__
    wanted, owner = (ValueSettings, "ValueLearner") if is_value else (NeuralSettings, "Learner")
    if not (inspect.isclass(learner.Settings) and issubclass(learner.Settings, wanted)):
        raise UserError(f"{name}.Settings must extend deeptt.{owner}.Settings")
    for key, field in learner.Settings.model_fields.items():
        if key.removesuffix("_") in NOT_SETTINGS or key != key.lower():
            raise UserError(
                f"{name}.Settings cannot have a setting {key}: choose another name, in lower case"
            )
        if key not in wanted.model_fields and not _is_plain(field.annotation):
            raise UserError(
                f"{name}.Settings.{key} must be a bool, int, float, str, Literal or list"
            )
    return learner


def _is_plain(kind: Any) -> bool:
    """Whether a flag can give it, and a config file can hold it."""
    if get_origin(kind) in (list, Union, UnionType):
        return all(map(_is_plain, get_args(kind)))
    return get_origin(kind) is Literal or kind in (bool, int, float, str, type(None))
