"""Looking one move ahead: where a move leads, and what it is then worth."""

from typing import NamedTuple, Self

import numpy as np

from deeptt.games.protocol import Game


class Successors(NamedTuple):
    states: np.ndarray  # s'
    rewards: np.ndarray  # r [B], for the player who just moved: 0 unless s' is final
    final: np.ndarray  # [B]
    signs: np.ndarray  # σ [B]: 1 where the same player moves again in s', and otherwise −1

    @classmethod
    def between(cls, game: Game, states: np.ndarray, after: np.ndarray) -> Self:
        final, results = game.outcome(after)
        signs = game.player(states) * game.player(after)
        return cls(after, signs * results, final, signs)

    def backed_up(self, values: np.ndarray, discount: float) -> np.ndarray:
        """r + γ·σ·V(s'), or r where s' is final: what each move is worth to whoever made it."""
        return self.rewards + discount * np.where(self.final, 0, self.signs * values)


def successors(game: Game, states: np.ndarray, actions: np.ndarray) -> Successors:
    return Successors.between(game, states, game.step(states, actions))
