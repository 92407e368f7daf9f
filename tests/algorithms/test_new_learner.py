"""The example learner is added as docs/architecture.md says: a file, a preset and a line."""

import re
import shutil
from pathlib import Path

import pytest

import deeptt
from deeptt import algorithms
from deeptt.training import config
from tests.helpers import ROOT, tiny_run

EXAMPLE = ROOT / "examples/monte_carlo"


@pytest.fixture
def name(monkeypatch):
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    line = re.search(r'"monte-carlo": .*', page)[0]
    [(name, entry)] = eval(f"{{{line}}}", vars(algorithms)).items()
    monkeypatch.setitem(algorithms.ALGORITHMS, name, entry)
    monkeypatch.setattr(algorithms, "__path__", [*algorithms.__path__, str(EXAMPLE)])
    monkeypatch.setattr(config, "PRESETS", shutil.copytree(EXAMPLE, Path("presets", name)).parent)
    return name


def test_it_learns_resumes_and_has_its_flag(name, command):
    preset = Path("presets", name, "default.toml")
    preset.write_text((whole := preset.read_text()).replace("target_scale", "# "))
    assert "target_scale has no value" in command(f"train --algo {name}")[2]
    preset.write_text(whole)

    run = deeptt.train(name, iterations=8, quiet=True, eval_games=2)
    assert run.metrics["exact/optimal"] > 0.9
    assert command(f"train --name {run.name} --resume --iterations 9 --target-scale 0.9")[0] == 0
    assert len((EXAMPLE / "monte_carlo.py").read_text(encoding="utf-8").splitlines()) < 60


def test_it_needs_no_preset_for_a_gpu(name, twin):
    run = tiny_run(algo=name, device="twin", buffer_size=500)
    assert run.finished
    assert run.settings["buffer_size"] == 500
