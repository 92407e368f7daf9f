"""A run as a real process: killed, in an odd folder, on an ASCII console."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import tomli_w

from deeptt.cli import main
from deeptt.runtime import checkpoint
from deeptt.runtime.files import CHECKPOINTS
from tests.helpers import ROOT, same, tiny_run, tiny_values

ASCII_CONSOLE = {"PYTHONIOENCODING": "ascii"}


@pytest.mark.slow
def test_a_killed_run_needs_only_its_name_to_end_as_a_whole_one(monkeypatch):
    Path("my földer").mkdir()
    monkeypatch.chdir("my földer")
    Path("run.toml").write_text(tomli_w.dumps(tiny_values(iterations=30)))
    command = [sys.executable, ROOT / "train.py", "--name", "été 1"]
    options = {"env": os.environ | ASCII_CONSOLE, "stderr": subprocess.PIPE}

    with subprocess.Popen([*command, "--config", "run.toml"], **options) as process:
        assert any(line.startswith(b"iteration 4") for line in process.stderr)
        process.kill()
    latest = CHECKPOINTS / "été 1/latest.pt"
    assert checkpoint.load(latest)["progress"]["iteration"] < 30

    done = subprocess.run([*command, "--resume"], stdout=subprocess.PIPE, check=True, **options)
    assert done.stderr.startswith(b"Loading PyTorch.")  # which it says only before it has
    assert b"Finished after 30 iterations" in done.stdout
    assert (done.stdout + done.stderr).isascii()
    whole = checkpoint.load(tiny_run(iterations=30).latest)
    assert same(checkpoint.load(latest)["learner"], whole["learner"])


def test_a_closed_pipe_does_not_end_a_run(monkeypatch):
    class ClosedPipe:
        def isatty(self):
            return False

        def write(self, text):
            raise BrokenPipeError

    Path("run.toml").write_text(tomli_w.dumps(tiny_values()))
    monkeypatch.setattr(sys, "stderr", ClosedPipe())
    assert main(["train", "--config", "run.toml"]) == 0
