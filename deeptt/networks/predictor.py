"""Running a model on NumPy arrays, without gradients."""

from collections.abc import Callable
from copy import deepcopy

import numpy as np
import torch
from torch import nn

from deeptt.networks import onednn
from deeptt.networks.device import to_device

Predict = Callable[[np.ndarray], np.ndarray]  # observations to a network's raw outputs


class Predictor:
    """A frozen copy of a model, held in the precision in which it runs."""

    def __init__(self, model: nn.Module, device: torch.device, dtype: torch.dtype) -> None:
        self.model = deepcopy(model).to(device, dtype).eval().requires_grad_(False)
        self.device, self.dtype = device, dtype
        self.copy_from(model)

    def copy_from(self, model: nn.Module) -> None:
        self.load_state_dict(model.state_dict())

    def state_dict(self) -> dict[str, torch.Tensor]:
        return self.model.state_dict()

    def load_state_dict(self, state: dict[str, torch.Tensor]) -> None:
        self.model.load_state_dict(state)
        self._fused = onednn.fuse(self.model, self.dtype) if self.device.type == "cpu" else None

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        """uint8 [B, C, H, W] to float32 [B, outputs], with one copy each way."""
        with torch.inference_mode():
            if self._fused and len(observations) >= onednn.MIN_BATCH:
                return self._fused(observations)
            outputs = self.model(to_device(observations, self.device).to(self.dtype))
            return outputs.float().cpu().numpy()


class Int8Predictor:
    """A frozen copy of an MLP in 8-bit integers: up to three times as fast as float32."""

    def __init__(self, model: nn.Module, examples: np.ndarray) -> None:
        self.examples = examples
        self.copy_from(model)

    @staticmethod
    def suits(model: nn.Module, device: torch.device) -> bool:
        return device.type == "cpu" and onednn.is_supported(model) and onednn.has_int8()

    def copy_from(self, model: nn.Module) -> None:
        self._forward = onednn.quantise(model, self.examples)

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        with torch.inference_mode():
            return self._forward(observations)
