import numpy as np
import pytest

import deeptt
from deeptt.experiments.published import new_learner
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.training.algorithms import TABULAR
from tests.helpers import logged_rows, same, tiny_run

pytestmark = pytest.mark.slow

ON_ULTIMATE = ["q-learning", "double-q", "linear-sarsa"]
CASES = [(algo, "tictactoe") for algo in TABULAR if algo != "linear-sarsa"]
CASES += [(algo, "ultimate-count") for algo in ON_ULTIMATE]


@pytest.mark.parametrize(("algo", "game"), CASES)
def test_a_resumed_run_ends_with_the_same_tables_and_plays(algo, game):
    whole = tiny_run(algo=algo, game=game, iterations=3)
    part = tiny_run(algo=algo, game=game, iterations=1)
    resumed = deeptt.train(name=part.name, resume=True, iterations=3)
    assert same(*(checkpoint.load(run.latest)["learner"] for run in (whole, resumed)))

    [analysis] = deeptt.load(resumed.latest).analyze([[4]])
    assert analysis.policy[analysis.move] > 0
    assert (sum(analysis.policy), analysis.policy[4]) == (pytest.approx(1), 0)
    assert -1 <= analysis.value <= 1


@pytest.mark.parametrize("opponent", ["self", "left", "mcts:3", "network"])
@pytest.mark.parametrize(
    ("algo", "game"),
    [("mc-egreedy", "mnk-2-3-3"), ("double-q", "ultimate"), ("linear-sarsa", "ultimate")],
)
def test_any_agent_can_be_the_opponent(algo, game, opponent, caplog):
    if opponent == "network":
        opponent = tiny_run(game=game, iterations=1).name
    run = tiny_run(algo=algo, game=game, opponent=opponent, iterations=1, games_per_iteration=4)
    tables = checkpoint.load(run.latest)["learner"]["tables"]
    assert run.metrics["selfplay/games"] == 4
    is_slow = opponent == "mcts:3" or (game == "ultimate" and opponent != "self")
    assert ("asked from Python" in caplog.text) == is_slow
    assert ("train/wins" in run.metrics) == (opponent != "self")
    assert any(table.any() for table in tables.values())


@pytest.mark.parametrize(("seat", "plies"), [("first", {0}), ("second", {1}), ("both", {0, 1})])
def test_it_learns_in_its_own_seat(seat, plies):
    learner = new_learner("mc-egreedy", 0, seat=seat)
    learner.play(20)
    assert set(learner.plies[learner.tables()["counts"].any(axis=1)] % 2) == plies


def test_the_compiled_loop_gives_the_exact_odds_of_random_play():
    results, _ = new_learner("random", 0, seat="second").play(100_000)
    shares = [np.mean(results == result) for result in (1, 0, -1)]
    np.testing.assert_allclose(shares, [121 / 420, 8 / 63, 737 / 1260], atol=0.005)


@pytest.mark.parametrize(
    ("algo", "game", "message"),
    [
        ("mc-egreedy", "ultimate", "lists every position"),
        ("count-td", "connect4", "lists every position"),
        ("q-learning", "connect4", "lists every position"),
        ("linear-sarsa", "tictactoe", "made for Ultimate"),
    ],
)
def test_a_learner_that_does_not_fit_says_so(algo, game, message):
    with pytest.raises(UserError, match=message):
        deeptt.train(algo, game)


@pytest.mark.parametrize("algo", ["mc-egreedy", "mc-gradient"])
def test_monte_carlo_beats_random_as_x(algo):
    run = deeptt.train(algo, seat="first", iterations=50, eval_every=50, quiet=True)
    assert run.metrics["selfplay/games"] == 500_000
    assert deeptt.evaluate(run.name, vs=[]).exact.first.win >= 0.97


def test_count_td_trains_until_it_is_unbeatable():
    run = deeptt.train("count-td", quiet=True)
    assert [row["exact/unbeatable"] for row in logged_rows(run)] == [0] * run.iterations + [1]
    assert deeptt.evaluate(run.name, vs=[]).exact.unbeatable


def test_linear_sarsa_beats_random_as_x():
    run = deeptt.train("linear-sarsa", "ultimate", eval_every=20, quiet=True)
    [match] = deeptt.evaluate(run.name, games=2000, opening_moves=0).matches
    assert match.first.wins >= 800


def test_a_neural_run_meets_trained_baselines_by_default():
    run = tiny_run(eval_baselines=None, eval_games=100)
    for name in ("mc-egreedy", "afterstate-td", "q-learning"):
        assert run.metrics[f"eval/score_vs_{name}"] < run.metrics["eval/score_vs_random"] - 0.2
