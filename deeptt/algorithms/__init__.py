"""The learning algorithms, by name."""

from pkgutil import resolve_name
from typing import Any, NamedTuple, Protocol

from deeptt.games import Game
from deeptt.settings import AlphaZeroSettings, DQNSettings, LambdaSettings, RunSettings, TD0Settings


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
    settings: type[RunSettings]
    learner: str  # module:Class, as text because importing it imports torch


DEFAULT_ALGORITHM = "alphazero"
ALGORITHMS = {
    "alphazero": Algorithm(AlphaZeroSettings, "deeptt.algorithms.alphazero:AlphaZero"),
    "td0": Algorithm(TD0Settings, "deeptt.algorithms.td0:TD0"),
    "td-lambda": Algorithm(LambdaSettings, "deeptt.algorithms.td_lambda:TDLambda"),
    "dqn": Algorithm(DQNSettings, "deeptt.algorithms.dqn:DQN"),
    "dqn-lambda": Algorithm(LambdaSettings, "deeptt.algorithms.dqn_lambda:DQNLambda"),
}


def make_learner(game: Game, settings: RunSettings) -> Learner:
    return resolve_name(ALGORITHMS[settings.algo].learner)(game, settings)
