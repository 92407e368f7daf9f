"""Gradient descent on a model, in mixed precision, with a running average of its weights."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim.swa_utils import get_ema_multi_avg_fn

from deeptt.games.protocol import Symmetry
from deeptt.networks.own import seeded
from deeptt.networks.symmetry import Augmentation, Tie
from deeptt.runtime import interruption, ranks
from deeptt.runtime.devices.graphs import RECORDING, Graphs
from deeptt.runtime.devices.threads import Caller
from deeptt.runtime.devices.transfer import Transfer, finish_queued_work, place, to_host

# From float32 outputs [B, outputs] and the batch to named scalars, of which "total" is minimised.
Loss = Callable[[Tensor, dict[str, Tensor]], dict[str, Tensor]]
Figures = dict[str, Any]  # of a step: each scalar stays on the device, and each [B] is an array
OPTIMIZERS: dict[str, Callable[..., torch.optim.Optimizer]] = {
    "adamw": torch.optim.AdamW,
    "sgd": torch.optim.SGD,
}


class Trainer:
    """It takes a model from the CPU. Its steps queue on the default stream, whatever the thread."""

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
        symmetries: Sequence[Symmetry] = (),
        seed: int | None = None,
        warm_up_steps: int = 0,
        first_window: int = 0,
        decay_steps: int = 0,
        optimizer: str = "adamw",
        head: nn.Module | None = None,
    ) -> None:
        """Batches are augmented by the `symmetries`, unless tied weights make that needless.

        `seed` is for a user's model or loss. Those may draw random numbers, as dropout does, or
        change from step to step, so no graph replays them.

        `first_window` is for how many steps the first weights count in the average. `head` is an
        `AuxiliaryHead`.
        """
        self.seed, self.learning_rate, self.warm_up_steps = seed, learning_rate, warm_up_steps
        self.device, self.dtype, self.ties, self.decay_steps = device, dtype, ties, decay_steps
        self._call = Caller(device)  # _call(f, x) is f(x), on a thread that may use the device
        self._transfer = self._call(Transfer, device)
        self._graphs = Graphs(device, wanted=seed is None)  # only a user's code has a seed
        self._augment = None
        if len(symmetries) > 1 and not ties:
            self._augment = self._call(Augmentation, symmetries, device)
        # Averaging removes the noise of the last steps. Like the learning rate's decay, it needs no
        # end date: a run can stop at any time, or be extended.
        self.average = self._call(place, deepcopy(model), device, torch.float32)
        self.average.eval().requires_grad_(False)
        self.model = self._call(place, model.train(), device, torch.float32)
        for tie in ties:
            self._call(tie.move_to, device)
        self.average_steps, self.first_window = average_steps, first_window
        self.steps = 0
        self.head = head and self._call(place, head, device, torch.float32)
        self.trained = [*model.parameters(), *(head.parameters() if head else ())]
        self.optimizer = OPTIMIZERS[optimizer](
            self.trained,
            lr=learning_rate,
            weight_decay=weight_decay,
            fused=device.type in ("cpu", "cuda", "xpu"),
        )
        self.scaler = torch.amp.GradScaler(device.type, enabled=dtype == torch.float16)

    def step(self, batch: dict[str, np.ndarray], loss: Loss) -> Figures:
        """One update. It does not wait for a GPU, so the next batch is made meanwhile."""
        interruption.check()
        if self.seed is None:
            return self._call(self._step, batch, loss)
        # A seed for each step, so that a resumed run has no state to restore.
        seed = np.random.default_rng([self.seed, ranks.rank(), self.steps]).integers(2**63)
        with RECORDING:
            return self._call(seeded(int(seed), self.device)(self._step), batch, loss)

    def first_untied(self, weights: dict[str, Tensor]) -> str | None:
        """The name of a tensor in `weights` whose entries differ where this model ties them."""
        for (name, _), tie in zip(self.model.named_parameters(), self.ties, strict=False):
            if not self._call(tie.holds, weights[name]):
                return name
        return None

    def start_from(self, weights: dict[str, Tensor]) -> None:
        for model in (self.model, self.average):
            self._call(model.load_state_dict, weights)

    def means(self, steps: list[Figures]) -> dict[str, float]:
        """The mean of each figure that `step` returned."""

        def mean(name: str) -> float:
            if isinstance(steps[0][name], np.ndarray):
                return float(np.mean([step[name].mean() for step in steps]))
            return torch.stack([step[name] for step in steps]).mean().item()

        self._call(finish_queued_work, self.device)
        return {name: self._call(mean, name) for name in steps[0]}

    def is_finite(self) -> bool:
        return self._call(all, (weights.isfinite().all() for weights in self.model.parameters()))

    def averaged_weights(self) -> dict[str, Tensor]:
        return self._call(lambda: to_host(self.average.state_dict()))

    def state_dict(self) -> dict[str, Any]:
        return self._call(self._state)

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._call(self._load_state, state)

    def _step(self, batch: dict[str, np.ndarray], loss: Loss) -> Figures:
        tensors = self._transfer.send(batch, len(batch["observation"]))
        shapes = tuple((name, column.shape, column.dtype) for name, column in tensors.items())
        sizes, values, gradients = self._graphs(shapes, lambda: self._backward(tensors, loss))
        for weights, gradient in zip(self.trained, gradients, strict=True):
            weights.grad = gradient
        self._share_gradients()
        for group in self.optimizer.param_groups:
            group["lr"] = self.learning_rate * self._share_of_rate()
        self.scaler.step(self.optimizer)
        self.scaler.update()
        self.steps += 1
        self._update_average()
        parts = zip(
            sizes.items(), values.clone().split([n or 1 for n in sizes.values()]), strict=True
        )
        return {name: to_host(part).numpy() if size else part[0] for (name, size), part in parts}

    def _backward(self, batch: dict[str, Tensor], loss: Loss) -> tuple[dict, Tensor, list]:
        """Each figure's rows, all their values joined, and the gradients. It changes no weight."""
        if self._augment:
            batch = self._augment(batch)
        outputs = self._forward(batch["observation"].to(self.dtype))
        if self.head:
            outputs, batch = outputs[0], batch | {"auxiliary": outputs[1].float()}
        figures = loss(outputs.float(), batch)
        self.optimizer.zero_grad()
        self.scaler.scale(figures["total"]).backward()
        values = [value.detach().to(self.device).float().flatten() for value in figures.values()]
        sizes = {name: value.ndim and len(value) for name, value in figures.items()}
        return sizes, torch.cat(values), [weights.grad for weights in self.trained]

    def _share_of_rate(self) -> float:
        decay = (1 + self.steps / self.decay_steps) ** -0.5 if self.decay_steps else 1
        return min(1, (self.steps + 1) / (self.warm_up_steps + 1)) * decay

    def _state(self) -> dict[str, Any]:
        state = {
            "steps": self.steps,
            "model": self.model.state_dict(),
            "average": self.average.state_dict(),
            "optimizer": self.optimizer.state_dict()["state"],
            "scaler": self.scaler.state_dict(),
        }
        return to_host(state | ({"head": self.head.state_dict()} if self.head else {}))

    def _load_state(self, state: dict[str, Any]) -> None:
        self.steps = int(state["steps"])
        self.model.load_state_dict(state["model"])
        self.average.load_state_dict(state["average"])
        if self.head:
            self.head.load_state_dict(state["head"])
        # Only the moments are restored: the learning rate and the device may have changed.
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": state["optimizer"]})
        for weights, moments in self.optimizer.state.items():
            for name in ("exp_avg", "exp_avg_sq"):  # fused AdamW needs the weights' own layout
                moments[name] = torch.empty_like(weights).copy_(moments[name])
        if state["scaler"]:
            self.scaler.load_state_dict(state["scaler"])

    def _forward(self, observations: Tensor) -> Any:
        forward = partial(self.head, self.model) if self.head else self.model
        if self.dtype == torch.float32:
            return forward(observations)
        with torch.autocast(self.device.type, self.dtype, cache_enabled=False):  # as graphs need
            return forward(observations)

    def _share_gradients(self) -> None:
        """Average them over tied weights, and over the ranks."""
        gradients = [tensor.grad for tensor in self.trained if tensor.grad is not None]
        means = [tie.mean(gradients[i]) for i, tie in enumerate(self.ties)]
        # Gradients that were computed in bfloat16 lose nothing by travelling in it.
        sent_as = self.dtype if self.dtype == torch.bfloat16 else torch.float32
        ranks.average(means + gradients[len(means) :], sent_as)
        for i, tie in enumerate(self.ties):
            tie.spread(means[i], gradients[i])
        # Batch norm's statistics too, or the ranks' networks would drift apart.
        if buffers := [buffer for buffer in self.model.buffers() if buffer.is_floating_point()]:
            ranks.average(buffers, torch.float32)

    def _update_average(self) -> None:
        # Early on the window is a tenth of the steps so far, to forget the random start quickly.
        window = min(self.average_steps, 1 + self.first_window + self.steps / 10)
        means: list[Tensor] = list(self.average.parameters())
        latest: list[Tensor] = list(self.model.parameters())
        for name, buffer in self.model.named_buffers():
            if name.endswith(("running_mean", "running_var")):
                means.append(self.average.get_buffer(name))
                latest.append(buffer)
            else:  # such as a count, or a mask of infinities
                self.average.get_buffer(name).copy_(buffer.detach())
        get_ema_multi_avg_fn(decay=1 - 1 / window)(means, latest, None)
