"""Gradient descent on a model, in mixed precision, with a running average of its weights."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from deeptt import ranks
from deeptt.networks.device import to_device
from deeptt.networks.symmetry import Tie

# From float32 outputs [B, outputs] and the batch to named scalars, of which "total" is minimised.
Loss = Callable[[Tensor, dict[str, Tensor]], dict[str, Tensor]]


class Trainer:
    def __init__(
        self,
        model: nn.Module,
        device: torch.device,
        dtype: torch.dtype,
        *,
        learning_rate: float,
        weight_decay: float,
        average_steps: int,
        ties: Sequence[Tie] = (),
    ) -> None:
        self.model, self.device, self.dtype, self.ties = model, device, dtype, ties
        # Averaging removes the noise of the last steps, as a decaying learning rate would, but
        # needs no end date: a run can stop at any time, or be extended.
        self.average = deepcopy(model).requires_grad_(False)
        self.average_steps = average_steps
        self.steps = 0
        self.optimizer = torch.optim.AdamW(
            model.parameters(),
            lr=learning_rate,
            weight_decay=weight_decay,
            fused=device.type in ("cpu", "cuda"),
        )
        self.scaler = torch.amp.GradScaler(device.type, enabled=dtype == torch.float16)

    def step(self, batch: dict[str, np.ndarray], loss: Loss) -> dict[str, Tensor]:
        """One update. The figures stay on the device, so that a GPU is not made to wait."""
        tensors = {name: to_device(array, self.device) for name, array in batch.items()}
        figures = loss(self._forward(tensors["observation"].to(self.dtype)).float(), tensors)
        self.optimizer.zero_grad()
        self.scaler.scale(figures["total"]).backward()
        self._share_gradients()
        self.scaler.step(self.optimizer)
        self.scaler.update()
        self.steps += 1
        self._update_average()
        return {name: figure.detach() for name, figure in figures.items()}

    def is_finite(self) -> bool:
        return all(weights.isfinite().all() for weights in self.model.parameters())

    def state_dict(self) -> dict[str, Any]:
        return {
            "steps": self.steps,
            "model": self.model.state_dict(),
            "average": self.average.state_dict(),
            "optimizer": self.optimizer.state_dict()["state"],
            "scaler": self.scaler.state_dict(),
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.steps = int(state["steps"])
        self.model.load_state_dict(state["model"])
        self.average.load_state_dict(state["average"])
        # Only the moments are restored: the learning rate and the device may have changed.
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": state["optimizer"]})
        if state["scaler"]:
            self.scaler.load_state_dict(state["scaler"])

    def _forward(self, observations: Tensor) -> Tensor:
        if self.dtype == torch.float32:
            return self.model(observations)
        with torch.autocast(self.device.type, self.dtype):
            return self.model(observations)

    def _share_gradients(self) -> None:
        """Average them over tied weights, and over the ranks."""
        gradients = [one.grad for one in self.model.parameters() if one.grad is not None]
        means = [tie.mean(gradients[i]) for i, tie in enumerate(self.ties)]
        # Gradients that were computed in bfloat16 lose nothing by travelling in it.
        sent_as = self.dtype if self.dtype == torch.bfloat16 else torch.float32
        ranks.average(means or gradients, sent_as)
        for i, tie in enumerate(self.ties):
            tie.spread(means[i], gradients[i])

    def _update_average(self) -> None:
        # Early on the window is a tenth of the steps so far, to forget the random start quickly.
        window = min(self.average_steps, 1 + self.steps / 10)
        for mean, weights in zip(self.average.parameters(), self.model.parameters(), strict=True):
            mean.lerp_(weights.detach(), 1 / window)
