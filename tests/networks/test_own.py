import threading
from functools import partial
from math import prod
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

import deeptt
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.training.algorithms import NEURAL
from examples.own_network import Net
from tests.helpers import NET, ROOT, same, tiny_learner, tiny_run

SMALL = partial(Net, width=8)


class Linear(nn.Module):
    def __init__(self, shape, outputs):
        super().__init__()
        self.layer = nn.Linear(prod(shape), outputs)

    def forward(self, planes):
        return self.layer(planes.flatten(1))


class Fussy(nn.Module):
    """It works neither in 16 bits nor in channels-last, and has buffers of every sort."""

    def __init__(self, shape, outputs):
        super().__init__()
        self.conv, self.head = nn.Conv2d(shape[0], 4, 3, padding=1), nn.LazyLinear(outputs)
        self.unused = nn.Linear(1, 1)
        self.register_buffer("floor", torch.full((1,), -torch.inf))
        self.register_buffer("scale", torch.full((1,), 0.5), persistent=False)

    def forward(self, planes):
        features = self.conv(planes.float()).view(len(planes), -1)
        return self.head(features.maximum(self.floor)) * self.scale


def faulty(**members):
    return type("Faulty", (Linear,), members)


def keeping(self, planes):
    self.features = planes.flatten(1)
    return self.layer(self.features)


def with_lock(self, shape, outputs):
    Linear.__init__(self, shape, outputs)
    self.lock = threading.Lock()


@pytest.mark.parametrize("algo", NEURAL)
@pytest.mark.parametrize("device", ["cpu", "twin"])
@pytest.mark.slow
def test_batch_norm_and_dropout_resume_exactly_whatever_the_caller_draws(algo, device, request):
    if device == "twin":
        request.getfixturevalue("twin")
    options = {"algo": algo, "network": SMALL, "device": device, "threads": 2, "eval_opponents": []}
    before = torch.get_rng_state()
    whole, half = tiny_run(iterations=2, **options), tiny_run(iterations=1, **options)
    assert torch.equal(torch.get_rng_state(), before)
    torch.rand(5)
    deeptt.train(name=half.name, resume=True, network=SMALL, iterations=2, quiet=True)
    assert same(*(checkpoint.load(run.latest)["learner"] for run in (whole, half)))

    agent = deeptt.load(whole.latest, network=SMALL, sims=0)
    [alone], [together, _] = agent.analyze([[4]]), agent.analyze([[4], []])
    assert alone.policy == pytest.approx(together.policy, abs=1e-5)


def test_steps_are_in_training_mode_and_buffers_follow_into_the_copies():
    learner = tiny_learner(algo="dqn", network=SMALL, target_every=1, average_steps=1)
    learner.iterate()
    trainer, target = learner.trainer, learner.target_network(1).outputs.predict.model
    assert (trainer.model.training, trainer.average.training, target.training) == (1, 0, 0)
    assert trainer.model.layers[2].num_batches_tracked == trainer.steps == 4
    assert trainer.model.layers[2].running_mean.abs().sum() > 0
    for copy in (trainer.average, target):
        torch.testing.assert_close(copy.state_dict(), trainer.model.state_dict())


def test_dropout_differs_from_step_to_step():
    learner, masks = tiny_learner(network=SMALL), []
    learner.trainer.model.layers[7].register_forward_hook(
        lambda layer, *given: masks.append(torch.rand(1).item())
    )
    learner.iterate()
    assert len(set(masks)) == 4


def test_speed_ups_that_a_network_cannot_take_are_skipped(accelerator):
    options = {"device": accelerator, "precision": "bfloat16", "symmetric": True}
    assert tiny_learner(network=SMALL, **options).trainer.dtype == torch.bfloat16
    assert tiny_learner(network=Fussy, **options).trainer.dtype == torch.float32
    run = tiny_run(network=Fussy, **options)
    for device in ("cpu", accelerator):
        [found] = deeptt.load(run.latest, network=Fussy, sims=4, device=device).analyze([[]])
        assert np.isfinite(found.value)


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (
            faulty(forward=lambda self, x: x.flatten(1)),
            r"into one tensor .3, 10., but gave .3, 18.",
        ),
        (faulty(forward=lambda self, x: (x, x)), "but gave a tuple"),
        (faulty(forward=lambda self, x: self.layer(x.flatten(1)).squeeze()), r"gave \[10\]"),
        (faulty(forward=lambda self, x: self.layer(x)), r"test_own.py, line \d+, .* mat1"),
        (faulty(forward=lambda self, x: torch.rand(len(x), 10)), "random in eval mode"),
        (faulty(forward=lambda self, x: torch.ones(len(x), 10)), "no weights to train"),
        (faulty(forward=lambda self, x: self.layer(x.flatten(1)).relu().add_(1)), "backward pass"),
        (faulty(forward=keeping), "keeps self.features"),
        (faulty(__init__=with_lock), "cannot be copied.* lock"),
        (faulty(__init__=lambda self: None), "takes 1 positional argument"),
        (lambda shape, outputs: 5, "must give a torch.nn.Module"),
        (Linear((1, 1, 1), 1), "network must be the class itself"),
        ("resnt", "Did you mean 'resnet'"),
        (NET + "t", "Did you mean 'Net'"),
        (NET.removesuffix(":Net"), "needs the name of a class"),
        (NET + "(width=2*2)", "plain values"),
    ],
)
def test_a_faulty_network_gets_a_message_before_training(network, message):
    with pytest.raises(UserError, match=message):
        tiny_run(network=network)
    assert not list(Path().iterdir())


def test_a_checkpoint_never_imports_its_network(command):
    source = (ROOT / "examples/own_network.py").read_text()
    Path("net.py").write_text(source)
    tiny_run(name="own", network="net.py:Net(width=8)")
    Path("net.py").write_text("open('imported', 'w')")
    for line in ("eval own", "play own", "train --name own --resume", "train --init own"):
        status, _, err = command(line)
        assert (status, err.count("--network 'net.py:Net(width=8)'")) == (2, 1)
    assert not Path("imported").exists()

    Path("moved.py").write_text(source)
    flag = "--network moved.py:Net(width=8)"
    for line in ("eval own --games 2", "play own", "tournament own pretrained --games 2"):
        assert command(f"{line} {flag} --sims 2")[0] == 0
    status, out, _ = command(f"train --name own --resume --iterations 3 {flag}")
    assert (status, out.count("--network 'moved.py:Net(width=8)'")) == (0, 3)
    for line in ("eval own", "train --name own --resume"):
        assert "Net(width=8)" in command(f"{line} --network moved.py:Net")[2]
    Path("moved.py").write_text(source.replace("nn.Dropout(0.1), ", ""))
    assert "tensor layers.7.weight is absent there" in command(f"eval own {flag}")[2]


def test_two_classes_of_one_name_are_not_mixed_up():
    source = (ROOT / "examples/own_network.py").read_text()
    Path("a.py").write_text(source)
    Path("b.py").write_text(source.replace("ReLU", "Tanh"))
    run = tiny_run(network="b.py:Net")
    with torch.no_grad():
        agent = deeptt.load(run.best, network=["a.py:Net", "./b.py:Net"])
    assert isinstance(agent.model.layers[3], nn.Tanh)


@pytest.mark.parametrize("network", ["mlp", "resnet", SMALL])
def test_the_model_and_its_input_give_what_the_agent_says(network):
    agent = deeptt.load(tiny_run(network=network).latest, network=network, sims=0)
    planes = agent.observe([[4, 0], []])
    assert planes[0].flatten(1).nonzero().tolist() == [[0, 4], [1, 0]]
    assert not agent.model.training
    values = [one.value for one in agent.analyze([[4, 0], []])]
    assert agent.model(planes)[:, -1].tanh().tolist() == pytest.approx(values, abs=1e-6)
    assert deeptt.load("random").model is None


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["alphazero", "td-lambda"])
def test_it_learns_unbeatable_tictactoe_with_the_default_preset(algo):
    options = {"until_unbeatable": True, "eval_baselines": [], "quiet": True}
    run = deeptt.train(algo, network=Net, device="cpu", **options)
    assert deeptt.evaluate(run.latest, network=Net, sims=0, vs=[]).exact.unbeatable
