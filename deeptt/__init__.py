"""Learn tic-tac-toe, Ultimate tic-tac-toe, backgammon and games like them by self-play.

The names in `__all__` are the public API. The modules below this one may change.
"""

# ruff: noqa: F401
import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # for editors and type checkers
    from deeptt.agents.loading import load
    from deeptt.algorithms.alphazero import AlphaZero
    from deeptt.algorithms.dqn import DQN
    from deeptt.algorithms.dqn_lambda import DQNLambda
    from deeptt.algorithms.td0 import TD0
    from deeptt.algorithms.td_lambda import TDLambda
    from deeptt.algorithms.td_search import TDSearch
    from deeptt.evaluation.report import evaluate
    from deeptt.evaluation.tournament import tournament
    from deeptt.experiments.compare import compare
    from deeptt.experiments.describe import describe
    from deeptt.games.compiled import Compiled
    from deeptt.games.protocol import Game
    from deeptt.learning.learner import Learner
    from deeptt.learning.value_learner import ValueLearner
    from deeptt.settings import setting
    from deeptt.training.train import train

__version__ = "0.1.0"

# torch's threads wait for each other by spinning, for milliseconds. Beside any other busy program,
# they would keep the very thread that they wait for off the cores. This is read as torch loads.
if "OMP_WAIT_POLICY" not in os.environ:
    os.environ.setdefault("GOMP_SPINCOUNT", "1000")

_HOMES = {
    "AlphaZero": "algorithms.alphazero",
    "DQN": "algorithms.dqn",
    "DQNLambda": "algorithms.dqn_lambda",
    "TD0": "algorithms.td0",
    "TDLambda": "algorithms.td_lambda",
    "TDSearch": "algorithms.td_search",
    "Compiled": "games.compiled",
    "Game": "games.protocol",
    "Learner": "learning.learner",
    "ValueLearner": "learning.value_learner",
    "compare": "experiments.compare",
    "describe": "experiments.describe",
    "evaluate": "evaluation.report",
    "load": "agents.loading",
    "setting": "settings",
    "tournament": "evaluation.tournament",
    "train": "training.train",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    # Imported on first use, because torch takes seconds to load and `--help` does not need it.
    if name in _HOMES:
        return getattr(import_module(f"deeptt.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'deeptt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
