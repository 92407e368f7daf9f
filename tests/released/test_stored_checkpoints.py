"""Checkpoints and configs as released versions wrote them. They are never written again.

Each folder in tests/checkpoints/VERSION/ is a tiny run: its latest.pt, its config.toml, and in
analysis.json what its agent then made of the position after action 1, or after `moves`, with
sims=0. A run may name the classes in own.py: the one beside it, or else its release's.
"""

import json
import shutil
from functools import partial
from pathlib import Path

import pytest
import torch

import deeptt
from deeptt.evaluation.matches import seeded_match
from deeptt.runtime import checkpoint
from deeptt.runtime.files import CHECKPOINTS
from deeptt.runtime.user_code import is_code
from deeptt.training.algorithms import NEURAL, TABULAR
from deeptt.training.config import read_toml
from tests.helpers import same, tiny_run

STORED = Path(__file__).parents[1] / "checkpoints"
each_run = pytest.mark.parametrize(
    "folder",
    [path.parent for path in sorted(STORED.glob("*/*/latest.pt"))],
    ids=lambda folder: f"{folder.parent.name}-{folder.name}",
)


def test_every_kind_of_learner_is_stored_in_the_current_format():
    algos = [folder.name for folder in STORED.glob(f"v{checkpoint.VERSION}/*/")]
    assert {*algos} >= {*NEURAL}
    assert {TABULAR[algo][1] for algo in {*algos} - {*NEURAL}} == {
        learner for _, learner in TABULAR.values()
    }


@pytest.fixture
def own(folder):
    """The run's own classes, which its user must name."""
    beside = folder.with_name("own.py")
    shutil.copy(beside if beside.exists() else Path(__file__).parent / "e7bd2cc/own.py", ".")
    config = read_toml(folder / "config.toml")
    keys = ("algo", "game", "network", "opponent")
    return {key: config[key] for key in keys if is_code(config.get(key))}


@each_run
def test_it_plays_as_it_did(folder, own):
    expected = json.loads((folder / "analysis.json").read_text())
    agent = deeptt.load(
        folder / "latest.pt", sims=0, game=own.get("game"), network=own.get("network")
    )
    [analysis] = agent.analyze([expected.get("moves", [1])])
    assert analysis.value == pytest.approx(expected["value"], abs=1e-5)
    assert analysis.policy == pytest.approx(expected["policy"], abs=1e-5)


@pytest.mark.slow
@each_run
def test_it_resumes_whole_and_its_config_starts_a_run(folder, own):
    shutil.copytree(folder, CHECKPOINTS / "old")
    resume = partial(deeptt.train, name="old", resume=True, quiet=True, **own)
    # A changed setting and no more iterations: what was restored is saved again.
    run = resume(eval_games=2)
    assert same(*(checkpoint.load(path)["learner"] for path in (run.latest, folder / "latest.pt")))
    assert resume(iterations=3).iterations == 3
    assert deeptt.train(config=folder / "config.toml", quiet=True).finished


def layout(saved):
    """The keys that this deeptt reads without asking whether they are there."""
    agent, games = saved["agent"], saved["learner"].get("selfplay", {})
    parts = {"": saved, "progress": saved["progress"], "snapshots": saved["snapshots"]}
    if "architecture" in agent:
        parts |= {"agent": agent, "architecture": agent["architecture"], "selfplay": games}
    return {(name, key) for name, part in parts.items() for key in part} - {("", "numpy")}


@each_run
def test_an_upgrade_gives_every_key_of_the_current_format(folder):
    saved = checkpoint.load(folder / "latest.pt")
    like = "td-lambda" if "architecture" in saved["agent"] else "double-q"
    today = torch.load(STORED / f"v{checkpoint.VERSION}" / like / "latest.pt")
    assert saved["version"] == today["version"] == checkpoint.VERSION
    assert layout(saved) >= layout(today)


@pytest.mark.slow
def test_a_network_with_planes_of_threats_plays_and_starts_a_run():
    stored = STORED / "v1-e7bd2cc/pretrained-gomoku.pt"
    four_in_a_row = [112, 0, 113, 1, 114, 30, 115, 111]
    [analysis] = deeptt.load(stored, sims=0).analyze([four_in_a_row])
    assert (analysis.move, analysis.value > 0.5) == (116, True)
    agents = (deeptt.load(name, game="gomoku", sims=4) for name in (stored, "pretrained"))
    assert seeded_match(*agents, games=2, seed=0).total.games == 2

    run = tiny_run(init=stored, width=24, iterations=1)
    assert deeptt.train(name=run.name, resume=True, iterations=2, quiet=True).iterations == 2
    assert deeptt.load(run.latest, sims=0).analyze([four_in_a_row])[0].move == 116
