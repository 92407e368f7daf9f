"""The examples of prioritised replay and an auxiliary head, and what they rest on."""

from pathlib import Path

import numpy as np
import pytest

import deeptt
from deeptt.learning.replay import ReplayBuffer
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.settings import NETWORKS
from tests.helpers import NET, ROOT, same, tiny_learner, tiny_run

PRIORITISED = f"{ROOT.as_posix()}/examples/prioritised_dqn.py:PrioritisedDQN"
WITH_LENGTH = f"{ROOT.as_posix()}/examples/auxiliary_head.py:WithLength"
both = pytest.mark.parametrize("algo", [PRIORITISED, WITH_LENGTH], ids=["prioritised", "length"])


@pytest.mark.parametrize(("share", "expected"), [(1, [4, 0, 2, 3]), (0.4, [4, 0, 0, 0])])
def test_rows_are_drawn_by_their_weights_in_a_ring(share, expected):
    replay, rng = ReplayBuffer(4), np.random.default_rng(0)
    replay.add({"weight": np.array([9.0, 9, 2, 3, 4, 0])})
    weights = replay.filled()["weight"]
    places = np.concatenate([replay.draw(2, share, rng, weights) for _ in range(3000)])
    shares = np.bincount(places, minlength=4) / len(places)
    assert shares == pytest.approx(np.divide(expected, sum(expected)), abs=0.02)


def test_a_priority_is_the_error_of_its_own_row():
    learner = tiny_learner(algo=PRIORITISED, alpha=1.0, double=False, augment=False)
    learner.iterate()
    learner.draw = lambda weights: np.arange(16)
    rows = learner.replay.rows(np.arange(16))
    q = learner.online.action_values(rows["state"], learner.game.legal(rows["state"]))
    errors = np.abs(learner.value_target(rows) - q[np.arange(16), rows["action"]])
    learner.learn()
    assert learner.replay.filled()["priority"][:16] == pytest.approx(errors + 0.01, abs=1e-2)
    with pytest.raises(UserError, match="a finite weight"):
        deeptt.Learner.draw(learner, np.ones(3))


@pytest.mark.slow
@pytest.mark.parametrize("network", [*NETWORKS, NET])
def test_the_head_teaches_any_network_and_is_no_part_of_the_agent(network):
    agents = []
    for algo, extra in (("alphazero", {}), (WITH_LENGTH, {"length_weight": 10})):
        run = tiny_run(algo=algo, network=network, iterations=1, **extra)
        agents.append(deeptt.load(run.latest, network=network).model.state_dict())
    assert [x.shape for x in agents[0].values()] == [x.shape for x in agents[1].values()]
    assert not same(*agents)
    assert run.metrics["loss/length"] > 0


def resumes_exactly(algo, device):
    whole = tiny_run(algo=algo, device=device, name="whole", iterations=4)
    tiny_run(algo=algo, device=device, name="parts")
    parts = tiny_run(algo=algo, device=device, name="parts", iterations=4, resume=True)
    states = [checkpoint.load(run.latest)["learner"] for run in (whole, parts)]
    return all(same(states[0][part], states[1][part]) for part in ("trainer", "replay"))


@both
def test_it_is_short_and_resumes_exactly(algo):
    assert Path(algo.rpartition(":")[0]).read_text("utf-8").count("\n") < 60
    assert resumes_exactly(algo, "cpu")


@pytest.mark.slow
@both
def test_it_resumes_exactly_on_another_device(algo, accelerator):
    assert resumes_exactly(algo, accelerator)


@pytest.mark.slow
@both
def test_it_becomes_unbeatable(algo):
    run = deeptt.train(algo, until_unbeatable=True, device="cpu", threads=1, quiet=True)
    assert deeptt.evaluate(run.best, vs=[], sims=0).exact.unbeatable
