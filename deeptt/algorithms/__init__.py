"""The learning rules, by name.

No rule imports torch at the top of its file, so that `--help` can show its settings at once.
"""

from pkgutil import resolve_name
from typing import Any, NamedTuple, Protocol

from deeptt.games.protocol import Game
from deeptt.settings import RunSettings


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
    """Two classes as module:name, so that only the chosen algorithm is imported."""

    settings_name: str
    learner_name: str

    @property
    def settings(self) -> type[RunSettings]:
        return _find(self.settings_name)


DEFAULT_ALGORITHM = "alphazero"
NEURAL = {
    "alphazero": Algorithm("alphazero:AlphaZeroSettings", "alphazero:AlphaZero"),
    "td0": Algorithm("td0:TD0Settings", "td0:TD0"),
    "td-lambda": Algorithm("td_lambda:LambdaSettings", "td_lambda:TDLambda"),
    "dqn": Algorithm("dqn:DQNSettings", "dqn:DQN"),
    "dqn-lambda": Algorithm("td_lambda:LambdaSettings", "dqn_lambda:DQNLambda"),
    "td-search": Algorithm("td_search:TDSearchSettings", "td_search:TDSearch"),
}
_TABLE, _Q = "deeptt.tabular.table_learner:TableLearner", "deeptt.tabular.table_learner:q_learner"
_SHARED = "deeptt.tabular.learner"
TABULAR = {
    "left": Algorithm(f"{_SHARED}:TabularSettings", _TABLE),
    "random": Algorithm(f"{_SHARED}:TabularSettings", _TABLE),
    "egreedy": Algorithm("deeptt.tabular.rules.bandits:BanditSettings", _TABLE),
    "contextual-egreedy": Algorithm("deeptt.tabular.rules.bandits:BanditSettings", _TABLE),
    "contextual-ucb": Algorithm("deeptt.tabular.rules.bandits:UCBSettings", _TABLE),
    "mc-egreedy": Algorithm(f"{_SHARED}:GreedySettings", _TABLE),
    "ipw-gradient": Algorithm("deeptt.tabular.rules.ipw:IPWSettings", _TABLE),
    "mc-gradient": Algorithm("deeptt.tabular.rules.monte_carlo:GradientSettings", _TABLE),
    "afterstate-td": Algorithm("deeptt.tabular.rules.afterstate_td:AfterstateSettings", _TABLE),
    "count-td": Algorithm("deeptt.tabular.rules.count_td:CountSettings", _TABLE),
    "q-learning": Algorithm("deeptt.tabular.rules.q_learning:QLearningSettings", _Q),
    "double-q": Algorithm("deeptt.tabular.rules.q_learning:QLearningSettings", _Q),
    "linear-sarsa": Algorithm(
        "deeptt.tabular.rules.linear_sarsa:SarsaSettings",
        "deeptt.tabular.rules.linear_sarsa:LinearSarsa",
    ),
}
ALGORITHMS = NEURAL | TABULAR


def make_learner(game: Game, settings: RunSettings) -> Learner:
    return _find(ALGORITHMS[settings.algo].learner_name)(game, settings)


def _find(name: str) -> Any:
    return resolve_name(name if name.startswith("deeptt.") else f"{__name__}.{name}")
