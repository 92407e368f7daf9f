"""Calls and steps that are recorded once and then replayed."""

from itertools import cycle

import numpy as np
import pytest
import torch

from deeptt.networks.models import MLP
from deeptt.networks.predictor import Predictor
from deeptt.runtime.devices import graphs
from deeptt.runtime.devices.choice import choose_device
from tests.helpers import MONTE_CARLO, NET, same, tiny_learner

RNG = np.random.default_rng(0)


def test_a_replayed_call_follows_its_inputs_and_its_weights(accelerator, caplog):
    device = choose_device(accelerator)
    predict = Predictor(MLP((2, 3, 3), 4, 8, 1), device, torch.float32, uses_cuda_graphs=True)
    for count in [5, 100, 7, 3000] * 5:
        predict.copy_from(model := MLP((2, 3, 3), 4, 8, 1))
        planes = RNG.integers(2, size=(count, 2, 3, 3), dtype=np.uint8)
        expected = model(torch.from_numpy(planes).float()).detach()
        np.testing.assert_allclose(predict(planes), expected, atol=1e-5)
    assert len(predict._for_thread()[1]._recorded) == 3
    assert not caplog.messages


@pytest.mark.parametrize(
    "changes",
    [
        {"algo": "dqn", "warm_up_steps": 20},
        pytest.param({"network": "resnet", "precision": "float16"}, marks=pytest.mark.slow),
        pytest.param({"network": "mlp", "symmetric": True}, marks=pytest.mark.slow),
        pytest.param({"algo": "td-lambda", "steps_beside_moves": True}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_replayed_steps_learn_what_plain_ones_do(changes, accelerator, monkeypatch, caplog):
    found = []
    for plain_calls in (2, 10**9):
        monkeypatch.setattr(graphs, "PLAIN_CALLS", plain_calls)
        learner = tiny_learner(device=accelerator, threads=2, steps_per_move=2, depth=1, **changes)
        first = learner.iterate()["loss/total"]
        learner.load_state_dict(learner.state_dict())  # which must leave the weights where they are
        found.append([first, learner.iterate()["loss/total"]])
        assert len(learner.trainer._graphs._recorded) == (plain_calls == 2)
    np.testing.assert_allclose(*found, rtol=1e-6 if accelerator == "twin" else 0.05)
    assert not caplog.messages


def test_a_device_that_cannot_record_says_so_and_learns_the_same(twin, caplog):
    states = []
    for twin.records in (True, False):
        twin.replays.clear()
        (learner := tiny_learner(algo="dqn", device="twin", moves_per_iteration=6)).iterate()
        states.append(learner.state_dict())
        assert bool(twin.replays) == twin.records
    assert same(*states)
    assert set(caplog.messages) == {
        "A CUDA graph cannot be recorded, so the network runs slower. twin cannot record"
    }


def test_a_call_that_waits_for_the_device_is_not_replayed(twin, caplog):
    run, number = graphs.Graphs(choose_device("twin")), torch.ones(1).to("twin")
    for expected in range(2, 9):
        number.add_(1)
        assert run("shape", lambda: number * number.item()).item() == expected**2
    assert len(caplog.messages) == 1


def test_a_call_never_waits_to_be_recorded_and_no_two_owners_share_a_stream(twin, monkeypatch):
    streams = cycle([twin.Stream(), twin.Stream()])
    monkeypatch.setattr(twin, "Stream", lambda device, priority: next(streams), raising=False)
    monkeypatch.setattr(graphs, "PLAIN_CALLS", 0)
    owners = [graphs.Graphs(choose_device("twin")) for _ in range(3)]
    with graphs.RECORDING:
        assert owners[0]("shape", lambda: 7) == 7
    assert not owners[0]._recorded
    assert [one("shape", lambda: 7) for one in owners] == [7] * 3
    assert [len(one._recorded) for one in owners] == [1, 1, 0]


@pytest.mark.slow
@pytest.mark.parametrize("own", [{"algo": MONTE_CARLO}, {"algo": "dqn", "network": NET}])
def test_no_graph_holds_a_users_code(own, twin):
    (learner := tiny_learner(device="twin", moves_per_iteration=8, **own)).iterate()
    assert not learner.trainer._graphs._recorded
    assert bool(twin.replays) == ("network" not in own)
