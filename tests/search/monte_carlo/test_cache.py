import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deeptt.games.names import make_game
from deeptt.search.monte_carlo.mcts import MonteCarloSearch
from deeptt.search.monte_carlo.tree import puct
from tests.helpers import arbitrary_evaluator, random_game, search, states_after

RULE = puct(1)


@pytest.mark.parametrize("name", ["ultimate", "connect4"])
@given(seed=st.integers(0, 2**32), capacity=st.integers(0, 30))
def test_a_cache_of_any_size_changes_no_answer(name, seed, capacity):
    game, rng = make_game(name), np.random.default_rng(seed)
    cached = MonteCarloSearch(game, arbitrary_evaluator, RULE, 4, 8, cache_size=capacity)
    pool = random_game(game, seed)[1][:-1]
    for size in rng.integers(1, 12, size=4):
        roots = pool[rng.integers(len(pool), size=size)]
        expected = search(game, roots, arbitrary_evaluator, RULE, 4)
        np.testing.assert_equal(tuple(cached.run(roots)), tuple(expected))


def test_each_position_is_evaluated_once_until_the_cache_is_cleared():
    game, batches = make_game("tictactoe"), []

    def evaluate(states, legal):
        batches.append(len(states))
        return arbitrary_evaluator(states, legal)

    cached = MonteCarloSearch(game, evaluate, RULE, 0, 3, cache_size=100)
    first = states_after(game, [0, 1, 2], [2, 1, 0], [4])  # two orders of the same moves
    second = states_after(game, [4], [5])
    for roots in (first, first, second):
        cached.run(roots)
    assert cached.evaluations == 3
    cached.forget()
    cached.run(second)
    assert (batches, cached.evaluations) == ([2, 1, 2], 2)


def test_a_failed_call_leaves_nothing_in_the_cache():
    game, failures = make_game("connect4"), [KeyboardInterrupt]

    def evaluate(states, legal):
        if failures and len(np.unique(states, axis=0)) > 1:
            raise failures.pop()
        return arbitrary_evaluator(states, legal)

    cached = MonteCarloSearch(game, evaluate, RULE, 9, 2, cache_size=100)
    roots = states_after(game, [0], [1])
    with pytest.raises(KeyboardInterrupt):
        cached.run(roots)
    expected = search(game, roots, arbitrary_evaluator, RULE, 9)
    np.testing.assert_equal(tuple(cached.run(roots)), tuple(expected))
