from math import log, sqrt

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from deeptt.games.names import make_game
from deeptt.networks.outputs import PolicyValue
from deeptt.networks.predictor import Predictor
from deeptt.runtime.devices.choice import CPU
from deeptt.runtime.devices.threads import shared_workers
from deeptt.search.monte_carlo import mcts
from deeptt.search.monte_carlo.mcts import MonteCarloSearch
from deeptt.search.monte_carlo.rollouts import Rollouts
from deeptt.search.monte_carlo.tree import UCB, puct
from deeptt.search.solver import solve
from tests.helpers import (
    arbitrary_evaluator,
    long_search,
    pattern_network,
    random_game,
    search,
    states_after,
    uniform_evaluator,
)

TICTACTOE = make_game("tictactoe")


def reference_visits(game, root, bonus, inherits, simulations, evaluate=arbitrary_evaluator):
    """The textbook recursion, one position at a time."""
    tree, seen = {}, {}

    def simulate(state, path):
        [over], [result] = game.outcome(state)
        if over:
            return float(result)
        if path not in tree:
            [priors], [value] = evaluate(state, game.legal(state))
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
        reference_visits(game, root, bonus, rule.untried_from_parent, simulations) for root in roots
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
    rollouts = Rollouts(game, np.random.default_rng(0))
    assert search(game, roots, rollouts, UCB, 1000).moves == [answer]


@pytest.mark.parametrize("name", ["connect4", "ultimate", "mnk-5-5-4"])
def test_rules_in_the_kernel_give_the_references_visits_too(name):
    game, rule = make_game(name), puct(0.7, "parent")
    model, baked = pattern_network(game, 32, outputs=game.num_actions + 1, head_width=64)
    network = PolicyValue(game, Predictor(model, CPU, torch.float32))
    roots = np.concatenate([random_game(game, seed)[1][:-1:7] for seed in range(8)])[:20]
    bonus = lambda p, plays, n: 0.7 * p * sqrt(plays) / (1 + n)  # noqa: E731
    expected = np.array(
        [reference_visits(game, root, bonus, True, 30, network.evaluate) for root in roots]
    )
    assert np.array_equal(search(game, roots, network, rule, 30).visits, expected)
    # The tables round to 16 bits, which now and then moves a visit.
    assert np.abs(search(game, roots, baked, rule, 30).visits - expected).sum(1).mean() < 1


@pytest.mark.parametrize("kind", ["baked", "torch", "rollouts", "python"])
@pytest.mark.parametrize("changes", [{"noise_share": 0.3}, {"gumbel_moves": 4}])
def test_threads_and_room_for_fewer_games_change_nothing(kind, changes):
    game = make_game("ultimate")
    _, baked = pattern_network(game, 32, outputs=82, head_width=16)
    rows = np.random.default_rng(0).normal(size=(567, 82)).round().astype(np.float32) / 8
    evaluator = {
        "baked": baked,
        "torch": PolicyValue(game, lambda x, out: np.matmul(x.reshape(len(x), -1), rows, out=out)),
        "rollouts": Rollouts(game, None),
        "python": arbitrary_evaluator,
    }[kind]
    roots, rule = (
        random_game(game, 1)[1][:-1],
        puct(1, "parent", True)._replace(gumbel_scale=1.0, **changes),
    )
    first, *others = (
        MonteCarloSearch(game, evaluator, rule, 20, *room, rng=np.random.default_rng(0)).run(roots)
        for room in [(len(roots),), (len(roots), 5, 50, shared_workers(3)), (7, 2)]
    )
    for other in others:
        np.testing.assert_equal(tuple(other), tuple(first))


def test_one_evaluation_per_simulation():
    batches = []

    def evaluate(states, legal):
        batches.append(len(states))
        return uniform_evaluator(states, legal)

    search(TICTACTOE, states_after(TICTACTOE, [], [4]), evaluate, puct(1), 5)
    assert batches == [2] * 6


@pytest.mark.parametrize("alpha", [1e-9, 0.3, 1.0, 10.0])
def test_noise_is_dirichlet_on_the_roots_legal_moves_and_differs_between_games(alpha):
    def likes_the_first(states, legal):
        return legal & (legal.cumsum(axis=1) == 1), np.zeros(len(states), np.float32)

    roots = states_after(TICTACTOE, [1, 4, 7, 0, 8, 6]).repeat(3000, axis=0)  # 2, 3 and 5 are free
    rule = puct(1)._replace(noise_alpha=alpha, noise_share=0.3)
    # With no simulation, the policy is the root's priors.
    noisy = search(TICTACTOE, roots, likes_the_first, rule, 0, np.random.default_rng(0)).policies
    assert not noisy[~TICTACTOE.legal(roots)].any()
    np.testing.assert_allclose(noisy.mean(axis=0)[[2, 3, 5]], [0.8, 0.1, 0.1], atol=0.01)
    assert noisy[:, 3].var() == pytest.approx(0.3**2 * (2 / 9) / (3 * alpha + 1), rel=0.1)


def test_noise_stays_at_the_root():
    game, seen = make_game("connect4"), []

    def likes_the_first(states, legal):
        seen.append(game.observe(states)[:, :2, :, 1:].sum(axis=(1, 2, 3)).max())
        return legal & (legal.cumsum(axis=1) == 1), np.zeros(len(states), np.float32)

    rule = puct(1)._replace(noise_share=1.0)
    search(game, game.initial(200), likes_the_first, rule, 5, np.random.default_rng(0))
    assert max(seen) == 1  # the one mark outside the first column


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


@pytest.mark.parametrize("in_kernel", [True, False])
def test_rollouts_average_to_the_exact_gain_of_random_play(in_kernel):
    rollouts = Rollouts(TICTACTOE, rng := np.random.default_rng(0))
    evaluator = rollouts if in_kernel else rollouts.__call__
    found = search(TICTACTOE, TICTACTOE.initial(40_000), evaluator, UCB, 1, rng)
    assert found.values.mean() == pytest.approx(187 / 630, abs=0.015)
    np.testing.assert_allclose(found.visits.mean(axis=0), 1 / 9, atol=0.01)


@pytest.mark.parametrize("name", ["ultimate", "connect4"])
def test_a_long_search_makes_few_calls_and_evaluates_no_node_twice(name):
    game, calls = make_game(name), []

    def narrow(states, legal):  # so that many walks meet
        calls.append(len(states))
        priors, values = arbitrary_evaluator(states, legal)
        return priors**8 / (priors**8).sum(axis=1, keepdims=True), values

    long = MonteCarloSearch(game, narrow, puct(1)._replace(is_long=True), 1500, 1)
    assert long.run(game.initial(1)).visits.sum() == 1500
    nodes = long._thread.forest.trees.nodes
    assert not nodes["pending"].any()
    assert np.count_nonzero(nodes["count"]) == sum(calls)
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
    assert long_search(game, roots[:1], uniform_evaluator, rule, 40_000, 1e6).visits.sum() == 40_000
    found = long_search(game, roots[1:], uniform_evaluator, rule, 10**6)
    assert (found.moves[0] in (1, 4), found.values[0]) == (True, 1)
    assert found.visits.sum() < 10**4
