"""The solver and both searches on games with chance or a score, against a plain expectimax."""

from itertools import product

import numpy as np
import pytest
import torch

import deeptt
from deeptt.evaluation.exact import exact_match, exact_scores
from deeptt.games.names import make_game
from deeptt.games.playouts import example_states
from deeptt.games.protocol import options
from deeptt.networks.architecture import Architecture
from deeptt.networks.models import build_model
from deeptt.networks.outputs import Afterstate
from deeptt.networks.own import seeded
from deeptt.networks.sparse import SparseNetwork
from deeptt.search.best_first.engine import Engine
from deeptt.search.monte_carlo.tree import puct
from deeptt.search.result import FAR
from deeptt.search.solver import solve
from tests.games.adapters import dice
from tests.helpers import DICE, PIG, long_search, search, states_after, uniform_evaluator

ROOTS = [(dice.Heap, [4], [4, 0, 0]), (dice.Heap, [3], [3, 0, 0]), (dice.Ends, [], [0, 5, 0])]


def knows_nothing(planes):
    return np.zeros((len(planes), 1), np.float32)


def funnel(game):
    architecture = Architecture("funnel", game.observation_shape, outputs=1, width=40, depth=2)
    with seeded(0, torch.device("cpu")):
        model = build_model(architecture).requires_grad_(False)
    (in_kernel := SparseNetwork(architecture)).load_state_dict(model.state_dict())
    return in_kernel, lambda planes: model(torch.from_numpy(planes).float()).numpy()


@pytest.mark.parametrize("rules", [dice.Heap, dice.HeapOfKeys, dice.Drops, dice.Ends, dice.Lottery])
def test_minimax_takes_expectations(rules):
    assert solve(make_game(rules)).values[0] == pytest.approx(dice.expectimax(rules()), abs=1e-7)


def test_minimax_solves_pig_whose_positions_repeat():
    goal, wins = 12, {}
    for _, (mine, theirs, at_risk) in product(range(50), [*product(range(goal)[::-1], repeat=3)]):
        if mine + at_risk < goal:
            goes_on = [wins.get((mine, theirs, at_risk + face), 1) for face in range(2, 7)]
            throw = (1 - wins.get((theirs, mine, 0), 0) + sum(goes_on)) / 6
            bank = 1 - wins.get((theirs, mine + at_risk, 0), 0) if at_risk else 0
            wins[mine, theirs, at_risk] = max(throw, bank)
    agent = deeptt.load("minimax", game=f"{PIG}({goal})")
    assert agent.analyze([[]])[0].value == pytest.approx(2 * wins[0, 0, 0] - 1, abs=1e-9)
    assert exact_match(agent, agent)[0].win == pytest.approx(wins[0, 0, 0], abs=1e-8)


def test_minimax_does_not_go_round_in_circles_and_exact_figures_see_who_does():
    assert deeptt.load("minimax", game=dice.Dawdle).analyze([[0, 0]])[0].policy == [0, 1]
    figures = [
        exact_scores(deeptt.load(name, game=dice.Dawdle)).first for name in ("minimax", "left")
    ]
    assert [(one.win, one.draw, one.gain) for one in figures] == [(0.75, 0, 0.5), (0, 1, 0)]


def test_a_limit_that_matters_is_minded():
    agent = deeptt.load("minimax", game=dice.Hurry)
    assert [one.value for one in agent.analyze([[], [1, 0], [1, 0, 1, 0]])] == [7 / 8, 3 / 4, 1 / 2]


@pytest.mark.parametrize(("rules", "moves", "board"), ROOTS)
def test_both_searches_prove_the_expected_result(rules, moves, board):
    game, value = make_game(rules), dice.expectimax(rules(), board)
    roots, rule = states_after(game, moves), puct(20, prove=True)
    optimal = solve(game).optimal[solve(game).find(roots)[0]]
    for found in (
        search(game, roots, uniform_evaluator, rule, 2000),
        long_search(game, roots, uniform_evaluator, rule, 5000),
        Engine(game, Afterstate(game, knows_nothing), 0.3, 1, 500).search(roots, 500),
    ):
        assert found.values[0] == pytest.approx(value, abs=1e-6)
        assert optimal[found.moves[0]]


@pytest.mark.slow
@pytest.mark.parametrize(("rules", "moves", "board"), ROOTS[::2])
def test_the_search_in_a_kernel_proves_it_too(rules, moves, board):
    game = make_game(f"{DICE}:{rules.__name__}")
    found = Engine(game, funnel(game)[0], 0.3, 1, 500).search(states_after(game, moves), 500)
    assert found.values[0] == pytest.approx(dice.expectimax(rules(), board), abs=1e-6)


def test_a_sample_of_the_outcomes_proves_nothing():
    game = make_game(dice.Lottery)
    for found in (
        search(game, game.initial(1), uniform_evaluator, puct(1.5, prove=True), 2000),
        Engine(game, Afterstate(game, knows_nothing), 0.3, 1, 500).search(game.initial(1), 500),
    ):
        assert (found.moves[0], found.proofs[0, 1]) == (1, 0)
        assert found.proofs.max() < FAR / 2


def test_a_short_search_favours_no_outcome():
    game, rng = make_game(dice.Dawdle), np.random.default_rng(0)

    def tosses(states, legal):
        return np.tile(np.float32([0, 1]), (len(states), 1)), np.zeros(len(states), np.float32)

    found = search(game, game.initial(4000), tosses, puct(1.5), 1, rng=rng)
    assert found.q[:, 1].mean() == pytest.approx(0.5, abs=0.04)


@pytest.mark.slow
def test_whole_turns_are_judged_alike_in_a_kernel_in_batches_and_one_by_one():
    game = make_game("backgammon")
    in_kernel, predict = funnel(game)

    def best(state):  # for the player who has rolled
        moves = options(game, state).moves
        values = []
        for after in game.step(state.repeat(len(moves), axis=0), moves)[:, None]:
            is_end = game.is_chance(after)[0]
            ends = -np.tanh(predict(game.observe(after))[0, 0]) if is_end else None
            values.append(1 if game.outcome(after)[0][0] else ends if is_end else best(after))
        return max(values)

    states = np.stack([one for one in example_states(game, 30) if len(game.dice_left(one)) < 4])
    expected = [best(state) for state in states[:, None]]
    batched = Afterstate(game, predict).action_values(states, game.legal(states))
    assert batched.max(axis=1) == pytest.approx(expected, abs=1e-5)
    for network in (in_kernel, Afterstate(game, predict)):
        found = Engine(game, network, 0.1, len(states), 1).search(states, 0)
        assert found.q == pytest.approx(batched, abs=1e-4)


@pytest.mark.slow
def test_the_luck_of_all_outcomes_cancels_out():
    game = make_game("backgammon")
    before = states_after(game, [33, 143, 105])
    rows, outcomes, odds = options(game, before)
    values, luck = Engine(game, funnel(game)[0], 0.1, 21, 1).judge_throws(before[rows], outcomes, 0)
    assert (np.ptp(values), odds @ luck) == pytest.approx((0, 0), abs=1e-6)
    assert np.ptp(luck) > 1e-3
