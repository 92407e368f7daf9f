import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deeptt.games.names import make_game
from deeptt.search.monte_carlo.root import halving_plan
from deeptt.search.monte_carlo.tree import puct
from deeptt.search.solver import solve
from tests.helpers import (
    arbitrary_evaluator,
    gumbel_search,
    random_game,
    states_after,
    uniform_evaluator,
)

TICTACTOE, CONNECT4 = make_game("tictactoe"), make_game("connect4")


def run(game, roots, evaluate, simulations, candidates=8, scale=1.0, prove=True):
    rule, rng = puct(1, "parent", prove), np.random.default_rng(0)
    return gumbel_search(game, roots, evaluate, rule, simulations, candidates, scale, rng)


def test_the_plan_of_the_papers_example():
    assert halving_plan(16, 200) == [(16, 3), (8, 6), (4, 13), (2, 26)]


@given(candidates=st.integers(2, 100), simulations=st.integers(1, 1000))
def test_a_plan_keeps_to_its_budget_and_spends_nearly_all(candidates, simulations):
    plan = halving_plan(candidates, simulations)
    assert 0 <= simulations - sum(width * rounds for width, rounds in plan) <= 1


def test_completed_q_on_paper():
    def evaluate(states, legal):
        """At the root, priors on columns 0 to 2 and the value 0.2; then 0.5 and -0.1 by column."""
        priors = np.tile(np.float32([0.75, 0.25, 1e-9, 0, 0, 0, 0]), (len(states), 1))
        bottom = CONNECT4.observe(states)[:, 1, 5]
        return priors, np.float32(0.2 + 0.3 * bottom[:, 0] - 0.3 * bottom[:, 1])

    found = run(CONNECT4, CONNECT4.initial(1), evaluate, simulations=2, scale=0.1)
    mixed = (0.2 + 2 * (0.75 * -0.5 + 0.25 * 0.1)) / 3
    weights = np.array([0.75, 0.25, 1e-9]) * np.exp(51 * 0.1 * np.array([-0.5, 0.1, mixed]) / 2)
    np.testing.assert_allclose(found.policies[0, :3], weights / weights.sum(), rtol=1e-5)
    assert (found.moves, found.values) == ([1], pytest.approx([0.1]))


def test_the_first_candidate_is_drawn_from_the_priors():
    priors, tried = np.float32([0.5, 0.3, 0.2, 0, 0, 0, 0]), []

    def evaluate(states, legal):
        tried.append(CONNECT4.observe(states)[:, 1, 5].mean(axis=0))
        return np.tile(priors, (len(states), 1)), np.zeros(len(states), np.float32)

    run(CONNECT4, CONNECT4.initial(10_000), evaluate, simulations=1)
    np.testing.assert_allclose(tried[1], priors, atol=0.02)


def test_halving_drops_the_worse_moves():
    columns = []

    def evaluate(states, legal):
        """The first player wants a mark far to the right, wherever the game goes on."""
        planes = CONNECT4.observe(states)
        first_to_move = planes[:, 0].sum(axis=(1, 2)) == planes[:, 1].sum(axis=(1, 2))
        bottom = np.where(first_to_move[:, None], planes[:, 0, 5], planes[:, 1, 5])
        columns.append(sorted(bottom.argmax(axis=1).tolist()))
        values = bottom.argmax(axis=1) / 6 * np.where(first_to_move, 1, -1)
        return uniform_evaluator(states, legal)[0], values.astype(np.float32)

    found = run(CONNECT4, CONNECT4.initial(1), evaluate, simulations=15, scale=10)
    assert columns[1:] == [[0, 1, 2, 3, 4, 5, 6], [3, 4, 5, 6], [5, 6], [5, 6]]
    assert (found.moves, found.visits.tolist()) == ([6], [[1, 1, 1, 2, 2, 4, 4]])


def test_with_true_values_one_visit_per_move_is_perfect_play():
    solution = solve(TICTACTOE)

    def oracle(states, legal):
        values = solution.values[solution.find(states)].astype(np.float32)
        return uniform_evaluator(states, legal)[0], values

    live = np.flatnonzero(solution.live)
    found = run(TICTACTOE, solution.states[live], oracle, simulations=9, candidates=9, prove=False)
    assert solution.optimal[live, found.moves].all()
    assert np.array_equal(found.values, solution.values[live])


@pytest.mark.parametrize(("moves", "answer"), [([0, 3, 1, 4], 2), ([0, 4, 1], 2)])
def test_takes_a_win_and_blocks_a_loss_with_no_knowledge(moves, answer):
    assert run(TICTACTOE, states_after(TICTACTOE, moves), uniform_evaluator, 120).moves == [answer]


@pytest.mark.parametrize("name", ["tictactoe", "ultimate", "connect4"])
@given(seed=st.integers(0, 2**32), simulations=st.sampled_from([1, 2, 3, 17]))
def test_any_budget_gives_a_distribution_over_legal_moves(name, seed, simulations):
    game = make_game(name)
    roots = random_game(game, seed)[1][-6:-1]
    found, legal = run(game, roots, arbitrary_evaluator, simulations, scale=100), game.legal(roots)
    np.testing.assert_allclose(found.policies.sum(axis=1), 1)
    assert not found.policies[~legal].any()
    assert legal[range(5), found.moves].all()
    assert (np.abs(found.values) <= 1).all()
    assert (found.visits.sum(axis=1) <= simulations).all()
