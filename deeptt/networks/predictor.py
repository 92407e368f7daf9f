"""Running a model on NumPy arrays, without gradients."""

import logging
from collections.abc import Callable
from copy import deepcopy

import numpy as np
import torch
from torch import Tensor, nn

from deeptt.networks import onednn
from deeptt.runtime import interruption
from deeptt.runtime.devices.choice import CPU
from deeptt.runtime.devices.threads import Caller
from deeptt.runtime.devices.transfer import (
    BATCH_SIZES,
    finish_queued_work,
    padded_size,
    place,
    thread_lane,
    to_host,
)
from deeptt.runtime.errors import is_lack_of_memory

_log = logging.getLogger(__name__)


class Predictor:
    """A frozen copy of a model, held in the precision in which it runs."""

    def __init__(
        self, model: nn.Module, device: torch.device, dtype: torch.dtype, compiled: bool = False
    ) -> None:
        self.device, self.dtype, self._call = device, dtype, Caller(device, compiled)
        self.pads = compiled or device.type != "cpu"
        self.model = self._call(lambda: place(deepcopy(model), device, dtype))
        self.model.eval().requires_grad_(False)
        self._compiled: Callable[[Tensor], Tensor] | None = self._compile if compiled else None
        self.copy_from(model)

    def copy_from(self, model: nn.Module) -> None:
        self._call(lambda: self.load_state_dict(model.state_dict()))

    def state_dict(self) -> dict[str, Tensor]:
        return self._call(lambda: to_host(self.model.state_dict()))

    def load_state_dict(self, state: dict[str, Tensor]) -> None:
        self._call(self.model.load_state_dict, state)
        self._call(finish_queued_work, self.device)  # calls read the weights on other streams
        self._fused = None if self.pads else onednn.fuse(self.model, self.dtype)

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        """Observations [B, C, H, W] to float32 [B, outputs]."""
        interruption.check()
        if self.pads:
            starts = range(0, max(len(observations), 1), most := BATCH_SIZES[-1])
            parts = [self._call(self._padded, observations[i : i + most]) for i in starts]
            return parts[0] if len(parts) == 1 else np.concatenate(parts)
        with torch.inference_mode():
            if self._fused and len(observations) >= onednn.MIN_BATCH:
                return self._fused(observations)
            parts = torch.from_numpy(observations).split(BATCH_SIZES[-1] // 4)  # bounds the memory
            return np.concatenate([self._forward(part).numpy() for part in parts])

    def _padded(self, observations: np.ndarray) -> np.ndarray:
        lane, count = thread_lane(self.device), len(observations)
        with torch.no_grad(), lane.own_stream():
            # Most cross as uint8, a quarter of the bytes.
            planes = lane.send({"planes": observations}, padded_size(count))["planes"]
            return lane.fetch(self._compiled_or_plain(planes), count)

    def _forward(self, planes: Tensor) -> Tensor:
        return self.model(planes.to(self.dtype)).float()

    def _compiled_or_plain(self, planes: Tensor) -> Tensor:
        if self._compiled:
            try:
                return self._compiled(planes)
            except Exception as error:  # no compiler, no Triton, an old card, and many more
                if is_lack_of_memory(error):
                    raise
                cause = f"{type(error).__name__}: {error}".strip().partition("\n")[0]
                _log.warning("torch.compile failed, so the network runs without it. %s", cause)
                self._compiled = None
        return self._forward(planes)

    def _compile(self, planes: Tensor) -> Tensor:
        """The first call. One program serves all batch sizes, with a CUDA graph for each."""
        self._compiled = torch.compile(self._forward, mode="reduce-overhead", dynamic=True)
        return self._compiled(planes)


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

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        with torch.inference_mode():
            return (self._forward if observations.dtype == np.uint8 else self._floats)(observations)
