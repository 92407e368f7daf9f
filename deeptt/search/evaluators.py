"""The ways to judge a leaf. Each function returns an `Evaluator` for `search`."""

from collections.abc import Callable

import numpy as np

from deeptt.games import Game
from deeptt.search.mcts import Evaluator
from deeptt.search.policies import legal_softmax, sample

Predict = Callable[[np.ndarray], np.ndarray]  # observations to a network's raw outputs


def policy_value(game: Game, predict: Predict) -> Evaluator:
    """For a network with A + 1 outputs: a logit per action, then the value before tanh."""

    def evaluate(states: np.ndarray, legal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        outputs = predict(game.observe(states))
        return legal_softmax(outputs[:, :-1], legal), np.tanh(outputs[:, -1])

    return evaluate


def random_rollout(game: Game, rng: np.random.Generator) -> Evaluator:
    """The result of one game of random moves. The priors are random, and only break UCB's ties."""

    def evaluate(states: np.ndarray, legal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = np.empty(len(states), np.float32)
        playing, sign = np.arange(len(states)), 1
        while len(playing):
            over, results = game.outcome(states)
            if over.any():
                values[playing[over]] = sign * results[over]
                playing, states = playing[~over], states[~over]
            states, sign = game.step(states, sample(game.legal(states), rng)), -sign
        return rng.random(legal.shape, np.float32), values

    return evaluate
