import signal
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import deeptt
from deeptt.games.names import make_game
from deeptt.games.notation.positions import Position
from deeptt.games.notation.records import write_record
from deeptt.learning.learner import Learner
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.training import loop, recorded_games, state
from deeptt.training.algorithms import NEURAL
from deeptt.training.recorded_games import learn_from_records, read_records
from tests.helpers import MONTE_CARLO, PPO, random_game, same, states_after, tiny_learner, tiny_run

GAME = make_game("tictactoe")
X_WINS, O_WINS = [0, 3, 1, 4, 2], [0, 3, 1, 4, 8, 5]


def record_of(moves):
    return write_record(GAME, "a", "b", Position(tuple(moves)))


GOOD = record_of(X_WINS)


def read(text, encoding="utf-8"):
    Path("games.txt").write_bytes(text.encode(encoding))
    return read_records(GAME, tiny_learner(records="games.txt").settings)


def test_a_file_as_people_save_it():
    text = f"# mine\n{GOOD}\n{record_of(O_WINS)}"
    assert read(text) == read(text.upper().replace("\n", "\r\n"), "utf-16") == [X_WINS, O_WINS]


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ("game: tictactoe\nmoves: a1 a1", r"move 2 \(a1\) is illegal"),
        ("game: tictactoe\nmoves: a1 z9", "move 2: 'z9' is not a move"),
        (GOOD.strip() + " c3", "move 6 .* after the end"),
        ("game: tictactoe\nmoves: a1", "its moves stop before the end"),
        (GOOD.replace("X wins", "O wins"), "it says result: O wins, but its moves give: X wins"),
        (GOOD.replace("tictactoe", "connect4"), "it plays connect4, not tictactoe"),
        (GOOD.replace("tictactoe", "rules.py:Game"), "it plays rules.py:Game"),
    ],
)
def test_a_bad_game_is_named_by_its_number_before_a_run_is_made(bad, message):
    Path("games.txt").write_text("\n".join([GOOD, GOOD, bad, GOOD]))
    with pytest.raises(UserError, match=f"game 3 of games.txt: {message}"):
        tiny_run(records="games.txt")
    assert not Path("runs").exists()


def test_a_game_that_was_given_up_is_left_out_with_a_warning(caplog):
    assert read(record_of([4]) + GOOD) == [X_WINS]
    assert "unfinished games are left out: 1" in caplog.text


def test_a_learner_gets_the_rows_that_self_play_would_give_it():
    learner = tiny_learner(algo=MONTE_CARLO, record_passes=2, batch_size=3)
    assert list(learn_from_records(learner, [O_WINS])) == [1, 2]
    rows = learner.replay.filled()
    assert np.array_equal(rows["state"][:6], states_after(GAME, *(O_WINS[:n] for n in range(6))))
    assert (rows["result"].tolist(), learner.steps) == ([-1, 1] * 6, 4)


@pytest.mark.slow
@pytest.mark.parametrize("algo", NEURAL)
@pytest.mark.parametrize("opponent", ["self", "random"])
def test_self_play_follows_and_a_resumed_run_no_longer_needs_the_file(algo, opponent):
    games = [record_of(random_game(GAME, seed).moves) for seed in range(5)]
    Path("games.txt").write_text("".join(games))
    options = {"algo": algo, "records": "games.txt", "opponent": opponent}
    whole = tiny_run(**options)
    assert whole.metrics["train/steps"] > 8 + 8
    assert whole.metrics["selfplay/games"] > 0
    tiny_run(name="parts", iterations=1, **options)
    Path("games.txt").unlink()
    parts = deeptt.train(name="parts", resume=True, iterations=2, quiet=True)
    assert same(*(checkpoint.load(run.latest)["learner"] for run in (whole, parts)))


def test_a_learner_whose_notes_are_missing_is_told_of_annotate():
    Path("games.txt").write_text(GOOD)
    with pytest.raises(UserError, match=r"PPO.label\(\) got .* annotate\(\) must add"):
        tiny_run(algo=PPO, records="games.txt")


@pytest.fixture
def in_parts(monkeypatch):
    """Settings with which a pass has four parts, of two steps each."""
    monkeypatch.setattr(recorded_games, "BATCHES_AT_A_TIME", 2)
    games = [random_game(GAME, seed).moves for seed in range(16)]
    assert 96 < sum(map(len, games)) <= 128
    Path("games.txt").write_text("".join(map(record_of, games)))
    return {"records": "games.txt", "record_passes": 3}


def before_step(monkeypatch, number, action):
    step, calls = Learner.learn, count(1)

    def learn(learner):
        if next(calls) == number:
            action(learner)
        return step(learner)

    monkeypatch.setattr(Learner, "learn", learn)


def terminate(learner):
    signal.raise_signal(signal.SIGTERM)


@pytest.mark.slow
@pytest.mark.parametrize("algo", NEURAL)
@pytest.mark.parametrize(("step", "kept"), [(11, 12), (23, 24)])
def test_a_stop_waits_for_a_quick_part_and_the_run_resumes_exactly(
    algo, step, kept, in_parts, monkeypatch
):
    whole = checkpoint.load(tiny_run(algo=algo, **in_parts).latest)
    monkeypatch.setattr(loop, "ITERATION_GRACE", 1e9)
    before_step(monkeypatch, step, terminate)
    run = tiny_run(algo=algo, **in_parts)
    saved = checkpoint.load(run.latest)
    assert (run.stopped_early, run.iterations) == (True, 0)
    assert saved["learner"]["trainer"]["steps"] == 8 * saved["progress"]["record_passes"] == kept
    assert same(checkpoint.load(run.best)["agent"], saved["agent"])

    if kept == 24:
        Path("games.txt").unlink()
    deeptt.train(name=run.name, resume=True, quiet=True)
    assert same(checkpoint.load(run.latest)["learner"], whole["learner"])


def test_a_stop_inside_a_slow_part_keeps_its_steps_and_the_part_is_repeated(in_parts, monkeypatch):
    whole = tiny_run(algo="td0", **in_parts)
    monkeypatch.setattr(loop, "ITERATION_GRACE", 0)
    before_step(monkeypatch, 12, terminate)
    run = tiny_run(algo="td0", **in_parts)
    saved = checkpoint.load(run.latest)
    assert (saved["learner"]["trainer"]["steps"], saved["progress"]["record_passes"]) == (11, 1.25)
    assert same(checkpoint.load(run.best)["agent"], saved["agent"])
    resumed = deeptt.train(name=run.name, resume=True, quiet=True)
    assert resumed.metrics["train/steps"] == whole.metrics["train/steps"] + 1


def test_what_was_learned_is_kept_when_the_time_runs_out(in_parts, monkeypatch, caplog):
    def time_runs_out(learner):
        for module in (loop, state):
            monkeypatch.setattr(module, "perf_counter", lambda: 1e12)

    before_step(monkeypatch, 11, time_runs_out)
    run = tiny_run(algo="td0", game="tictactoe", iterations=None, minutes=10, **in_parts)
    saved, untrained = map(checkpoint.load, (run.latest, run.best.parent / "snapshots/0.pt"))
    assert (run.finished, run.stopped_early) == (False, False)
    assert saved["learner"]["trainer"]["steps"] == 12
    assert same(checkpoint.load(run.best)["agent"], saved["agent"])
    assert not same(untrained["agent"], saved["agent"])
    assert "1.50 passes over the records. Give it more --minutes, or fewer" in caplog.text


def test_a_nan_leaves_the_last_whole_pass(in_parts, monkeypatch):
    before_step(monkeypatch, 16, lambda it: it.trainer.model[1].bias.data.fill_(np.nan))
    with pytest.raises(FloatingPointError, match="in pass 2 over the records"):
        tiny_run(name="demo", **in_parts)
    assert checkpoint.load(Path("checkpoints/demo/latest.pt"))["progress"]["record_passes"] == 1
    assert deeptt.train(name="demo", resume=True, quiet=True).finished
