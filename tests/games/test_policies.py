import numpy as np
import pytest

from deeptt.games.names import make_game
from deeptt.games.policies import apply_temperature, legal_softmax, sample
from deeptt.search.monte_carlo.tree import puct
from tests.helpers import random_game, search, uniform_evaluator


@pytest.mark.parametrize("illegal_logit", [0, 1e30, np.inf, -np.inf, np.nan])
def test_softmax_ignores_illegal_logits(illegal_logit):
    logits = np.array([[100, illegal_logit, 100 + np.log(3)]] * 2, np.float32)
    legal = np.array([[True, False, True], [False] * 3])
    np.testing.assert_allclose(legal_softmax(logits, legal), [[0.25, 0, 0.75], [0] * 3], atol=1e-5)


def test_temperature():
    policy = apply_temperature(np.array([[1, 3, 0]] * 3), np.array([1, 0.5, 0]))
    np.testing.assert_allclose(policy, [[0.25, 0.75, 0], [0.1, 0.9, 0], [0, 1, 0]])


@pytest.mark.parametrize("temperature", [0, 1e-6, 100])
@pytest.mark.parametrize("simulations", [1, 2, 50])
def test_extremes_give_a_distribution_and_a_legal_move(temperature, simulations):
    game = make_game("ultimate")
    states = random_game(game, seed=0)[1][:-1]
    found = search(game, states, uniform_evaluator, puct(1), simulations)
    policy = apply_temperature(found.policies, np.full(len(states), temperature))
    np.testing.assert_allclose(policy.sum(axis=1), 1)
    for moves in (found.moves, sample(policy, np.random.default_rng(0))):
        assert game.legal(states)[np.arange(len(states)), moves].all()


def test_sampling_follows_the_weights():
    actions = sample(np.array([[0, 1, 0, 3, 0]] * 20_000), np.random.default_rng(0))
    assert set(actions) == {1, 3}
    assert np.mean(actions == 3) == pytest.approx(0.75, abs=0.01)
