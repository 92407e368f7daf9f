import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
import torch

import deeptt
from deeptt.networks.models import MLP
from deeptt.networks.predictor import Predictor
from deeptt.runtime.devices import threads
from deeptt.runtime.devices.choice import CPU, choose_device
from deeptt.runtime.devices.threads import Caller
from deeptt.runtime.devices.transfer import Transfer
from tests.helpers import tiny_run

PLANES = np.random.default_rng(0).integers(2, size=(9000, 2, 3, 3), dtype=np.uint8)


@pytest.mark.parametrize("mistake", ["mix", "numpy", "float64", "stream", "buffer"])
def test_twin_fails_where_a_gpu_would(mistake, twin):
    there, pinned = torch.ones(2).to("twin"), torch.ones(2).pin_memory()

    def read_on_another_stream():
        transfer, written = Transfer(there.device), there + 1
        with transfer.own_stream():
            written.sum()

    def change_a_buffer_in_flight():
        pinned.to("twin", non_blocking=True)
        pinned.zero_()
        torch.accelerator.current_stream().synchronize()

    with pytest.raises((RuntimeError, TypeError), match=r"two devices|numpy|float64|stream|pinned"):
        {
            "mix": lambda: there + torch.ones(2),
            "numpy": there.numpy,
            "float64": there.double,
            "stream": read_on_another_stream,
            "buffer": change_a_buffer_in_flight,
        }[mistake]()


def test_any_number_of_rows_comes_back_whole_and_stays_so(accelerator):
    model = MLP((2, 3, 3), 4, 8, 1)
    predict = Predictor(model, choose_device(accelerator), torch.float32)
    batches = [PLANES[-count:] for count in (33, 1, 8, 9000, 8192, 9)] + [PLANES[:0]]
    for planes, outputs in [(planes, predict(planes)) for planes in batches]:
        expected = model(torch.from_numpy(planes).float()).detach()
        np.testing.assert_allclose(outputs, expected, atol=1e-5)


@pytest.mark.parametrize("mode", [torch.inference_mode, torch.no_grad])
def test_the_callers_mode_leaves_no_trace(mode, accelerator):
    with mode():
        agent = deeptt.load("pretrained", sims=2, device=accelerator)
        inside = agent.analyze([[4]])
    assert agent.analyze([[4]]) == inside
    with mode():
        assert tiny_run(algo="dqn", device=accelerator).finished


def test_no_float64_reaches_a_device():
    assert Transfer(CPU).send({"target": np.zeros(3)}, 3)["target"].dtype == torch.float32


def test_calls_to_mps_share_one_thread():
    call = Caller(torch.device("mps"))
    with ThreadPoolExecutor(4) as pool:
        seen = set(pool.map(lambda _: call(call, threading.get_ident), range(20)))
    assert seen == {call(threading.get_ident)}


@pytest.mark.parametrize("algo", ["alphazero", "dqn"])
def test_nothing_reaches_a_one_thread_device_by_another_way(algo, twin, monkeypatch):
    monkeypatch.setattr(threads, "NEED_ONE_THREAD", {"twin"})
    twin.has_streams = False
    monkeypatch.delattr(type(twin), "CUDAGraph")
    run = tiny_run(algo=algo, device="twin", threads=3, symmetric=True)
    deeptt.train(name=run.name, resume=True, iterations=3, quiet=True)
    deeptt.load(run.best, sims=2).analyze([[]] * 300)
    assert len(twin.calls) == 1


def test_nothing_reaches_a_device_that_is_not_the_threads_current_one(twin, monkeypatch):
    current, strays = threading.local(), []

    @contextmanager
    def device_index(number):
        before, current.number = getattr(current, "number", None), number
        yield
        current.number = before

    class Watch(set):
        def add(self, call):
            strays.append(getattr(current, "number", None) != 0)

    monkeypatch.setattr(torch.accelerator, "device_index", device_index)
    twin.calls = Watch()
    tiny_run(device="twin", threads=3, search_games=4, symmetric=True)
    assert strays
    assert not any(strays)
