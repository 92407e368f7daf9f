import gc
import io
import os
import shlex
import sys

import pytest
import torch
from hypothesis import HealthCheck, settings

from deeptt.cli import main
from deeptt.runtime.devices import choice, cuda, transfer
from deeptt.training import loop, snapshots
from tests.runtime.devices import twin as twin_device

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

# torch has one kind of accelerator per process, so twin stands in only where there is none.
OWN_ACCELERATOR = choice.accelerator()
HAS_TWIN = not OWN_ACCELERATOR and twin_device.register()


def pytest_collection_modifyitems(config, items):
    """Most tests on the card are slow too, and `-m slow` must work on a machine with none."""
    if "gpu" not in config.option.markexpr:
        config.hook.pytest_deselected(items=[one for one in items if one.get_closest_marker("gpu")])
        items[:] = [one for one in items if not one.get_closest_marker("gpu")]


@pytest.fixture
def twin():
    """Switches the second device on for one test. Returns its switches and counters."""
    if not HAS_TWIN:
        pytest.skip("twin needs a recent torch, and a machine with no accelerator")
    gc.collect()  # so that no earlier test's tensors are counted
    twin_device.BACKEND.reset()
    twin_device.BACKEND.available = True
    transfer.can_overlap.cache_clear()
    yield twin_device.BACKEND
    twin_device.BACKEND.available = False


@pytest.fixture(params=["twin", pytest.param("card", marks=pytest.mark.gpu)])
def accelerator(request):
    """The name of a device other than the CPU: twin, or with `-m gpu` the machine's own."""
    if request.param == "twin":
        request.getfixturevalue("twin")
        return "twin"
    if not OWN_ACCELERATOR:  # a skip would look like success
        cause = cuda.why_not_found() or f"torch {torch.__version__} finds none"
        pytest.fail(f"-m gpu needs a GPU, and {cause}", pytrace=False)
    return OWN_ACCELERATOR


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    """Runs write below the working directory."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _on_one_thread():
    """Default settings follow torch's threads, which an earlier test may have changed."""
    torch.set_num_threads(1)


@pytest.fixture(autouse=True)
def _saving_at_every_evaluation(monkeypatch):
    """Or else a tiny run's saves and snapshots would depend on the clock."""
    monkeypatch.setattr(snapshots, "TIME_SHARE", 1e9)
    monkeypatch.setattr(snapshots, "GAMES", 4)
    monkeypatch.setattr(loop, "SAVING_SHARE", 1e9)


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs a deeptt command line. Returns its status, stdout and stderr."""

    def run(line, typed="", encoding="utf-8"):
        monkeypatch.setattr(
            sys, "stdin", io.TextIOWrapper(io.BytesIO(typed.encode(encoding)), encoding)
        )
        return main(shlex.split(line)), *capsys.readouterr()

    return run
