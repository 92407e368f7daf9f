"""Judging a leaf with no network."""

import numpy as np

from deeptt.games.chance import random_moves
from deeptt.games.protocol import Game
from deeptt.search.monte_carlo.mcts import Evaluator


def random_rollout(game: Game, rng: np.random.Generator) -> Evaluator:
    """The result of one game of random moves. The priors are random, and only break UCB's ties."""

    def evaluate(states: np.ndarray, legal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = np.empty(len(states), np.float32)
        playing, asking = np.arange(len(states)), game.player(states)
        while len(playing):
            over, results = game.outcome(states)
            if over.any():
                values[playing[over]] = results[over] * game.player(states[over])
                playing, states = playing[~over], states[~over]
            states = game.step(states, random_moves(game, states, rng))
        return rng.random(legal.shape, np.float32), values * asking

    return evaluate
