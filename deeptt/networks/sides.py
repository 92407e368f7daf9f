"""For observations that show X's pieces and O's, and not the mover's and the opponent's.

What is good for X is bad if O is to move, and a network is slow to learn such a product. So it gets
each input twice: as it is, and times −1 if O is to move.
"""

from collections.abc import Sequence
from math import prod

import torch
from torch import Tensor, nn

from deeptt.games.traits import is_grid
from deeptt.networks.counts import Counts
from deeptt.runtime.errors import UserError


class Sides(nn.Module):
    """It learns nothing. `turn_input` and `counts` are the settings of those names."""

    def __init__(self, shape: Sequence[int], turn_input: int, counts: Sequence[int]) -> None:
        super().__init__()
        by_plane = is_grid(tuple(shape))
        if turn_input >= (inputs := shape[0] if by_plane else prod(shape)):
            raise UserError(f"turn_input must be below {inputs} for this game, not {turn_input}")
        self.place = turn_input * (prod(shape[1:]) if by_plane else 1)
        self.encode = Counts(shape, counts) if counts else nn.Identity()
        planes, rows, columns = self.encode.shape if isinstance(self.encode, Counts) else shape
        self.shape = (2 * planes, rows, columns)

    def forward(self, planes: Tensor) -> Tensor:
        signs = 2 * planes.flatten(1)[:, self.place].clamp(0, 1) - 1
        units = self.encode(planes)
        return torch.cat([units, units * signs[:, None, None, None]], 1)
