import io
import os
import shlex
import sys

import pytest
import torch
from hypothesis import HealthCheck, settings

from deeptt.cli import main
from deeptt.training import loop

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")
# Tests run in two processes, and the processes that they start inherit this.
os.environ["OMP_NUM_THREADS"] = "1"
torch.set_num_threads(1)


def pytest_runtest_setup(item):
    if item.get_closest_marker("cuda") and not torch.cuda.is_available():
        pytest.skip("no CUDA device")


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    """Runs write below the working directory."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _saving_at_every_evaluation(monkeypatch):
    """Or else a tiny run's saves would depend on the clock."""
    monkeypatch.setattr(loop, "SAVING_SHARE", 1e9)


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs a deeptt command line. Returns its status, stdout and stderr."""

    def run(line, typed=""):
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        return main(shlex.split(line)), *capsys.readouterr()

    return run
