"""Judging a leaf with no network."""

from dataclasses import dataclass

import numpy as np

from deeptt.games.chance import random_moves
from deeptt.games.protocol import Game


@dataclass(frozen=True)
class Rollouts:
    """The result of one game of random moves. The priors are random, and only break UCB's ties.

    On compiled rules a search plays those games in its own kernel, and never calls this.
    """

    game: Game
    rng: np.random.Generator

    def __call__(self, states: np.ndarray, legal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        game, values = self.game, np.empty(len(states), np.float32)
        playing, asking = np.arange(len(states)), game.player(states)
        while len(playing):
            over, results = game.outcome(states)
            if over.any():
                values[playing[over]] = results[over] * game.player(states[over])
                playing, states = playing[~over], states[~over]
            states = game.step(states, random_moves(game, states, self.rng))
        return self.rng.random(legal.shape, np.float32), values * asking
