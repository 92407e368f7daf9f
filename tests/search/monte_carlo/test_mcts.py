from math import log, sqrt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deeptt.games.names import make_game
from deeptt.search.monte_carlo import mcts
from deeptt.search.monte_carlo.mcts import long_search, search
from deeptt.search.monte_carlo.rollouts import random_rollout
from deeptt.search.monte_carlo.selection import UCB, puct
from deeptt.search.solver import solve
from tests.helpers import arbitrary_evaluator, random_game, states_after, uniform_evaluator

TICTACTOE = make_game("tictactoe")


def reference_visits(game, root, bonus, inherits, simulations):
    """The textbook recursion, one position at a time."""
    tree, seen = {}, {}

    def simulate(state, path):
        [over], [result] = game.outcome(state)
        if over:
            return float(result)
        if path not in tree:
            [priors], [value] = arbitrary_evaluator(state, game.legal(state))
            actions = np.flatnonzero(game.legal(state)).tolist()
            tree[path] = priors.tolist(), dict.fromkeys(actions, 0), dict.fromkeys(actions, 0.0)
            seen[path] = [float(value)]
            return float(value)
        p, n, w = tree[path]
        plays = sum(n.values())
        untried = sum(seen[path]) / len(seen[path]) if inherits else 0
        q = {a: w[a] / n[a] if n[a] else untried for a in n}
        a = max(n, key=lambda a: (q[a] + bonus(p[a], plays, n[a]), p[a]))
        value = -simulate(game.step(state, np.array([a])), (*path, a))
        n[a], w[a] = n[a] + 1, w[a] + value
        seen[path].append(value)
        return value

    for _ in range(simulations + 1):
        simulate(root[None], ())
    return [tree[()][1].get(action, 0) for action in range(game.num_actions)]


@pytest.mark.parametrize("name", ["tictactoe", "ultimate-count", "connect4"])
@pytest.mark.parametrize(
    ("rule", "bonus"),
    [
        (puct(1.5), lambda p, plays, n: 1.5 * p * sqrt(plays) / (1 + n)),
        (puct(0.7, "parent"), lambda p, plays, n: 0.7 * p * sqrt(plays) / (1 + n)),
        (UCB, lambda p, plays, n: sqrt(2 * log(max(plays, 1)) / (1 + n))),
    ],
    ids=["puct", "puct-parent", "ucb"],
)
@given(seed=st.integers(0, 2**32), simulations=st.integers(1, 80))
def test_visits_equal_the_recursive_reference(name, rule, bonus, seed, simulations):
    game = make_game(name)
    _, states = random_game(game, seed)
    roots = states[[0, len(states) // 2, -4, -2]]
    found = search(game, roots, arbitrary_evaluator, rule, simulations)
    assert found.visits.tolist() == [
        reference_visits(game, root, bonus, rule.inherits, simulations) for root in roots
    ]


@pytest.mark.parametrize(
    ("name", "moves", "answer"),
    [
        ("tictactoe", [0, 3, 1, 4], 2),  # X wins
        ("tictactoe", [0, 3, 1, 4, 8], 5),  # O wins
        ("tictactoe", [0, 4, 8, 1], 7),  # X blocks
        ("tictactoe", [0, 4, 1], 2),  # O blocks
        ("connect4", [5, 0, 5, 0, 5, 1], 5),
        ("connect4", [0, 5, 0, 5, 1, 5, 6], 5),
        ("connect4", [0, 5, 0, 5, 1, 5], 5),
        ("connect4", [5, 0, 5, 0, 5], 5),
    ],
)
def test_takes_a_win_and_blocks_a_loss_with_no_knowledge(name, moves, answer):
    game = make_game(name)
    roots = states_after(game, moves)
    assert search(game, roots, uniform_evaluator, puct(1.5), 300).moves == [answer]
    assert search(game, roots, uniform_evaluator, puct(1.5, "parent"), 300).moves == [answer]
    rollouts = random_rollout(game, np.random.default_rng(0))
    assert search(game, roots, rollouts, UCB, 1000).moves == [answer]


def test_one_evaluation_per_simulation_and_noise_once_at_the_root():
    batches, noised = [], []

    def evaluate(states, legal):
        batches.append(len(states))
        return uniform_evaluator(states, legal)

    def noise(priors, legal):
        noised.append(legal.sum(axis=1).tolist())
        return np.eye(9, dtype=np.float32)[[7, 8]]

    found = search(TICTACTOE, states_after(TICTACTOE, [], [4]), evaluate, puct(1), 5, noise)
    assert batches == [2] * 6
    assert noised == [[9, 8]]
    assert found.moves.tolist() == [7, 8]


def test_finished_games_are_not_evaluated():
    def evaluate(states, legal):
        assert legal.any(axis=1).all()
        return uniform_evaluator(states, legal)

    roots = states_after(TICTACTOE, [0, 3, 1, 4], [0, 1, 2, 4, 3, 5, 7, 6])
    assert search(TICTACTOE, roots, evaluate, puct(1), 50).visits.sum() == 100


@pytest.mark.parametrize("search", [search, long_search])
def test_a_long_enough_proving_search_equals_the_solver_whatever_the_evaluator(search):
    solution = solve(TICTACTOE)
    late = np.flatnonzero(solution.live & (solution.plies >= 5))[::10]
    rule = puct(100, "parent", prove=True)
    found = search(TICTACTOE, solution.states[late], arbitrary_evaluator, rule, 3000)
    assert solution.optimal[late, found.moves].all()
    assert np.array_equal(found.values, solution.values[late])


@pytest.mark.parametrize("simulations", [1, 2, 10, 40])
def test_a_short_proving_search_claims_only_true_results(simulations):
    solution = solve(TICTACTOE)
    live = np.flatnonzero(solution.live)
    found = search(
        TICTACTOE, solution.states[live], uniform_evaluator, puct(1, prove=True), simulations
    )
    certain = np.abs(found.values) == 1
    assert certain.any()
    assert solution.legal[live, found.moves].all()
    truth = -solution.values[solution.children[live, found.moves]]
    assert np.array_equal(found.values[certain], truth[certain])


def test_a_move_proven_to_lose_gives_way_to_an_untried_one():
    def likes_a_loser(states, legal):
        return np.float32([0, 0, 0.05, 0, 0, 0, 0, 0, 0.95]) * legal, np.zeros(
            len(states), np.float32
        )

    roots = states_after(TICTACTOE, [0, 4, 1])
    found = search(TICTACTOE, roots, likes_a_loser, puct(1, prove=True), 2)
    assert (found.visits[0, 8], found.moves, found.policies[0, 8]) == (2, [2], 0)


def test_a_win_in_one_is_valued_at_one():
    roots = states_after(TICTACTOE, [0, 3, 1, 4])
    assert search(TICTACTOE, roots, uniform_evaluator, puct(1.5), 50).values == [1]


def test_a_finished_game_is_refused():
    with pytest.raises(ValueError, match="finished"):
        search(TICTACTOE, states_after(TICTACTOE, [0, 3, 1, 4, 2]), uniform_evaluator, UCB, 1)


def test_rollouts_average_to_the_exact_gain_of_random_play():
    states = TICTACTOE.initial(40_000)
    _, values = random_rollout(TICTACTOE, np.random.default_rng(0))(states, TICTACTOE.legal(states))
    assert values.mean() == pytest.approx(187 / 630, abs=0.015)


@pytest.mark.parametrize("name", ["ultimate", "connect4"])
def test_a_long_search_makes_few_calls_and_evaluates_no_node_twice(name, monkeypatch):
    game, calls, expanded, expand = make_game(name), [], [], mcts.Tree.expand

    def narrow(states, legal):  # so that many walks meet
        calls.append(len(states))
        priors, values = arbitrary_evaluator(states, legal)
        return priors**8 / (priors**8).sum(axis=1, keepdims=True), values

    def record(tree, leaves, *others):
        expanded.extend(leaves.tolist())
        expand(tree, leaves, *others)
        assert not tree.nodes["pending"][: tree.nodes_used].any()

    monkeypatch.setattr(mcts.Tree, "expand", record)
    assert long_search(game, game.initial(1), narrow, puct(1), 1500).visits.sum() == 1500
    assert len(set(expanded)) == len(expanded) == sum(calls)
    assert len(calls) < 200


def test_a_long_search_is_the_same_alone_and_in_a_batch():
    game = make_game("connect4")
    roots, rule = random_game(game, seed=3)[1][[0, 5, -3]], puct(1, "parent", prove=True)
    together = long_search(game, roots, arbitrary_evaluator, rule, 300)
    for root, policy in zip(roots, together.policies, strict=True):
        [alone] = long_search(game, root[None], arbitrary_evaluator, rule, 300).policies
        assert np.array_equal(alone, policy)


@pytest.mark.parametrize(("seconds", "expected"), [(0, 2), (10.5, 10), (30.5, 30)])
def test_a_timed_search_ends_before_its_time_but_always_has_a_move(seconds, expected, monkeypatch):
    game, calls = make_game("connect4"), []

    def takes_a_second(states, legal):
        calls.append(None)
        return uniform_evaluator(states, legal)

    monkeypatch.setattr(mcts, "perf_counter", lambda: len(calls))
    found = long_search(game, game.initial(1), takes_a_second, puct(1), 10**6, seconds)
    assert len(calls) == expected
    assert found.policies.sum() == pytest.approx(1)


def test_a_clock_widens_a_search_only_if_it_has_simulations_to_spare():
    game = make_game("ultimate")

    def batches(simulations, seconds):
        sizes = []

        def counted(states, legal):
            sizes.append(len(states))
            return uniform_evaluator(states, legal)

        found = long_search(game, game.initial(1), counted, puct(1), simulations, seconds)
        assert found.visits.sum() == simulations
        return sizes

    assert batches(200, 3600) == batches(200, np.inf)
    assert batches(10_001, np.inf)[:3] == [1, 1, 1]
    assert batches(10_001, 3600)[:3] == [1, 32, 40]


def test_a_long_search_outgrows_its_first_tree_and_stops_at_a_proof():
    game, rule = make_game("connect4"), puct(1, prove=True)
    roots = states_after(game, [], [3, 3, 2, 2])  # the second wins in three
    assert long_search(game, roots[:1], uniform_evaluator, rule, 40_000).visits.sum() == 40_000
    found = long_search(game, roots[1:], uniform_evaluator, rule, 10**6)
    assert (found.moves[0] in (1, 4), found.values[0]) == (True, 1)
    assert found.visits.sum() < 10**4
