import shutil
from itertools import count

import numpy as np
import pytest
from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator
from tensorboard.plugins.hparams.metadata import SESSION_START_INFO_TAG
from tensorboard.plugins.hparams.plugin_data_pb2 import HParamsPluginData

import deeptt
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.runtime.files import CHECKPOINTS, snapshot_files
from deeptt.training import loop, snapshots, state
from tests.helpers import ROOT, logged_rows, same, tiny_run

QUICK = {"algo": "dqn", "game": "mnk-4-4-3", "eval_opponents": [], "moves_per_iteration": 1}


def kept(run):
    return list(snapshot_files(run.latest.parent))


def curve(run):
    return {row["iteration"]: row["eval/elo"] for row in logged_rows(run) if "eval/elo" in row}


@pytest.mark.parametrize(
    ("ratings", "best", "dropped"),
    [
        ([0, 10, 20, 300, 600], 60, 1),
        ([0, 10, 20, 300, 600], 1, 2),
        ([0, 600, 610, 620, 630], 60, 2),  # the first step's gain is worth keeping
    ],
)
def test_the_one_with_the_closest_neighbours_makes_room(ratings, best, dropped):
    kept = snapshots.Snapshots(None, 0, 2)
    kept.elo, kept.best = dict(zip([0, 1, 2, 30, 60], ratings, strict=True)), best
    assert kept._least_missed() == dropped


@pytest.mark.parametrize(
    ("ratings", "best"),
    [([0, 615, 600, 605], 3), ([0, 615, 600, 500], 2), ([0, 600, 570, 540], 2), ([0, 9, 0, 0], 3)],
)
def test_the_newest_agent_that_is_nearly_the_strongest_is_the_best(monkeypatch, ratings, best):
    def fixed(table, anchor):
        return np.array(ratings[: len(table)], float), np.zeros(len(table))

    monkeypatch.setattr(snapshots, "elo_ratings", fixed)
    run = tiny_run(iterations=3, eval_every=1, **QUICK)
    assert checkpoint.load(run.best)["progress"]["iteration"] == best


def test_they_are_few_and_load_by_name(monkeypatch):
    monkeypatch.setattr(snapshots, "MAX_SNAPSHOTS", 6)
    run = tiny_run(name="a@b", iterations=60, eval_every=20, **QUICK)
    assert list(curve(run)) == [0, 1, 2, 3, 4, 9, 16, 20, 25, 36, 40, 49, 60]
    assert (len(kept(run)), kept(run)[0], kept(run)[-1], curve(run)[0]) == (6, 0, 60, 0)
    assert checkpoint.load(run.best)["progress"]["iteration"] in kept(run)
    assert "learner" not in checkpoint.load(run.latest.parent / "snapshots/60.pt")
    last, latest = (deeptt.load(name, sims=0).analyze([[]]) for name in ("a@b@60", run.latest))
    assert last == latest
    with pytest.raises(UserError, match=r"no snapshot '5'. It has: 0, "):
        deeptt.load("a@b@5")


@pytest.mark.slow
def test_the_rating_agrees_with_a_tournament_and_chooses_the_best(monkeypatch):
    monkeypatch.setattr(snapshots, "GAMES", 200)
    sizes = {"width": 64, "parallel_games": 64, "batch_size": 64, "buffer_size": 2000}
    run = tiny_run(
        name="run",
        iterations=9,
        eval_games=50,
        eval_every=9,
        **QUICK | sizes | {"moves_per_iteration": 50},
    )
    table = deeptt.tournament([f"run@{number}" for number in kept(run)], sims=0, games=1000)
    [last] = [one for one in table.standings if one.agent == "run@9"]
    assert run.metrics["eval/elo"] > 100
    assert (
        abs(run.metrics["eval/elo"] - last.elo)
        < run.metrics["eval/elo_margin"] + last.interval[1] - last.elo
    )
    assert checkpoint.load(run.best)["progress"]["iteration"] >= 4


def test_rating_keeps_to_its_share_of_the_time(monkeypatch):
    now, match, iterate = [0.0], snapshots.seeded_match, loop.Run._iterate

    def taking(seconds, work):
        return lambda *given: now.append(now[-1] + seconds) or work(*given)

    for module in (state, snapshots):
        monkeypatch.setattr(module, "perf_counter", lambda: now[-1])
    monkeypatch.setattr(snapshots, "seeded_match", taking(0.2, match))
    monkeypatch.setattr(loop.Run, "_iterate", taking(1, iterate))
    monkeypatch.setattr(snapshots, "TIME_SHARE", 0.08)
    run = tiny_run(iterations=40, eval_every=1, **QUICK)
    assert 0.04 < run.metrics["time/rating_seconds"] / run.seconds <= 0.1
    assert list(curve(run))[-1] == 40


def test_a_killed_run_ends_with_the_same_ratings_and_best_agent(monkeypatch):
    options = QUICK | {"iterations": 10, "eval_every": 3}
    whole, iterate, calls = tiny_run(**options), loop.Run._iterate, count(1)
    monkeypatch.setattr(
        loop.Run, "_iterate", lambda *given: (1 / (next(calls) - 6), iterate(*given))
    )
    with pytest.raises(ZeroDivisionError):
        tiny_run(name="killed", **options)
    resumed = deeptt.train(name="killed", resume=True, quiet=True)
    assert (curve(resumed), kept(resumed)) == (curve(whole), kept(whole))
    assert same(*(checkpoint.load(run.best)["agent"] for run in (whole, resumed)))


def test_lost_files_do_not_block_a_resume():
    run = tiny_run(iterations=4, **QUICK)
    (run.latest.parent / "snapshots/1.pt").write_bytes(b"damaged")
    run.best.unlink()
    run = deeptt.train(name=run.name, resume=True, iterations=5, quiet=True)
    assert kept(run) == [0, 2, 3, 4, 5]
    assert run.best.exists()


def test_a_released_run_is_rated_against_its_untrained_start():
    shutil.copytree(ROOT / "tests/checkpoints/v1/dqn", CHECKPOINTS / "old")
    run = deeptt.train(name="old", resume=True, iterations=3, quiet=True)
    assert (kept(run), list(curve(run))) == ([0, 3], [3])


def test_a_run_has_a_row_of_its_latest_settings_in_the_hparams_tab():
    tiny_run(name="row")
    run = deeptt.train(name="row", resume=True, iterations=3, learning_rate=0.125, quiet=True)
    events = EventAccumulator(str(run.logs))
    events.Reload()
    content = events.PluginTagToContent("hparams")[SESSION_START_INFO_TAG]
    row = HParamsPluginData.FromString(content).session_start_info
    assert (row.group_name, row.hparams["width"].number_value) == ("row", 16)
    assert row.hparams["learning_rate"].number_value == 0.125
    assert row.hparams["eval_opponents"].string_value == "random"
