"""Whole runs on an accelerator: on twin, or with `-m gpu` on the machine's own."""

import gc
import zipfile
from contextlib import contextmanager

import numpy as np
import pytest
import torch

import deeptt
from deeptt.runtime import checkpoint
from deeptt.runtime.devices.choice import choose_device
from deeptt.settings import NETWORKS
from deeptt.training.algorithms import NEURAL
from tests.helpers import same, tiny_learner, tiny_run

pytestmark = pytest.mark.slow

POSITIONS = [[], [4], [4, 0, 8]]
STEADY = {"depth": 2, "average_steps": 5, "learning_rate": 1e-3, "threads": 3}


def judged(path, device, sims=0):
    found = deeptt.load(path, sims=sims, device=device).analyze(POSITIONS)
    return np.array([[*one.policy, one.value] for one in found])


def tensors(nest):
    if isinstance(nest, dict):
        return [tensor for value in nest.values() for tensor in tensors(value)]
    return [nest] if torch.is_tensor(nest) else []


@pytest.mark.parametrize("algo", NEURAL)
@pytest.mark.parametrize("network", NETWORKS)
def test_a_run_trains_evaluates_saves_resumes_and_plays_on_the_cpu(algo, network, accelerator):
    options = {"algo": algo, "network": network, "symmetric": network == "blocks", "threads": 3}
    options |= {"width": 8, "depth": 1, "moves_per_iteration": 3, "eval_games": 2}
    options |= {"game": "mnk-3-6-3"} if network == "resnet" else {}  # it has no exact figures
    run = tiny_run(device=accelerator, iterations=1, **options)
    run = deeptt.train(name=run.name, resume=True, iterations=2, quiet=True)
    assert "eval/score_vs_random" in run.metrics
    expected = judged(run.latest, "cpu")
    np.testing.assert_allclose(judged(run.latest, accelerator), expected, atol=1e-4)
    assert np.isfinite(judged(run.latest, accelerator, sims=8)).all()

    with zipfile.ZipFile(run.latest) as archive:
        assert accelerator.encode() not in archive.read("archive/data.pkl").replace(
            b"\0" + accelerator.encode(), b"", 1
        )  # once, as the setting
    saved = checkpoint.load(run.latest)
    assert all(tensor.is_contiguous() for tensor in tensors(saved["agent"]))


@pytest.mark.parametrize("algo", ["alphazero", "dqn"])
@pytest.mark.parametrize("has_streams", [True, False])
def test_with_the_cpus_rounding_a_whole_run_is_the_cpus(algo, has_streams, twin):
    twin.has_streams = has_streams
    whole = tiny_run(algo=algo, device="twin", iterations=3, **STEADY)
    on_cpu = deeptt.train(config=whole.logs / "config.toml", device="cpu", quiet=True)
    np.testing.assert_allclose(judged(whole.latest, "cpu"), judged(on_cpu.latest, "cpu"), atol=1e-3)


@pytest.mark.parametrize("algo", ["alphazero", "dqn"])
def test_a_run_resumes_exactly(algo, accelerator):
    whole, half = (tiny_run(algo=algo, device=accelerator, iterations=n, **STEADY) for n in (3, 1))
    deeptt.train(name=half.name, resume=True, iterations=3, quiet=True)
    assert same(*(checkpoint.load(run.latest)["learner"] for run in (whole, half)))


@pytest.mark.parametrize("precision", ["bfloat16", "float16"])
@pytest.mark.parametrize("network", ["mlp", "resnet"])
def test_a_run_in_16_bits_is_saved_in_32_and_moves_between_devices(precision, network, accelerator):
    options = {"algo": "dqn", "network": network, "depth": 1, "eval_opponents": []}
    run = tiny_run(device=accelerator, precision=precision, iterations=1, **options)
    learner = checkpoint.load(run.latest)["learner"]
    assert {one.dtype for one in tensors(learner["target"]) + tensors(learner["trainer"])} == {
        torch.float32
    }
    for iterations, device in ((2, "cpu"), (3, accelerator)):
        changes = {"device": device, "iterations": iterations, "precision": "auto"}
        assert deeptt.train(name=run.name, resume=True, quiet=True, **changes).finished


def test_all_of_a_learner_is_on_the_device_and_convolutions_are_channels_last(accelerator):
    learner = tiny_learner(algo="dqn", network="resnet", device=accelerator)
    learner.iterate()
    learner.load_state_dict(learner.state_dict())
    trainer = learner.trainer
    for model in (
        trainer.model,
        trainer.average,
        learner.network.actor.model,
        learner.network._target.model,
    ):
        assert {weights.device for weights in model.parameters()} == {choose_device(accelerator)}
        assert accelerator == "mps" or not model[0].weight.is_contiguous()
    for weights, moments in trainer.optimizer.state.items():
        assert moments["exp_avg"].stride() == moments["exp_avg_sq"].stride() == weights.stride()


def test_a_connect_four_run_shows_the_network_few_batch_sizes(twin):
    sizes = {"parallel_games": 1024, "batch_size": 2048, "buffer_size": 10_000, "sims": 32}
    sizes |= {"search": "gumbel", "search_games": 512}
    tiny_run(device="twin", game="connect4", network="mlp", iterations=3, threads=2, **sizes)
    assert twin.replays.total() > 100
    assert 3 < len(twin.batch_sizes) <= 16


def test_each_search_thread_has_a_stream_and_pins_nothing_once_it_has_its_buffers(twin):
    learner = tiny_learner(device="twin", threads=2, search_games=2, cache_size=0)
    for _ in range(5):
        learner.iterate()
    twin.calls.clear()
    pinned = twin.pinned
    for _ in range(5):
        learner.search.puct(learner.selfplay.states)
    threads, streams = map(set, zip(*twin.calls, strict=True))
    assert len(threads) == len(streams) == len(twin.calls) == 2
    assert torch.accelerator.current_stream() not in streams
    learner.iterate()
    assert twin.pinned == pinned


@contextmanager
def short_of_memory(accelerator, room):
    """No tensor of more than `room` bytes fits."""
    if accelerator == "twin":
        torch.twin.limit = room
        yield
        torch.twin.limit = float("inf")
        return
    if accelerator != "cuda":
        pytest.skip("this test can limit only CUDA's memory")
    gc.collect()
    torch.cuda.empty_cache()
    total = torch.cuda.get_device_properties(0).total_memory
    torch.cuda.set_per_process_memory_fraction((torch.cuda.memory_reserved() + room) / total)
    try:
        yield
    finally:
        torch.cuda.set_per_process_memory_fraction(1.0)


def test_a_full_device_names_the_settings_to_lower_and_the_run_resumes(accelerator, command):
    width = 16 if accelerator == "twin" else 8192  # CUDA hands memory out in large blocks
    run = tiny_run(device=accelerator, buffer_size=5000, width=width, depth=1, precision="float32")
    before = checkpoint.load(run.latest)
    line = f"train --name {run.name} --resume --iterations 3 --quiet --batch-size"
    with short_of_memory(accelerator, 4000 * width * 4 - 1):
        status, _, err = command(f"{line} 4000 --parallel-games 8")
    assert (status, err.count("\n")) == (1, 1)
    assert f"{accelerator}:0 ran out of memory. Lower --batch-size (now 4000)" in err
    after = checkpoint.load(run.latest)
    assert after["progress"]["iteration"] == 2
    assert same(before["learner"], after["learner"])
    assert command(f"{line} 16")[0] == 0


def test_the_readmes_command_learns_unbeatable_tictactoe(accelerator, command):
    status, _, err = command(f"train --algo alphazero --device {accelerator} --until-unbeatable")
    assert (status, err.count("A GPU gains little")) == (0, 1)
    assert deeptt.evaluate("alphazero-tictactoe", sims=0, vs=[], device="cpu").exact.unbeatable
