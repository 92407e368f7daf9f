"""The device path: with fake tensors everywhere, and for real where there is a GPU."""

import numpy as np
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

import deeptt
from deeptt.algorithms import NEURAL
from deeptt.algorithms.neural import NeuralLearner
from deeptt.networks.models import build_model
from deeptt.networks.symmetry import tie_weights
from deeptt.networks.trainer import Trainer
from tests.helpers import tiny_learner, tiny_run

META = torch.device("meta")


def step_on_fake_device(learner, spoil=lambda outputs: outputs):
    """The learner's own sampling, loss and optimiser step, with the model away from the CPU."""
    learner.iterate()
    targets = learner.targets(learner.replay.rows(np.arange(learner.settings.batch_size)))
    # Fake tensors have no values, so the networks that give the targets are asked beforehand.
    learner.targets = lambda rows: targets
    # Not among the fake tensors, where torch crashes on them now and then.
    ties = tie_weights(build_model(learner.architecture).to(META), learner.game)
    with FakeTensorMode(allow_non_fake_inputs=True):
        with META:
            model = build_model(learner.architecture)
        model.register_forward_hook(lambda module, inputs, outputs: spoil(outputs))
        learner.trainer = Trainer(
            model,
            META,
            torch.float32,
            learning_rate=0.1,
            weight_decay=0.1,
            average_steps=2,
            ties=ties,
        )
        return NeuralLearner.learn(learner)


@pytest.mark.parametrize("algo", NEURAL)
@pytest.mark.parametrize("network", ["mlp", "blocks", "resnet"])
def test_a_training_step_stays_on_the_device(algo, network):
    learner = tiny_learner(algo=algo, network=network)
    figures = step_on_fake_device(learner)
    assert {(value.device, value.dtype) for value in figures.values()} == {(META, torch.float32)}
    assert {state["exp_avg"].device for state in learner.trainer.optimizer.state.values()} == {META}


def test_the_check_catches_a_cpu_tensor():
    with pytest.raises(RuntimeError, match=r"(?i)device"):
        step_on_fake_device(tiny_learner(), lambda outputs: outputs @ torch.eye(10))


@pytest.mark.cuda
@pytest.mark.parametrize("algo", NEURAL)
@pytest.mark.parametrize("network", ["mlp", "resnet"])
@pytest.mark.parametrize("precision", ["auto", "float32", "float16"])
def test_a_cuda_run_plays_and_resumes_on_the_cpu(algo, network, precision):
    run = tiny_run(algo=algo, network=network, precision=precision, device="cuda")
    [on_gpu], [on_cpu] = (
        deeptt.load(run.latest, sims=0, device=device).analyze([[4]]) for device in ("cuda", "cpu")
    )
    np.testing.assert_allclose(on_gpu.policy, on_cpu.policy, atol=1e-2)
    for iterations, device in ((3, "cpu"), (4, "cuda")):
        resumed = deeptt.train(name=run.name, resume=True, device=device, iterations=iterations)
        assert resumed.iterations == iterations
