"""The defaults on more cores, and for a number of games that the user gives."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import deeptt
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.training.algorithms import NEURAL
from deeptt.training.config import new_settings, read_toml, user_values
from tests.helpers import PPO, PYTHON_HEX, same, tiny_learner, tiny_run


def pace(**flags):
    settings = new_settings(user_values(None, {"game": "connect4", "device": "cpu"} | flags))
    return settings.parallel_games, settings.batch_size, settings.steps_per_move


def draws(**flags):
    games, batch, steps = pace(**flags)
    return batch * steps / games


@pytest.mark.parametrize("algo", NEURAL)
def test_games_batches_and_steps_grow_with_the_cores(algo):
    one, two, many = (pace(algo=algo, threads=threads) for threads in (1, 2, 16))
    assert one == two
    assert many[0] == 8 * two[0]
    assert many[1] > two[1]
    assert many[2] > two[2]
    assert draws(algo=algo, threads=16) == pytest.approx(draws(algo=algo), rel=0.02)


@pytest.mark.parametrize("game", ["connect4", "gomoku", "backgammon"])
def test_td_search_has_a_batch_for_each_thread_that_searches(game):
    settings = new_settings({"algo": "td-search", "game": game, "device": "cpu", "threads": 16})
    assert settings.parallel_games >= 8 * settings.search_games


@given(algo=st.sampled_from(list(NEURAL)), games=st.integers(1, 65_536))
def test_any_number_of_games_draws_each_position_as_often_on_any_threads(algo, games):
    assert draws(algo=algo, parallel_games=games) == pytest.approx(draws(algo=algo), rel=0.02)
    assert pace(algo=algo, parallel_games=games, threads=9) == pace(algo=algo, parallel_games=games)


@pytest.mark.parametrize("own", [{"batch_size": 100}, {"steps_per_move": 7}])
def test_what_is_not_given_takes_all_the_growth(own):
    assert draws(threads=8, **own) == pytest.approx(draws(**own))


@pytest.mark.parametrize(
    "flags",
    [
        {"batch_size": 64, "steps_per_move": 2},
        {"algo": PPO},
        {"opponent": "random"},
        {"game": PYTHON_HEX},
        {"game": "tictactoe"},
    ],
)
def test_games_stay_where_more_cores_would_not_help_or_the_pace_is_given(flags):
    assert pace(threads=16, **flags) == pace(threads=2, **flags)


@pytest.mark.parametrize("games", ["many", 0, -3, "1e400", "nan", 2.5, True, 10**6])
def test_a_wrong_number_of_games_is_the_only_complaint(games):
    with pytest.raises(UserError, match=r"^parallel_games [^;]*$"):
        pace(parallel_games=games)


def test_a_stored_config_opens_though_compile_is_no_setting_any_more():
    run = tiny_run(iterations=1)
    Path("old.toml").write_text((run.logs / "config.toml").read_text() + "compile = true\n")
    assert new_settings(user_values("old.toml", {})).stored() == run.settings
    with pytest.raises(UserError, match="compile"):
        pace(compile=True)


def test_the_config_has_the_result():
    run = tiny_run(algo="dqn", game="connect4", batch_size=None, steps_per_move=None, iterations=1)
    recorded = read_toml(run.logs / "config.toml")
    assert (recorded["batch_size"], recorded["steps_per_move"]) == (16, 1)  # for its 8 games


@pytest.mark.parametrize("algo", ["dqn", "td-lambda"])
def test_steps_beside_the_moves_depend_on_no_thread_and_resume_exactly(algo):
    options = {"algo": algo, "steps_beside_moves": True, "steps_per_move": 3, "iterations": 3}
    options |= {"play_by_target": True} if algo == "dqn" else {}
    whole, half = tiny_run(**options), tiny_run(**options | {"iterations": 1, "threads": 2})
    deeptt.train(name=half.name, resume=True, iterations=3, quiet=True)
    assert same(*(checkpoint.load(run.latest)["learner"] for run in (whole, half)))


@pytest.mark.parametrize("algo", ["td0", "dqn"])
def test_a_batch_that_threads_share_gets_the_answers_of_one_call(algo):
    learner = tiny_learner(algo=algo, parallel_games=5000, threads=3, precision="float32")
    for _ in range(3):
        learner.move()
    states, shared = learner.selfplay.states, learner.online
    legal, whole = learner.game.legal(states), shared.outputs
    assert shared.state_values(states) == pytest.approx(whole.state_values(states), abs=1e-6)
    for name in ("action_values", "evaluate"):
        found, expected = (getattr(one, name)(states, legal) for one in (shared, whole))
        assert found[-1] == pytest.approx(expected[-1], abs=1e-6)
        assert found[0] == pytest.approx(expected[0], abs=1e-5)


@pytest.mark.parametrize("name", ["alphazero", "td-search"])
def test_a_network_plays_the_same_games_on_any_number_of_threads(name):
    games = []
    for threads in (1, 2, 5):
        options = {"game": "connect4", "parallel_games": 100, "search_games": 30}
        learner = tiny_learner(algo=name, threads=threads, **options)
        learner.search.start_iteration()
        for _ in range(12):
            learner.move()
        games.append(learner.selfplay.state_dict())
    assert same(games[0], games[1])
    assert same(games[0], games[2])
