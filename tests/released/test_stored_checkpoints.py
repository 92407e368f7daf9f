"""Checkpoints and configs as released versions wrote them. They are never written again.

Each folder in tests/checkpoints/VERSION/ is a tiny run: its latest.pt, its config.toml, and in
analysis.json what its agent then made of the position after action 1, with sims=0.
"""

import json
import shutil
from pathlib import Path

import pytest

import deeptt
from deeptt import checkpoint
from deeptt.algorithms import ALGORITHMS
from deeptt.files import CHECKPOINTS
from tests.helpers import same

STORED = Path(__file__).parents[1] / "checkpoints"
each_run = pytest.mark.parametrize(
    "folder", sorted(STORED.glob("*/*/")), ids=lambda folder: f"{folder.parent.name}-{folder.name}"
)


def test_every_kind_of_learner_is_stored_in_the_current_format():
    algos = [folder.name for folder in STORED.glob(f"v{checkpoint.VERSION}/*/")]
    kinds = {algorithm.learner_name for algorithm in ALGORITHMS.values()}
    assert {ALGORITHMS[algo].learner_name for algo in algos} == kinds


@each_run
def test_it_plays_as_it_did(folder):
    [analysis] = deeptt.load(folder / "latest.pt", sims=0).analyze([[1]])
    expected = json.loads((folder / "analysis.json").read_text())
    assert analysis.value == pytest.approx(expected["value"], abs=1e-5)
    assert analysis.policy == pytest.approx(expected["policy"], abs=1e-5)


@each_run
def test_it_resumes_whole_and_its_config_starts_a_run(folder):
    shutil.copytree(folder, CHECKPOINTS / "old")
    # A changed setting and no more iterations: what was restored is saved again.
    run = deeptt.train(name="old", resume=True, eval_games=2, quiet=True)
    assert same(*(checkpoint.load(path)["learner"] for path in (run.latest, folder / "latest.pt")))
    assert deeptt.train(name="old", resume=True, iterations=3, quiet=True).iterations == 3
    assert deeptt.train(config=folder / "config.toml", quiet=True).finished
