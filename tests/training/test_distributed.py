"""Two real ranks under torchrun, on 127.0.0.1."""

import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import torch

import deeptt
from deeptt.runtime import checkpoint, ranks
from deeptt.runtime.errors import UserError
from deeptt.training.algorithms import NEURAL
from tests.helpers import ROOT, logged_rows, same, tiny_run

HAS_TWIN = hasattr(torch, "twin")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="lo is Linux's loopback interface"),
]


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """The folder in which ranks_job.py has run, with one restart."""
    folder = tmp_path_factory.mktemp("job")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = f"--nproc-per-node 2 --max-restarts 1 --master-addr 127.0.0.1 --master-port {port}"
    script = Path(__file__).with_name("ranks_job.py")
    done = subprocess.run(
        [sys.executable, "-m", "torch.distributed.run", *options.split(), script],
        cwd=folder,
        env=os.environ | {"GLOO_SOCKET_IFNAME": "lo", "PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert done.returncode == 0, done.stderr
    return folder


def seen(job, name):
    return [torch.load(job / f"{name}-{rank}.pt", weights_only=False) for rank in (0, 1)]


@pytest.mark.parametrize("algo", [*NEURAL, "own", "ppo", "records", "twin"])
def test_ranks_have_equal_weights_and_different_games(job, algo):
    if algo == "twin" and not HAS_TWIN:
        pytest.skip("no second device")
    first, second = seen(job, algo)
    assert same(first["trainer"], second["trainer"])
    assert not same(first["replay"]["columns"]["state"], second["replay"]["columns"]["state"])

    saved = checkpoint.load(job / "checkpoints" / algo / "latest.pt")
    games = sum(state["selfplay"]["games_finished"] for state in (first, second))
    assert saved["progress"]["metrics"]["selfplay/games"] == games
    assert len(list((job / "runs" / algo).glob("events.*"))) == 1


def test_rank_0_learns_from_the_other_ranks_games(job):
    alone = checkpoint.load(tiny_run(algo="dqn", iterations=4).latest)["learner"]
    assert not same(alone["trainer"]["model"], seen(job, "dqn")[0]["trainer"]["model"])


def test_batch_norm_and_dropout_resume_exactly_after_a_callback_has_stopped_all_ranks(job):
    assert all(map(same, seen(job, "own"), seen(job, "own-stopped")))
    assert len(list((job / "runs/own-stopped").glob("events.*[0-9]"))) == 2  # rank 0 wrote both


def test_minutes_stop_all_ranks_at_the_same_iteration(job):
    first, second = seen(job, "timed")
    assert first["trainer"]["steps"] == second["trainer"]["steps"] > 0


def test_after_a_killed_rank_the_restart_ends_as_an_undisturbed_run_does(job):
    assert (job / "rank 1 died").exists()
    assert all(map(same, seen(job, "killed"), seen(job, "dqn")))
    assert [path.name for path in job.glob("checkpoints/killed/rank*")] == ["rank1-4.part"]


@pytest.mark.parametrize("name", [*NEURAL, "killed"])
def test_a_distributed_checkpoint_plays_and_resumes_in_one_process(job, name):
    for folder in ("runs", "checkpoints"):
        shutil.copytree(job / folder / name, Path(folder, name))
    assert deeptt.evaluate(name, sims=2, games=2).matches[0].total.games == 2
    run = deeptt.train(name=name, resume=True, iterations=5, quiet=True)
    assert [row["iteration"] for row in logged_rows(run)] == list(range(6))


def test_a_tabular_learner_is_refused(monkeypatch):
    monkeypatch.setattr(ranks, "count", lambda: 2)
    with pytest.raises(UserError, match="cannot run under torchrun"):
        tiny_run(algo="mc-egreedy")
