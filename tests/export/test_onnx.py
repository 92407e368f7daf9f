import json
from pathlib import Path

import numpy as np
import onnxruntime
import pytest

import deeptt
from deeptt.games.protocol import positions_after
from tests.helpers import HEX, KALAH, NET, ROOT, random_game, tiny_run

OWN = """
import torch

class Net(torch.nn.Module):
    def __init__(self, shape, outputs):
        super().__init__()
        self.layer = torch.nn.Linear(shape[0] * shape[1] * shape[2], outputs)

    def forward(self, planes):
        return self.layer(planes.view(len(planes), -1))
"""
pytestmark = pytest.mark.slow


def exported(command, line):
    assert command(f"export {line} --to onnx --out agent.onnx")[::2] == (0, "")
    assert str(ROOT).encode() not in Path("agent.onnx").read_bytes()
    return onnxruntime.InferenceSession("agent.onnx")


def judge(session, game, states):
    """Values and policies, found as the file's metadata says."""
    about, legal = session.get_modelmeta().custom_metadata_map, game.legal(states)
    assert len(json.loads(about["planes"])) == game.observation_shape[0]

    def run(states):
        outputs = session.run(None, {"observation": game.observe(states).astype(np.float32)})
        return dict(zip([one.name for one in session.get_outputs()], outputs, strict=True))

    found = run(states)
    if "policy" not in found:
        rows, actions = np.nonzero(legal)
        over, results = game.outcome(after := game.step(states[rows], actions))
        values = np.where(over, results, float(about["discount"]) * run(after)["value"])
        q = np.full(legal.shape, -np.inf)
        q[rows, actions] = values * game.player(states[rows]) * game.player(after)
        return q.max(axis=1), None
    if "Illegal actions have 0" in about["how_to_play"]:
        return found["value"], found["policy"]
    if "q" in found:
        return np.where(legal, found["q"], -1).max(axis=1), None
    weights = np.exp(found["logits"]) * legal
    return found["value"], weights / weights.sum(axis=1, keepdims=True)


def assert_matches(session, agent):
    games = [random_game(agent.game, seed)[0] for seed in range(100)]
    games = [moves[: seed % len(moves)] for seed, moves in enumerate(games)]
    for batch in (games[7:8], games):
        values, policies = judge(session, agent.game, positions_after(agent.game, batch))
        expected = agent.analyze(batch)
        assert np.allclose(values, [one.value for one in expected], rtol=0, atol=1e-3)
        if policies is not None:
            assert np.allclose(policies, [one.policy for one in expected], rtol=0, atol=1e-3)
    assert np.ptp(values) > 0.01


@pytest.mark.parametrize(
    ("name", "game"),
    [
        ("pretrained", "ultimate"),
        ("engine", "connect4"),
        ("engine", "ultimate"),
        ("pretrained", "connect4"),
    ],
)
def test_a_shipped_agent_matches_analyze(command, name, game):
    session = exported(command, f"{name} --game {game}")
    assert_matches(session, deeptt.load(name, game=game, sims=0))


@pytest.mark.parametrize(
    ("algo", "game", "network"),
    [
        ("alphazero", "mnk-4-5-3", "convnet"),
        ("alphazero", "tictactoe", "resnet"),
        ("alphazero", HEX, NET),
        ("alphazero", "connect4", "own.py:Net"),
        ("td0", "tictactoe", "mlp"),
        ("td-lambda", KALAH, "mlp"),
        ("dqn", "connect4", "convnet"),
        ("dqn-lambda", "ultimate", "blocks"),
        ("dqn-lambda", HEX, "mlp"),
        ("td-search", "mnk-8-8-5", "patterns"),
        ("alphazero", "mnk-5-6-4", "windows"),
        ("dqn", "openspiel:breakthrough(rows=6,columns=4)", "mlp"),  # with the mover's view
    ],
    ids=lambda value: value[-10:],
)
def test_every_learner_matches_analyze(command, algo, game, network):
    Path("own.py").write_text(OWN)
    run, own = tiny_run(algo=algo, game=game, network=network), network if ":" in network else None
    session = exported(command, f"{run.latest} --game {game}" + f" --network {own}" * bool(own))
    assert_matches(session, deeptt.load(run.latest, game=game, network=own, sims=0))


def test_a_plain_q_network_matches_analyze(command):
    run = tiny_run(algo="dqn", game="connect4", dueling=False)
    assert_matches(exported(command, str(run.latest)), deeptt.load(run.latest, sims=0))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("random --to onnx --out a.onnx", "has no network"),
        ("pretrained --to onnx --out no/a.onnx", "its folder does not exist"),
        ("pretrained --to onnx --out best.pt", "name of a checkpoint"),
        ("pretrained --to onnx --out a.onnx --movetime 5", "has no search"),
        ("pretrained --to kaggle --out a.py --game ultimate", "ConnectX is connect4"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(command, line, cause):
    status, _, err = command(f"export {line}")
    assert (status, cause in err, [*Path().iterdir()]) == (2, True, [])
