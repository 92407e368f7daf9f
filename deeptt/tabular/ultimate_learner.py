"""What the two learners for Ultimate share: who moves for the other side."""

from collections.abc import Callable

import numpy as np

from deeptt.agents.fixed import RandomAgent
from deeptt.games.builtin.ultimate import legal_actions
from deeptt.games.policies import pick
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError
from deeptt.runtime.jit import kernel
from deeptt.tabular.learner import Settings, TabularLearner

BOTH = 2  # as a seat: the learner plays itself
Ask = Callable[[np.ndarray, np.ndarray], int] | None  # of a state and the moves that led there


def counts_boards(game: Game) -> bool | None:
    """How a game of small boards is decided with no line, or None if it has no such boards."""
    return getattr(game, "count_boards", None)


class UltimateLearner(TabularLearner[Settings]):
    def __init__(self, game: Game, settings: Settings) -> None:
        if counts_boards(game) is None:
            raise UserError(
                f"{settings.algo} is made for Ultimate, not {game.name}: use --game ultimate"
            )
        super().__init__(game, settings)
        if self.opponent and not isinstance(self.opponent, RandomAgent):
            self.ask_opponent_from_python()

    def setup(self, seats: np.ndarray) -> tuple[np.ndarray, bool | None, np.ndarray]:
        """A loop's `start`, `count_boards` and `seats`."""
        seats = seats if self.opponent else np.full_like(seats, BOTH)
        return self.game.initial(1)[0], counts_boards(self.game), seats


@kernel
def random_move(state: np.ndarray, rng: np.random.Generator) -> int:
    return pick(legal_actions(state), rng.random())
