"""A count as a thermometer code: inputs for "at least 1", "at least 2", and so on.

From the bare number, a network learns slowly that exactly 4 seeds differ from 3 and from 5.
"""

from collections.abc import Sequence
from itertools import chain, pairwise
from math import prod

import numpy as np
import torch
from torch import Tensor, nn

from deeptt.games.probe import is_grid
from deeptt.runtime.errors import UserError

EXACT, STEPS = 12, 16  # counts up to the first have a step each; the other steps grow wider
UNBOUNDED = 8.0  # the outermost steps go on rising, for counts that no random game has shown


class Counts(nn.Module):
    """It learns nothing. `counts` is the setting of that name."""

    sources: Tensor  # [units], the plane or entry that each reads
    ramps: Tensor  # [4, units]: the factor, the shift, and the least and most that it gives

    def __init__(self, shape: Sequence[int], counts: Sequence[int]) -> None:
        super().__init__()
        self.by_plane = is_grid(tuple(shape))
        if len(counts) != (inputs := shape[0] if self.by_plane else prod(shape)):
            raise UserError(f"counts needs {inputs} numbers for this game, not {len(counts)}")
        ramps = [_ramps(largest) for largest in counts]
        sources = np.arange(inputs).repeat([*map(len, ramps)])
        self.shape = (len(sources), shape[1], shape[2]) if self.by_plane else (1, 1, len(sources))
        self.register_buffer("sources", torch.tensor(sources.tolist()))
        self.register_buffer("ramps", torch.tensor([*zip(*chain(*ramps), strict=True)]))

    def forward(self, planes: Tensor) -> Tensor:
        numbers = planes.flatten(2) if self.by_plane else planes.flatten(1)[:, :, None]
        factors, shifts, least, most = self.ramps[:, :, None].to(planes.dtype).unbind()
        units = (numbers.index_select(1, self.sources) * factors + shifts).clamp(least, most)
        return units.reshape(-1, *self.shape)


def _ramps(largest: int) -> list[tuple[float, float, float, float]]:
    size = max(abs(largest), 1)
    if size == 1:
        return [(1.0, 0.0, -UNBOUNDED, UNBOUNDED)]
    wide = np.geomspace(EXACT, size, STEPS - EXACT + 1).round().tolist()
    knots = [*range(size + 1)] if size <= STEPS else [*range(EXACT), *dict.fromkeys(wide)]
    signs = (1, -1) if largest < 0 else (1,)
    return [
        (sign / (high - low), -low / (high - low), 0.0, UNBOUNDED if high == size else 1.0)
        for sign in signs
        for low, high in pairwise(knots)
    ]
