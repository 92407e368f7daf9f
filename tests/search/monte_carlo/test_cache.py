import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deeptt.games.names import make_game
from deeptt.search.monte_carlo.cache import Cache
from tests.helpers import arbitrary_evaluator, random_game, states_after


@pytest.mark.parametrize("name", ["ultimate", "connect4"])
@given(seed=st.integers(0, 2**32), capacity=st.integers(0, 30))
def test_a_cache_of_any_size_changes_no_answer(name, seed, capacity):
    game, rng = make_game(name), np.random.default_rng(seed)
    cache, pool = Cache(game, arbitrary_evaluator, capacity), random_game(game, seed)[1][:-1]
    for size in rng.integers(1, 12, size=8):
        states = pool[rng.integers(len(pool), size=size)]
        task = (states, game.legal(states))
        assert all(map(np.array_equal, cache(*task), arbitrary_evaluator(*task)))


def test_each_position_is_evaluated_once_until_the_cache_is_cleared():
    game, batches = make_game("tictactoe"), []

    def evaluate(states, legal):
        batches.append(len(states))
        return arbitrary_evaluator(states, legal)

    cache = Cache(game, evaluate, 100)
    first = states_after(game, [0, 1, 2], [2, 1, 0], [4])  # two orders of the same moves
    second = states_after(game, [4], [5])
    for states in (first, first, second):
        cache(states, game.legal(states))
    cache.clear()
    cache(second, game.legal(second))
    assert (batches, cache.evaluations) == ([2, 1, 2], 5)
