import json
from pathlib import Path

import pytest

from deeptt.runtime.devices import cuda
from deeptt.runtime.devices.transfer import Transfer
from deeptt.training import doctor

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(doctor, "LONG_SECONDS", 0)
    monkeypatch.setattr(doctor, "TIMED_GAME", "mnk-3-3-2")


@pytest.fixture
def _one_network(monkeypatch):
    monkeypatch.setattr(doctor, "NETWORKS", ["mlp"])


def test_it_checks_and_times_each_network_and_leaves_no_files(accelerator, command):
    status, out, _ = command("doctor --json")
    report = json.loads(out)
    assert (status, report["ok"], report["device"]) == (0, True, f"{accelerator}:0")
    assert [check["network"] for check in report["networks"]] == [
        "mlp",
        "funnel",
        "blocks",
        "resnet",
        "convnet",
        "patterns",
        "windows",
    ]
    for check in report["networks"]:
        assert check["float32_error"] < 1e-4
        assert 0 < check["simulations_per_second"] != check["cpu_simulations_per_second"]
    assert not list(Path().iterdir())


@pytest.mark.usefixtures("_one_network")
@pytest.mark.parametrize(
    ("fault", "problem"),
    [(lambda values: values * 1.01, "values differ"), (lambda values: 1 // 0, "ZeroDivisionError")],
)
def test_a_faulty_device_gives_a_report_to_paste(fault, problem, twin, command, monkeypatch):
    fetch = Transfer.fetch
    monkeypatch.setattr(Transfer, "fetch", lambda *given: fault(fetch(*given)))
    status, out, _ = command("doctor")
    assert status == 1
    assert all(words in out for words in ("FAILED", problem, "Twin, 15.0 GB", "bug report"))
    assert str(Path(doctor.__file__).parent) not in out


@pytest.mark.usefixtures("_one_network")
def test_a_gpu_that_torch_cannot_see_is_the_advice(command, monkeypatch):
    monkeypatch.setattr(cuda, "why_not_found", lambda: "install another torch")
    for device, expected in (("cpu", 0), ("cuda:99", 2)):
        status, out, _ = command(f"doctor --device {device}")
        assert status == expected
        assert "install another torch" in out.splitlines()[-1]
