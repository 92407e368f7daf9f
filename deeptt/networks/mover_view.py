"""Both sides see the board alike, so that what one learns holds for the other."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn


class MoverView(nn.Module):
    """It learns nothing. The arguments are the fields of `deeptt.games.sides.Sides`."""

    order: Tensor

    def __init__(self, turn: int, order: Sequence[int], flip: Sequence[int]) -> None:
        super().__init__()
        self.turn, self.flip = turn, tuple(flip)
        self.register_buffer("order", torch.tensor(order))

    def forward(self, planes: Tensor) -> Tensor:
        exchanged = planes.index_select(1, self.order)
        if self.flip:
            exchanged = exchanged.flip(self.flip)
        return planes.where(planes[:, self.turn, None] > 0, exchanged)
