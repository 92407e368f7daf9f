"""The learning algorithms, by name."""

from pkgutil import resolve_name
from typing import Any, NamedTuple, Protocol

from deeptt import settings as s
from deeptt.games import Game


class Learner(Protocol):
    """All that the run loop knows of an algorithm."""

    def iterate(self) -> dict[str, float]:
        """Play and learn for one iteration, and return its metrics."""

    def packed_agent(self) -> dict[str, Any]:
        """The current agent, as a checkpoint stores it."""

    def state_dict(self) -> dict[str, Any]:
        """Everything needed to go on exactly where the learner stands."""

    def load_state_dict(self, state: dict[str, Any]) -> None: ...


class Algorithm(NamedTuple):
    settings: type[s.RunSettings]
    learner: str  # module:name within this package, as text because importing it imports torch


_TABLE = "tabular.table_learner:TableLearner"
DEFAULT_ALGORITHM = "alphazero"
NEURAL = {
    "alphazero": Algorithm(s.AlphaZeroSettings, "alphazero:AlphaZero"),
    "td0": Algorithm(s.TD0Settings, "td0:TD0"),
    "td-lambda": Algorithm(s.LambdaSettings, "td_lambda:TDLambda"),
    "dqn": Algorithm(s.DQNSettings, "dqn:DQN"),
    "dqn-lambda": Algorithm(s.LambdaSettings, "dqn_lambda:DQNLambda"),
    "td-search": Algorithm(s.TDSearchSettings, "td_search:TDSearch"),
}
TABULAR = {
    "left": Algorithm(s.TabularSettings, _TABLE),
    "random": Algorithm(s.TabularSettings, _TABLE),
    "egreedy": Algorithm(s.BanditSettings, _TABLE),
    "contextual-egreedy": Algorithm(s.BanditSettings, _TABLE),
    "contextual-ucb": Algorithm(s.UCBSettings, _TABLE),
    "mc-egreedy": Algorithm(s.GreedySettings, _TABLE),
    "ipw-gradient": Algorithm(s.IPWSettings, _TABLE),
    "mc-gradient": Algorithm(s.GradientSettings, _TABLE),
    "afterstate-td": Algorithm(s.AfterstateSettings, _TABLE),
    "count-td": Algorithm(s.CountSettings, _TABLE),
    "q-learning": Algorithm(s.QLearningSettings, "tabular.reduced_q:q_learner"),
    "double-q": Algorithm(s.QLearningSettings, "tabular.reduced_q:q_learner"),
    "linear-sarsa": Algorithm(s.SarsaSettings, "tabular.linear_sarsa:LinearSarsa"),
}
ALGORITHMS = NEURAL | TABULAR


def make_learner(game: Game, settings: s.RunSettings) -> Learner:
    return resolve_name(f"{__name__}.{ALGORITHMS[settings.algo].learner}")(game, settings)
