"""What the two learners for Ultimate share: who moves for the other side."""

from collections.abc import Callable
from typing import Any

import numpy as np

from deeptt.agents.fixed import RandomAgent
from deeptt.games.builtin.ultimate import Ultimate, legal_actions
from deeptt.games.policies import pick
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError
from deeptt.runtime.jit import kernel, uncompiled
from deeptt.tabular.learner import Settings, TabularLearner

BOTH = 2  # as a seat: the learner plays itself
Ask = Callable[[np.ndarray, np.ndarray], int] | None  # of a state and the moves that led there


class UltimateLearner(TabularLearner[Settings]):
    def __init__(self, game: Game, settings: Settings) -> None:
        if not isinstance(game, Ultimate):
            raise UserError(
                f"{settings.algo} is made for Ultimate, not {game.name}: use --game ultimate"
            )
        super().__init__(game, settings)
        self.count_boards = game.count_boards
        self.is_compiled = self.opponent is None or isinstance(self.opponent, RandomAgent)
        if not self.is_compiled:
            self.warn_of_slow_opponent()

    def run(self, loop: Callable, seats: np.ndarray, *arguments: Any) -> Any:
        """Call `loop(*arguments, start, count_boards, seats, rng, ask)`, compiled if possible."""
        seats = seats if self.opponent else np.full_like(seats, BOTH)
        arguments += (self.game.initial(1)[0], self.count_boards, seats, self.rng)
        if self.is_compiled:
            return loop(*arguments, None)
        return uncompiled(loop)(*arguments, self.ask_opponent)


@kernel
def random_move(state: np.ndarray, rng: np.random.Generator) -> int:
    return pick(legal_actions(state), rng.random())
