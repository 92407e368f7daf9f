"""A run speaks while it works, and stops in the middle of a long iteration or evaluation."""

import re
import signal
import threading
import time
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import deeptt
from deeptt.agents.searching import LearnedAgent
from deeptt.algorithms.alphazero import AlphaZero
from deeptt.games.names import make_game
from deeptt.learning.learner import Learner
from deeptt.networks.trainer import Trainer
from deeptt.runtime import checkpoint, interruption, notices
from deeptt.training import judge, loop, snapshots
from deeptt.training.progress import summarise
from tests.helpers import logged_rows, same, states_after, tiny_run, tiny_values
from tests.training.test_loop import board


@pytest.fixture
def impatient(monkeypatch):
    for name in ("ITERATION_GRACE", "EVALUATION_GRACE", "BUDGET_GRACE"):
        monkeypatch.setattr(loop, name, 0)


def on_call(monkeypatch, owner, name, number, action):
    method, calls = getattr(owner, name), []

    def patched(*arguments):
        calls.append(None)
        if len(calls) == number:
            action()
        return method(*arguments)

    monkeypatch.setattr(owner, name, patched)


def terminate():
    signal.raise_signal(signal.SIGTERM)


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["alphazero", "td-search", "dqn-lambda", "td0"])
@pytest.mark.parametrize(("round_", "whole"), [(2, 0), (11, 2)])  # an iteration has four
def test_a_stop_inside_an_iteration_keeps_its_steps_and_the_run_resumes(
    algo, round_, whole, impatient, monkeypatch
):
    on_call(monkeypatch, Learner, "move_and_learn", round_, terminate)
    run = tiny_run(algo=algo, iterations=4)
    assert (run.finished, run.iterations) == (False, whole)
    assert checkpoint.load(run.latest)["learner"]["trainer"]["steps"] == round_ - 1
    resumed = deeptt.train(name=run.name, resume=True, quiet=True)
    assert resumed.metrics["train/steps"] == round_ - 1 + 4 * (4 - whole)
    assert [row["iteration"] for row in logged_rows(resumed)] == [0, 1, 2, 3, 4]


def test_a_stop_waits_for_the_step_on_the_other_thread(impatient, monkeypatch):
    is_stepping, choose_moves = threading.Event(), AlphaZero.choose_moves

    def slow_loss():
        is_stepping.set()
        time.sleep(0.5)

    def stopped_meanwhile(learner, states):
        if len(learner.replay) >= learner.settings.batch_size:
            assert is_stepping.wait(20)
            terminate()
        return choose_moves(learner, states)

    on_call(monkeypatch, AlphaZero, "loss", 1, slow_loss)
    monkeypatch.setattr(AlphaZero, "choose_moves", stopped_meanwhile)
    assert checkpoint.load(tiny_run(threads=2).latest)["learner"]["trainer"]["steps"] == 1


@pytest.mark.parametrize("reply", [30, 45, 57])  # in a reply, and in the opening of a new game
def test_a_stop_while_the_opponent_thinks_leaves_whole_games(reply, impatient):
    replies = count(1)

    def opponent(moves, legal):
        if next(replies) == reply:
            terminate()
        interruption.check()  # as an outside engine's is
        return legal[0]

    run = tiny_run(algo="dqn", opponent=opponent, seat="second", iterations=9, eval_opponents=[])
    assert run.stopped_early
    games = checkpoint.learner_state(checkpoint.load(run.latest))["selfplay"]
    assert all(games["lengths"] % 2 == 1)  # the learner is to move
    move_lists = np.split(games["moves"], games["lengths"].cumsum()[:-1])
    assert np.array_equal(games["states"], states_after(make_game("tictactoe"), *move_lists))


def test_a_stop_after_a_nan_leaves_the_last_good_checkpoint(impatient, monkeypatch):
    monkeypatch.setattr(Trainer, "is_finite", lambda self: self.steps < 10)
    on_call(monkeypatch, Learner, "move_and_learn", 11, terminate)
    with pytest.raises(FloatingPointError, match=r"NaN.* in iteration 3"):
        tiny_run(algo="dqn", name="demo", iterations=4)
    assert checkpoint.load(Path("checkpoints/demo/latest.pt"))["learner"]["trainer"]["steps"] == 8


def test_a_stop_in_the_first_evaluation_leaves_a_run_that_plays_and_resumes(impatient, monkeypatch):
    on_call(monkeypatch, LearnedAgent, "decide", 1, terminate)
    run = tiny_run()
    assert (run.iterations, "eval/score_vs_random" in run.metrics) == (0, False)
    assert deeptt.load(run.name).analyze([[]])
    assert deeptt.train(name=run.name, resume=True, quiet=True).iterations == 2


ENDLESS = {"algo": "dqn", "iterations": None, "minutes": 0.002, "moves_per_iteration": 10**6}


def test_minutes_end_an_endless_iteration_and_the_run_is_not_finished(impatient, caplog):
    run = tiny_run(**ENDLESS)
    assert (run.finished, run.stopped_early, run.iterations) == (False, False, 0)
    assert re.search("before the first iteration was finished.* more --minutes", caplog.text)
    assert same(*(checkpoint.load(path)["agent"] for path in (run.best, run.latest)))


def test_a_command_that_finishes_no_iteration_fails(impatient, command):
    values = {key: one for key, one in tiny_values(**ENDLESS).items() if one is not None}
    Path("run.toml").write_text(tomli_w.dumps(values))
    for line in ("train --config run.toml", "train --resume"):
        status, out, _ = command(line)
        assert (status, "with no iteration finished" in out) == (1, True)
        assert "--resume --minutes 1\n" in out
    assert deeptt.train(resume=True, quiet=True).metrics["selfplay/games"] == 0
    assert command("train --resume --iterations 1 --moves-per-iteration 1")[0] == 0


@pytest.mark.slow
def test_a_comparison_in_which_a_run_finishes_no_iteration_fails(command, monkeypatch):
    monkeypatch.setattr(loop, "BUDGET_GRACE", -1e9)
    Path("run.toml").write_text('algo = "dqn"\nmoves_per_iteration = 1')
    status, out, _ = command("experiment compare --configs run.toml --minutes 1e-9 --points 2")
    assert (status, "run-seed0 | TimeoutError" in out) == (1, True)


def test_an_agent_that_is_unbeatable_from_the_start_still_makes_an_iteration():
    run = tiny_run(game="mnk-1-2-2", until_unbeatable=True, iterations=9, eval_every=1)
    assert (run.finished, run.iterations, logged_rows(run)[0]["exact/unbeatable"]) == (True, 1, 1)


def test_the_last_agent_is_evaluated_when_the_minutes_are_spent(impatient, monkeypatch):
    def time_runs_out():
        monkeypatch.setattr(loop, "BUDGET_GRACE", -1e9)

    on_call(monkeypatch, Learner, "move_and_learn", 13, time_runs_out)
    run = tiny_run(iterations=None, minutes=10)
    assert ["eval/score_vs_random" in row for row in logged_rows(run)] == [True, False, True, True]
    assert [event.step for event in board(run)["loss/total"]] == [1, 2, 3]


def test_a_long_iteration_is_not_silent(monkeypatch):
    heard = threading.Event()
    monkeypatch.setattr(notices, "LONGEST_SILENCE", 0.01)
    monkeypatch.setattr(
        notices, "say", lambda line: line.startswith("in iteration 2, ") and heard.set()
    )
    on_call(monkeypatch, Learner, "iterate", 2, lambda: heard.wait(20))
    deeptt.train(**tiny_values())
    assert heard.is_set()


def test_scores_say_how_they_were_played():
    metrics = {"eval/score_vs_random": 0.5, "eval/elo": 12}
    assert summarise(metrics, 0) == "vs random 0.50 (no search), Elo 12"
    assert summarise(metrics, 50) == "vs random 0.50 (50 simulations), Elo 12"


@pytest.mark.parametrize(("gain", "news"), [(0, ["1", "3"]), (20, [])])
def test_a_standstill_is_named_once_for_each_doubling(gain, news, monkeypatch, capsys):
    def ratings(table, anchor):
        return gain * np.arange(len(table), dtype=float), np.zeros(len(table))

    monkeypatch.setattr(snapshots, "elo_ratings", ratings)
    monkeypatch.setattr(snapshots, "TIME_SHARE", 1e9)
    monkeypatch.setattr(judge, "SETTLING_SECONDS", 0)
    deeptt.train(**tiny_values("dqn", game="connect4", iterations=8, eval_every=2))
    found = re.findall(r"no stronger than at iteration (\d+)\. Try", capsys.readouterr().err)
    assert found == news


@pytest.mark.parametrize(
    ("score", "games", "draws", "advice"),
    [
        (0.5, 100, 0, "only 100 games, so --resume"),
        (0.4, 5000, 0.9, "drawn"),
        (0.55, 5000, 0, "--algo td-lambda"),
        (0.7, 100, 0, None),
    ],
)
def test_a_run_that_is_no_better_than_random_says_so(
    score, games, draws, advice, monkeypatch, capsys
):
    found = {"eval/score_vs_random": score, "selfplay/games": games, "selfplay/draws": draws}
    monkeypatch.setattr(judge.Judge, "assess", lambda *_: found)
    deeptt.train(**tiny_values("dqn", game="connect4", iterations=1))
    said = [line for line in capsys.readouterr().err.splitlines() if "no better than" in line]
    assert [advice in line and f"{score:.2f}" in line for line in said] == [True] * bool(advice)
