"""Running a model on NumPy arrays, without gradients."""

from copy import deepcopy

import numpy as np
import torch
from torch import nn

from deeptt.networks import onednn
from deeptt.networks.device import to_device


class Predictor:
    """A frozen copy of a model, held in the precision in which it runs."""

    def __init__(self, model: nn.Module, device: torch.device, dtype: torch.dtype) -> None:
        self.model = deepcopy(model).to(device, dtype).eval().requires_grad_(False)
        self.device, self.dtype = device, dtype
        self.copy_from(model)

    def copy_from(self, model: nn.Module) -> None:
        self.model.load_state_dict(model.state_dict())
        self._fused = onednn.fuse(self.model, self.dtype) if self.device.type == "cpu" else None

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        """uint8 [B, C, H, W] to float32 [B, outputs], with one copy each way."""
        is_large = len(observations) >= onednn.MIN_BATCH
        forward = self._fused if self._fused and is_large else self.model
        with torch.inference_mode():
            outputs = forward(to_device(observations, self.device).to(self.dtype))
            return outputs.float().cpu().numpy()
