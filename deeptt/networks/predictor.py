"""Running a model on NumPy arrays, without gradients."""

import threading
from copy import deepcopy
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from deeptt.games.protocol import Game, narrowed
from deeptt.networks import onednn
from deeptt.runtime import interruption
from deeptt.runtime.devices.choice import CPU
from deeptt.runtime.devices.graphs import Graphs
from deeptt.runtime.devices.threads import Caller
from deeptt.runtime.devices.transfer import (
    BATCH_SIZES,
    Lane,
    finish_queued_work,
    padded_size,
    place,
    to_host,
)


class Predictor:
    """A frozen copy of a model, held in the precision in which it runs. Threads may share it."""

    def __init__(
        self, model: nn.Module, device: torch.device, dtype: torch.dtype, replays: bool = False
    ) -> None:
        """One that `replays` graphs should last a whole run: torch keeps their memory after it."""
        self.device, self.dtype, self._call = device, dtype, Caller(device)
        self.pads = device.type != "cpu"
        self.model = self._call(lambda: place(deepcopy(model), device, dtype))
        self.model.eval().requires_grad_(False)
        # A graph would miss whatever a user's own `forward` decides in Python.
        homes = (type(layer).__module__ for layer in model.modules())
        self._replays = replays and all(one.startswith(("deeptt.", "torch.nn.")) for one in homes)
        self._thread = threading.local()
        self.copy_from(model)

    def copy_from(self, model: nn.Module) -> None:
        self._call(lambda: self.load_state_dict(model.state_dict()))

    def state_dict(self) -> dict[str, Tensor]:
        return self._call(lambda: to_host(self.model.state_dict()))

    def load_state_dict(self, state: dict[str, Tensor]) -> None:
        self._call(self.model.load_state_dict, state)
        self._call(finish_queued_work, self.device)  # calls read the weights on other streams
        self._fused = None if self.pads else onednn.fuse(self.model, self.dtype)

    def __call__(self, observations: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Observations [B, C, H, W] to float32 [B, outputs]."""
        interruption.check()
        if not self.pads:
            return _into(out, self._on_cpu(observations))
        (lane, graphs), most = self._own_lane(), BATCH_SIZES[-1]
        for start in range(0, max(len(observations), 1), most):
            part = self._call(self._padded, lane, graphs, observations[start : start + most])
            out = np.empty((len(observations), part.shape[1]), np.float32) if out is None else out
            out[start : start + most] = part
        return out  # type: ignore[return-value]

    def input_buffer(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        """For the calling thread. Observations that are written here need no copy on the host."""
        if not (self.pads and shape[0] <= BATCH_SIZES[-1]):
            return np.empty(shape, dtype)
        lane, padded = self._own_lane()[0], (padded_size(shape[0]), *shape[1:])
        return self._call(lane.buffer, "planes", padded, np.dtype(dtype)).array[: shape[0]]

    def _own_lane(self) -> tuple[Lane, Graphs]:
        if not hasattr(self._thread, "lane"):
            self._thread.lane = self._call(Lane, self.device), Graphs(self.device, self._replays)
        return self._thread.lane

    def _padded(self, lane: Lane, graphs: Graphs, observations: np.ndarray) -> np.ndarray:
        with lane.own_stream():
            # Most cross as uint8, a quarter of the bytes.
            planes = lane.send({"planes": observations}, padded_size(len(observations)))["planes"]
            outputs = graphs((planes.shape, planes.dtype), lambda: self._forward(planes))
            return lane.fetch(outputs, len(observations))

    @torch.inference_mode()
    def _on_cpu(self, observations: np.ndarray) -> np.ndarray:
        if self._fused and len(observations) >= onednn.MIN_BATCH:
            return self._fused(observations)
        parts = torch.from_numpy(observations).split(BATCH_SIZES[-1] // 4)  # bounds the memory
        return np.concatenate([self._forward(part).numpy() for part in parts])

    @torch.no_grad()
    def _forward(self, planes: Tensor) -> Tensor:
        return self.model(planes.to(self.dtype)).float()


class Int8Predictor:
    """A frozen copy of an MLP in 8-bit integers: up to three times as fast as float32."""

    def __init__(self, model: nn.Module, examples: np.ndarray) -> None:
        self.examples = examples
        self.copy_from(model)

    @staticmethod
    def suits(model: nn.Module, device: torch.device) -> bool:
        return device.type == "cpu" and onednn.is_supported(model) and onednn.has_int8()

    def copy_from(self, model: nn.Module) -> None:
        self._floats = Predictor(model, CPU, torch.float32)  # for inputs that are no bytes
        has_bytes = self.examples.dtype == np.uint8
        self._forward = onednn.quantise(model, self.examples) if has_bytes else self._floats

    @torch.inference_mode()
    def __call__(self, observations: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        planes = narrowed(observations)
        return _into(out, (self._forward if planes.dtype == np.uint8 else self._floats)(planes))


def room_for_planes(predict: Any, game: Game, rows: int) -> np.ndarray:
    """Where the calling thread's next observations are best written."""
    make = predict.input_buffer if isinstance(predict, Predictor) else np.empty
    return make((rows, *game.observation_shape), game.planes_type)


def _into(out: np.ndarray | None, outputs: np.ndarray) -> np.ndarray:
    if out is not None:
        out[:] = outputs
    return outputs
