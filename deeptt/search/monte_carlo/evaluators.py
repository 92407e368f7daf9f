"""The ways to judge a leaf. Each function returns an `Evaluator` for `search`."""

import numpy as np

from deeptt.games.policies import legal_softmax, sample
from deeptt.games.protocol import Game
from deeptt.networks.values import Predict, ValueNetwork
from deeptt.search.monte_carlo.mcts import Evaluator

# A move whose value is lower by this much gets 1/e of the prior.
PRIOR_TEMPERATURE = 0.15


def policy_value(game: Game, predict: Predict) -> Evaluator:
    """For a network with A + 1 outputs: a logit per action, then the value before tanh."""

    def evaluate(states: np.ndarray, legal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        outputs = predict(game.observe(states))
        return legal_softmax(outputs[:, :-1], legal), np.tanh(outputs[:, -1])

    return evaluate


def greedy(network: ValueNetwork) -> Evaluator:
    """For a network with no policy: priors are a softmax of Q, and the value is the best Q."""

    def evaluate(states: np.ndarray, legal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        q = network.action_values(states, legal)
        return legal_softmax(q / PRIOR_TEMPERATURE, legal), q.max(axis=1)

    return evaluate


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
            states = game.step(states, sample(game.legal(states), rng))
        return rng.random(legal.shape, np.float32), values * asking

    return evaluate
