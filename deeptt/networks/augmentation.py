"""Turning and mirroring a batch, where the network is."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from deeptt.games.protocol import Symmetry


class Augmentation:
    """The rows are in random order already, so the symmetries simply take turns."""

    def __init__(self, symmetries: Sequence[Symmetry], device: torch.device) -> None:
        cells, actions = map(np.stack, zip(*symmetries, strict=True))
        orders = (cells, actions, actions.argsort(axis=1))
        # [S, H * W] and [S, A], as in `Symmetry`; and [S, A], what each action becomes.
        self.cells, self.actions, self.images = (torch.tensor(x).long().to(device) for x in orders)

    def __call__(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        """The observations, and with them "action", "greedy" and all columns [B, A]."""
        observations, turned = batch["observation"], dict(batch)
        turns = torch.arange(len(observations), device=observations.device) % len(self.cells)
        planes, actions = observations.flatten(2), self.actions.index_select(0, turns)
        cells = self.cells.index_select(0, turns)[:, None].expand_as(planes)
        turned["observation"] = planes.gather(2, cells).view_as(observations)
        for name, column in batch.items():
            if column.shape == actions.shape:
                turned[name] = column.gather(1, actions)
            elif name in ("action", "greedy"):
                taken = column.long().view(len(turns), -1) % actions.shape[1]  # −1 is the last
                images = self.images.index_select(0, turns).gather(1, taken)
                turned[name] = images.view_as(column).to(column.dtype)
        return turned
