"""Running a model in torch on NumPy arrays, without gradients."""

import threading
from copy import deepcopy
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from deeptt.games.protocol import narrowed
from deeptt.networks.int8 import Int8Network
from deeptt.runtime import interruption
from deeptt.runtime.devices.graphs import Graphs
from deeptt.runtime.devices.threads import Caller
from deeptt.runtime.devices.transfer import (
    BATCH_SIZES,
    Transfer,
    finish_queued_work,
    padded_size,
    place,
    to_host,
)

MAX_CPU_BATCH = 2048  # bounds the memory


class Predictor:
    """A frozen copy of a model, held in the precision in which it runs. Threads may share it."""

    def __init__(
        self,
        model: nn.Module,
        device: torch.device,
        dtype: torch.dtype,
        uses_cuda_graphs: bool = False,
        int8_examples: np.ndarray | None = None,
    ) -> None:
        """One that `uses_cuda_graphs` should last a whole run: torch keeps their memory after it.

        With `int8_examples`, observations that are bytes go through an `Int8Network`.
        """
        self.device, self.dtype = device, dtype
        self._call = Caller(device)  # _call(f, x) is f(x), on a thread that may use the device
        self.pads = device.type != "cpu"  # to a few batch sizes, since a graph has a fixed one
        self.model = self._call(lambda: place(deepcopy(model), device, dtype))
        self.model.eval().requires_grad_(False)
        self.int8: Int8Network | None = None
        self._int8_examples = int8_examples
        # A graph would miss whatever a user's own `forward` decides in Python.
        modules = (type(layer).__module__ for layer in model.modules())
        is_ours = all(module.startswith(("deeptt.", "torch.nn.")) for module in modules)
        self._uses_graphs = uses_cuda_graphs and is_ours
        self._thread = threading.local()
        self.copy_from(model)

    def copy_from(self, model: nn.Module) -> None:
        self._call(lambda: self.load_state_dict(model.state_dict()))

    def state_dict(self) -> dict[str, Tensor]:
        return self._call(lambda: to_host(self.model.state_dict()))

    def load_state_dict(self, state: dict[str, Tensor]) -> None:
        self._call(self.model.load_state_dict, state)
        self._call(finish_queued_work, self.device)  # calls read the weights on other streams
        if self._int8_examples is not None and self._int8_examples.dtype == np.uint8:
            self.int8 = Int8Network(self.model, self._int8_examples)

    def __call__(self, observations: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Observations [B, C, H, W] to float32 [B, outputs]."""
        interruption.check()
        if not self.pads:
            outputs = self._on_cpu(observations)
            if out is not None:
                out[:] = outputs
            return outputs
        (transfer, graphs), most = self._for_thread(), BATCH_SIZES[-1]
        for start in range(0, max(len(observations), 1), most):
            part = self._call(self._padded, transfer, graphs, observations[start : start + most])
            out = np.empty((len(observations), part.shape[1]), np.float32) if out is None else out
            out[start : start + most] = part
        return out  # type: ignore[return-value]

    def input_buffer(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        """For the calling thread. Observations that are written here need no copy on the host."""
        if not (self.pads and shape[0] <= BATCH_SIZES[-1]):
            return np.empty(shape, dtype)
        transfer, padded = self._for_thread()[0], (padded_size(shape[0]), *shape[1:])
        return self._call(transfer.buffer, "planes", padded, np.dtype(dtype)).array[: shape[0]]

    def _for_thread(self) -> tuple[Transfer, Graphs]:
        if not hasattr(self._thread, "own"):
            self._thread.own = (
                self._call(Transfer, self.device),
                Graphs(self.device, self._uses_graphs),
            )
        return self._thread.own

    def _padded(self, transfer: Transfer, graphs: Graphs, observations: np.ndarray) -> np.ndarray:
        with transfer.own_stream():
            # Most cross as uint8, a quarter of the bytes.
            rows = padded_size(len(observations))
            planes = transfer.send({"planes": observations}, rows)["planes"]
            outputs = graphs((planes.shape, planes.dtype), lambda: self._forward(planes))
            return transfer.fetch(outputs, len(observations))

    @torch.inference_mode()
    def _on_cpu(self, observations: np.ndarray) -> np.ndarray:
        if self.int8:
            observations = narrowed(observations)
            if observations.dtype == np.uint8:
                return self.int8(observations)
        parts = torch.from_numpy(observations).split(MAX_CPU_BATCH)
        return np.concatenate([self._forward(part).numpy() for part in parts])

    @torch.no_grad()
    def _forward(self, planes: Tensor) -> Tensor:
        return self.model(planes.to(self.dtype)).float()
