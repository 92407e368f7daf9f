"""Learning games with chance or a score."""

from pathlib import Path

import numpy as np
import pytest

import deeptt
from deeptt.evaluation.exact import exact_scores
from deeptt.games.names import make_game
from deeptt.games.notation.moves import read_move_text
from deeptt.games.protocol import states_along
from deeptt.learning.returns import search_returns
from deeptt.learning.rows import rows_to_learn, successors_after_reply
from deeptt.networks.outputs import Afterstate, DuelingQ
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.training.algorithms import NEURAL
from tests.games.adapters import dice
from tests.helpers import DICE, MONTE_CARLO, PPO, new_selfplay, same, tiny_learner, tiny_run

HEAP = f"{DICE}:Heap"
LEARNERS = pytest.mark.parametrize("algo", [*NEURAL, MONTE_CARLO, PPO], ids=lambda name: name[-10:])


def rows_of(game, moves, outputs):
    """The rows, with each state as the number of moves before it."""
    states = states_along(game, moves)
    of_x = game.outcome(states)[1][-1] * game.player(states)[-1]
    games = {
        "state": states[:-1],
        "action": np.array(moves),
        "result": of_x * game.player(states[:-1]),
    }
    games["last"] = np.arange(len(moves)) == len(moves) - 1
    rows = rows_to_learn(game, games, states[-1:], outputs)
    plies = {state.tobytes(): ply for ply, state in enumerate(states)}
    after = successors_after_reply(game, rows, outputs)
    return rows, *([plies[one.tobytes()] for one in some] for some in (rows["state"], after.states))


def test_each_kind_of_network_learns_its_own_positions():
    game, moves = (
        make_game(dice.Heap),
        [4, 0, 1, 0, 1, 3],
    )  # the start, then X, O, a toss, X, a toss
    rows, plies, sequels = rows_of(game, moves, DuelingQ)
    assert (plies, sequels, rows["last"].tolist()) == ([1, 2, 4], [2, 4, 6], [False, False, True])
    rows, plies, sequels = rows_of(game, moves, Afterstate)
    assert (plies, sequels, rows["last"].tolist()) == ([2, 3, 5], [3, 5, 6], [False, False, True])
    assert rows["result"] == pytest.approx([-0.6, 0.6, -0.6])


def test_backgammon_is_learned_between_turns_only():
    game = make_game("backgammon")
    moves = read_move_text(game, "6-4 24/18 18/14 3-3 8/5 8/5 6/3 6/3")
    states = states_along(game, moves)
    games = {"state": states[:-1], "action": np.array(moves), "result": np.ones(8, np.float32)}
    rows = rows_to_learn(game, games | {"last": np.arange(8) == 7}, states[-1:], Afterstate)
    assert np.array_equal(rows["state"], states[[3, 8]])
    assert np.array_equal(successors_after_reply(game, rows, Afterstate).states[0], states[8])
    assert rows["followed_by"][0] == moves[3]


def test_luck_is_taken_off_a_return():
    game = make_game(dice.Heap)
    rows = rows_of(game, [4, 0, 1, 0, 1, 3], Afterstate)[0]  # for O, X and O
    rows |= {"search_value": np.float32([0.1, 0.2, 0.4]), "luck": np.float32([0, -0.3, 0.2])}
    returns = search_returns(game, rows | {"linked": np.array([True, True, False])}, 0.5)
    second = 0.5 * 0.2 + 0.5 * (-0.4 + 0.3)
    assert returns == pytest.approx([0.5 * 0.1 - 0.5 * second, second, 0.4])


def test_self_play_never_asks_for_a_move_before_a_throw():
    game = make_game(dice.Heap)
    selfplay, rng = new_selfplay(game, 50), np.random.default_rng(0)
    for _ in range(10):
        assert game.legal(selfplay.states).any(axis=1).all()
        if games := selfplay.advance(np.zeros(50, np.int64), {}):
            selfplay.branch(games, 0.5, rng)
    assert selfplay.games_finished > 100


@pytest.mark.slow
@LEARNERS
def test_a_resumed_run_throws_the_same_dice(algo):
    whole = tiny_run(algo=algo, game=HEAP, iterations=4, name="whole")
    tiny_run(algo=algo, game=HEAP, iterations=2, name="parts")
    parts = deeptt.train(algo, game=HEAP, name="parts", resume=True, iterations=4, quiet=True)
    assert same(*(checkpoint.load(run.latest)["learner"] for run in (whole, parts)))


@pytest.mark.slow
@pytest.mark.parametrize("algo", NEURAL)
def test_an_opponent_records_and_a_second_device(algo, accelerator):
    deeptt.evaluate("minimax", game=HEAP, games=20, record="games.txt")
    for more in ({"opponent": "random"}, {"records": Path("games.txt"), "record_passes": 1}):
        run = tiny_run(algo=algo, game=HEAP, iterations=1, device=accelerator, **more)
        assert run.metrics["loss/total"] > 0


@pytest.mark.slow
@LEARNERS
def test_every_learner_finds_the_best_moves_and_the_expected_result(algo):
    sizes = {
        "parallel_games": 64,
        "moves_per_iteration": 1 if algo == PPO else 8,
        "batch_size": 256,
        "buffer_size": 2048,
    }
    run = tiny_run(
        algo=algo, game=HEAP, iterations=40, eval_every=40, width=64, steps_per_move=2, **sizes
    )
    agent = deeptt.load(run.latest, game=HEAP, sims=0)
    assert exact_scores(agent, with_responses=False).optimal_share > 0.85
    if algo not in (MONTE_CARLO, "alphazero", PPO):  # whose values are those of exploring play
        expected = dice.expectimax(dice.Heap(), [4, 0, 0])
        assert agent.analyze([[4]])[0].value == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("rules", [dice.Drops, dice.Ends])
def test_nothing_is_discounted_with_luck_or_scores(rules):
    assert tiny_learner(algo="dqn", game=make_game(rules)).settings.discount == 1


@pytest.mark.slow
def test_tables_learn_scores_and_refuse_chance():
    run = tiny_run(algo="q-learning", game=dice.Ends, games_per_iteration=20_000)
    report = deeptt.evaluate(run.latest, game=dice.Ends, vs="minimax", games=2, opening_moves=0)
    assert report.matches[0].first.mean_result == pytest.approx(dice.expectimax(dice.Ends()))
    with pytest.raises(UserError, match="only games with no chance"):
        tiny_run(algo="q-learning", game=HEAP)
