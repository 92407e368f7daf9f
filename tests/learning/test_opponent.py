"""Training against a fixed opponent."""

import numpy as np
import pytest

import deeptt
from deeptt.games.protocol import position_after
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.training.algorithms import NEURAL
from tests.helpers import KALAH, MONTE_CARLO, PPO, same, states_after, tiny_learner, tiny_run, until


def one_game(algo, moves, **options):
    """The learner and the rows of a game in which it plays `moves` against `left`."""
    learner = tiny_learner(algo=algo, opponent="left", parallel_games=1, **options)
    for action in np.array(moves)[:, None]:
        games = learner.selfplay.advance(action, {"greedy": action})
    return learner, games


def test_a_move_leads_to_the_position_after_the_reply():
    learner, games = one_game("dqn", [4, 8, 7], seat="first")  # the opponent fills the top row
    assert games["result"].tolist() == [-1, -1, -1]
    after = learner.successors(games)
    lines = ([4, 0], [4, 0, 8, 1], [4, 0, 8, 1, 7, 2])
    assert np.array_equal(after.states, states_after(learner.game, *lines))
    np.testing.assert_allclose(after.backed_up(np.full(3, 0.4), 0.5), [0.2, 0.2, -1])


@pytest.mark.parametrize(
    ("moves", "positions", "expected"),
    [
        ([4, 8, 7], [[4], [4, 0, 8], [4, 0, 8, 1, 7]], [0.2, 0.2, 1]),  # the opponent wins
        ([4, 2, 6], [[4], [4, 0, 2]], [0.2, -1]),
    ],
)
def test_by_afterstates_it_learns_the_positions_that_the_opponent_faces(moves, positions, expected):
    learner, games = one_game("td0", moves, seat="first")
    assert np.array_equal(games["state"], states_after(learner.game, *positions))
    assert games["last"].tolist() == [False] * (len(positions) - 1) + [True]
    assert (games["result"] == expected[-1]).all()
    values = learner.successors(games).backed_up(np.full(len(positions), 0.4), 0.5)
    np.testing.assert_allclose(values, expected)


def test_throws_do_not_count_as_moves_against_an_opponent():
    learner = tiny_learner(algo="dqn", game="backgammon", opponent="random", parallel_games=3)
    for _ in range(6):
        learner.move()
    game = learner.game
    for moves, made in zip(learner.selfplay.moves, learner.plies, strict=True):
        before = states_after(game, *(moves[:ply] for ply in range(len(moves))))
        assert made == (~game.is_chance(before)).sum() < len(moves)


def test_looking_ahead_counts_on_this_opponents_mistakes():
    learner = tiny_learner(opponent="left", seat="first", parallel_games=1)
    for action in (4, 1):  # O has 0 and 2, and will take the lowest free cell
        learner.selfplay.advance(np.array([action]), {})
    network = learner.online
    [q] = learner.search.puct(learner.selfplay.states).q
    after = states_after(learner.game, [4, 0, 1, 2, 8, 3])
    assert (q[7], q[0]) == (1, -np.inf)
    assert q[8] == pytest.approx(network.state_values(after)[0], abs=1e-6)


@pytest.mark.parametrize("algo", [*NEURAL, PPO, MONTE_CARLO], ids=[*NEURAL, "ppo", "monte-carlo"])
@pytest.mark.slow
def test_a_function_is_met_from_both_seats_with_extra_turns_and_a_run_resumes_exactly(algo):
    game, seats = tiny_learner(game=KALAH).game, set()

    def last_legal(moves, legal):
        state = position_after(game, moves)[None]
        assert np.flatnonzero(game.legal(state)).tolist() == legal
        seats.add(int(game.player(state)[0]))
        return legal[-1]

    options = {"algo": algo, "game": KALAH, "opponent": last_legal, "parallel_games": 2}
    options |= {"eval_opponents": [], "buffer_size": 16}
    tiny_run(name="parts", iterations=1, **options)
    runs = tiny_run(name="parts", resume=True, **options), tiny_run(**options)
    assert same(*(checkpoint.load(run.latest)["learner"] for run in runs))
    assert seats == {1, -1}
    assert checkpoint.load(runs[1].best)["progress"]["iteration"] == 2


def test_the_opponent_stays_on_resume():
    with pytest.raises(UserError, match="opponent cannot change on resume"):
        deeptt.train(name=tiny_run().name, resume=True, opponent="random")


@pytest.mark.parametrize("algo", NEURAL)
@pytest.mark.slow
def test_each_exploits_the_opponent(algo):
    options = {"eval_baselines": [], "eval_opponents": [], "quiet": True, "iterations": 12}
    agent = deeptt.load(deeptt.train(algo, opponent="left", **options).best, sims=0)
    left, game = deeptt.load("left"), agent.game
    for seat in (0, 1):
        moves = []
        while game.legal(position_after(game, moves)[None]).any():
            moves.append((agent if len(moves) % 2 == seat else left).analyze([moves])[0].move)
        assert len(moves) % 2 != seat
        assert game.outcome(position_after(game, moves)[None])[1][0] == -1


@pytest.mark.parametrize("algo", ["dqn", "alphazero"])
@pytest.mark.slow
def test_against_random_it_nears_the_ceiling(algo):
    enough = until({"exact_vs_random/first_win": 0.981})
    run = deeptt.train(algo, opponent="random", callback=enough, eval_baselines=[], quiet=True)
    assert deeptt.evaluate(run.best, sims=0, vs=[]).exact.first.win >= 0.98
