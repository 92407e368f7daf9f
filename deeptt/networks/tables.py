"""A `PatternNet` baked into tables of 16-bit integers, and the kernel that evaluates them.

All that comes before the sum over tiles depends on one tile's pattern alone. It is computed once
for every tile and pattern, so a position costs a sum of one row per tile, and what follows it.

A *unit* here is one of the wide layer's. The head is the small layer after that, if there is one.
"""

from math import ceil, prod
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from deeptt.games.protocol import Game
from deeptt.networks.architecture import PATTERN_HEAD, Architecture
from deeptt.networks.models import PatternNet, Tiles
from deeptt.runtime import simd
from deeptt.runtime.jit import bare_kernel
from deeptt.runtime.simd import SHORTS

CHUNK = 512  # rows baked at a time, so that their floats stay in the CPU's cache
CACHE_LINE = 32  # 16-bit integers


class Tables(NamedTuple):
    rows: np.ndarray  # int16 [tiles, patterns, units]
    # int16 [head / 16 * units / 2, 16, 2]: the head's, for 16 of its outputs and two units.
    # With no head, [1, units / 2, 2]: the sign of each unit's square
    weights: np.ndarray
    # float32 [4, head]: each output's scale, its bias, its weight in the value; the value's bias.
    # With no head, the only output is the sum of the squares
    head: np.ndarray
    # float32 [A or 0, head + 16]: each logit's weights, then its bias, filled up to whole vectors
    policy: np.ndarray


class Lookups(NamedTuple):
    """One thread's scratch."""

    numbers: np.ndarray  # int32 [tiles], a position's patterns
    starts: np.ndarray  # [A + 1, tiles]: zeros, then where some positions' rows start
    units: np.ndarray
    sums: np.ndarray  # int32 [2, head], of which the second row stays zero
    head_units: np.ndarray  # float32, the head's outputs and then a 1, as a row of `Tables.policy`


# For a kernel that takes a baked network, where there is none.
NO_TABLES = Tables(*np.zeros((2, 0, 0, 0), np.int16), *np.zeros((2, 0, 0), np.float32))
NO_LOOKUPS = Lookups(
    np.zeros(0, np.int32),
    np.zeros((0, 0), np.int64),
    np.zeros(0, np.int16),
    np.zeros((0, 0), np.int32),
    np.zeros(0, np.float32),
)


class BakedPatterns:
    def __init__(self, architecture: Architecture, catalogue: np.ndarray) -> None:
        """It has no weights until `load_state_dict` bakes them."""
        self._arguments, self.outputs = (architecture, catalogue), architecture.outputs
        with torch.device("meta"):
            self._model = PatternNet(architecture)
        self._catalogue = torch.from_numpy(catalogue).flatten(1).float()
        cutter = Tiles.of(architecture)
        tiles = len(cutter.places(architecture.observation_shape, "cpu"))
        units = _padded_width(architecture)
        head = architecture.head_width
        pairs = (head // PATTERN_HEAD * units // 2, PATTERN_HEAD) if head else (1, units // 2)
        self.tables = Tables(
            aligned((tiles, len(catalogue), units)),
            aligned((*pairs, 2)),
            np.zeros((4, head or 1), np.float32),
            aligned((architecture.outputs - 1, head + PATTERN_HEAD), np.float32),
        )

    @classmethod
    def of(cls, architecture: Architecture, game: Game) -> Self | None:
        """None unless it is a `PatternNet` on the very tiles that the game supplies.

        An output per action needs a head.
        """
        if architecture.network != "patterns" or not (rules := game.compiled()):
            return None
        tiles = Tiles.of(architecture)
        layout = (rules.catalogue.shape[2:], tuple(rules.planes), rules.crossed)
        fits = layout == (tiles.size, tiles.planes, tiles.crossed)
        has_outputs = architecture.outputs == 1 or architecture.head_width != 0
        return cls(architecture, rules.catalogue) if fits and has_outputs else None

    def another(self) -> Self:
        """With tables of its own, which wait for weights."""
        return type(self)(*self._arguments)

    def scratch(self, actions: int) -> Lookups:
        tiles, _, units = self.tables.rows.shape
        numbers, starts = aligned((tiles,), np.int32), aligned((actions + 1, tiles), np.int64)
        sums = aligned((2, self.tables.head.shape[1]), np.int32)
        head_units = aligned(self.tables.policy.shape[1:], np.float32)
        head_units[sums.shape[1]] = 1
        return Lookups(numbers, starts, aligned((units,)), sums, head_units)

    @staticmethod
    def bytes_of(architecture: Architecture, game: Game) -> int:
        if architecture.network != "patterns" or not (rules := game.compiled()):
            return 0
        tiles = len(Tiles.of(architecture).places(game.observation_shape, "cpu"))
        return 2 * tiles * len(rules.catalogue) * _padded_width(architecture)

    @torch.no_grad()
    def load_state_dict(self, weights: dict[str, Tensor]) -> None:
        """The tables change in place, so no search may be running."""
        self._model.load_state_dict(weights, assign=True)
        layers: list[Any] = list(self._model)
        flatten = [type(layer) for layer in layers].index(nn.Flatten)
        (summing, _, *head, output), floats = layers[flatten + 1 :], self.tables.head
        # A summary [S] ends in a 1, by which each tile brings a share of the units' bias.
        summaries = pad(nn.Sequential(*layers[1:flatten])(self._catalogue), (0, 1), value=1)
        tiles = len(self.tables.rows)
        per_tile = summing.weight.T.unflatten(0, (tiles, -1))
        mixing = torch.cat([per_tile, summing.bias.expand(tiles, 1, -1) / tiles], 1)

        # Each unit gets the finest scale at which no sum can overflow.
        ends = torch.stack([end[:, None] * mixing for end in summaries.aminmax(dim=0)])
        reach = torch.maximum(ends.amax(0).sum((0, 1)), -ends.amin(0).sum((0, 1)))
        scales = reach.clamp(min=1e-12) / (2**15 - 1 - tiles)
        if head:
            self._bake_head(head[0], output, scales)
        else:  # w · x² = ±(√|w| · x)², so a unit's weight goes into its scale
            weights = output.weight[-1]
            weight = (weights.abs() * scales**2).max().clamp(min=1e-30)
            floats[2] = weight.item()
            scales = (weight / weights.abs()).sqrt()
            self.tables.weights.flat[: len(weights)] = weights.sign().nan_to_num()
        floats[3] = output.bias[-1].item()
        if not np.isfinite(floats).all():
            raise FloatingPointError("the network's weights became NaN or infinite")

        rows = torch.from_numpy(self.tables.rows)
        matrices = pad(mixing / scales, (0, rows.shape[2] - len(scales)))  # [tiles, S, units]
        for table, matrix in zip(rows, matrices, strict=True):
            for part, some in zip(table.split(CHUNK), summaries.split(CHUNK), strict=True):
                part.copy_((some @ matrix).round_())

    def _bake_head(self, head: nn.Linear, output: nn.Linear, unit_scales: Tensor) -> None:
        """Each of its outputs gets the finest scale too."""
        rows, pairs, floats, policy = map(torch.from_numpy, self.tables)
        scaled = pad(head.weight * unit_scales, (0, rows.shape[2] - len(unit_scales)))
        sizes = scaled.abs().clamp(min=1e-20)  # [head, units]
        scales = torch.maximum(sizes.sum(1) / (2**16 - rows.shape[2]), sizes.amax(1) / 32_000)
        blocks = (scaled / scales[:, None]).round().unflatten(1, (-1, 2))
        pairs.copy_(blocks.unflatten(0, (-1, PATTERN_HEAD)).transpose(1, 2).flatten(0, 1))
        floats[:3] = torch.stack([scales, head.bias, output.weight[-1]])
        policy[:, : len(scales) + 1] = torch.cat([output.weight, output.bias[:, None]], 1)[:-1]


def _padded_width(architecture: Architecture) -> int:
    """Filled up with zeros to whole pairs of vectors."""
    return ceil(architecture.width / 2 / SHORTS) * 2 * SHORTS


def aligned(shape: tuple[int, ...], dtype: Any = np.int16) -> np.ndarray:
    """Zeros, from the start of a cache line: a vector that straddles two loads half as fast."""
    size = prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 2 * CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % (2 * CACHE_LINE) :][:size].view(dtype).reshape(shape)


@bare_kernel
def find_rows(tables: Tables, numbers: np.ndarray, starts: np.ndarray, before: np.ndarray) -> None:
    """From each tile's pattern to where its row `starts` in the flat table.

    Most rows are not in the CPU's cache. Asking early for those that were not needed `before`
    lets the waits overlap.
    """
    tiles, patterns, width = tables.rows.shape
    for tile in range(tiles):
        if np.uint32(numbers[tile]) >= patterns:
            raise ValueError("the game named a pattern that is not in the catalogue")
        start = (tile * patterns + numbers[tile]) * width
        if start != before[tile]:
            for unit in range(0, width, CACHE_LINE):
                simd.prefetch(tables.rows, start + unit)
        starts[tile] = start


@bare_kernel
def table_output(tables: Tables, starts: np.ndarray, scratch: Lookups) -> np.float32:
    """The network's last output, from a state's rows."""
    units, sums, head_units = scratch.units, scratch.sums, scratch.head_units
    if len(tables.weights) == 1:
        squares = _signed_squares(tables, starts, len(units))
        return tables.head[2, 0] * squares + tables.head[3, 0]
    for unit in range(0, len(units), 2 * SHORTS):
        low, high = _sum_rows(tables, starts, unit)
        simd.store(units, unit, simd.leaky_relu(low))
        simd.store(units, unit + SHORTS, simd.leaky_relu(high))

    head = sums.shape[1]
    wide = head - head % (4 * PATTERN_HEAD)
    for first in range(0, wide, 4 * PATTERN_HEAD):  # here four vectors of outputs share each load
        a = b = c = d = e = f = g = h = simd.load(sums, head)
        for unit in range(0, len(units), 4):
            a = _add_pair(a, tables, units, unit, first)
            b = _add_pair(b, tables, units, unit, first + 16)
            c = _add_pair(c, tables, units, unit, first + 32)
            d = _add_pair(d, tables, units, unit, first + 48)
            e = _add_pair(e, tables, units, unit + 2, first)
            f = _add_pair(f, tables, units, unit + 2, first + 16)
            g = _add_pair(g, tables, units, unit + 2, first + 32)
            h = _add_pair(h, tables, units, unit + 2, first + 48)
        simd.store(sums, first, simd.add(a, e))
        simd.store(sums, first + 16, simd.add(b, f))
        simd.store(sums, first + 32, simd.add(c, g))
        simd.store(sums, first + 48, simd.add(d, h))
    for first in range(wide, head, PATTERN_HEAD):
        # Four running sums, or each multiply-and-add would wait for the one before it.
        a = b = c = d = simd.load(sums, head)  # its second row, of zeros
        for unit in range(0, len(units), 8):
            a = _add_pair(a, tables, units, unit, first)
            b = _add_pair(b, tables, units, unit + 2, first)
            c = _add_pair(c, tables, units, unit + 4, first)
            d = _add_pair(d, tables, units, unit + 6, first)
        simd.store(sums, first, simd.add(simd.add(a, b), simd.add(c, d)))

    output = simd.zeros()
    for first in range(0, head, PATTERN_HEAD):
        x = simd.multiply(
            simd.as_floats(simd.load(sums, first)), simd.load_half(tables.head, first)
        )
        x = simd.leaky_relu(simd.add(x, simd.load_half(tables.head, head + first)))
        simd.store(head_units, first, x)
        output = simd.add(output, simd.multiply(x, simd.load_half(tables.head, 2 * head + first)))
    return simd.total(output) + tables.head[3, 0]


@bare_kernel
def _sum_rows(tables: Tables, starts: np.ndarray, unit: int) -> tuple[Any, Any]:
    """Two vectors of units at a time, which halves the loop's cost."""
    low = simd.load(tables.rows, starts[0] + unit)
    high = simd.load(tables.rows, starts[0] + unit + SHORTS)
    for tile in range(1, len(starts)):
        start = starts[np.uint32(tile)] + unit
        low = simd.add(low, simd.load(tables.rows, start))
        high = simd.add(high, simd.load(tables.rows, start + SHORTS))
    return low, high


@bare_kernel
def _signed_squares(tables: Tables, starts: np.ndarray, units: int) -> np.float32:
    total = simd.zeros()
    for unit in range(0, units, 2 * SHORTS):
        low, high = _sum_rows(tables, starts, unit)
        total = simd.add_squares(total, simd.load(tables.weights, unit), low)
        total = simd.add_squares(total, simd.load(tables.weights, unit + SHORTS), high)
    return simd.total(total)


@bare_kernel
def _add_pair(head_units: Any, tables: Tables, units: np.ndarray, unit: int, first: int) -> Any:
    """A vector of the head's outputs from `first` on, plus what two units bring to each."""
    weights = simd.load(tables.weights, first * len(units) + unit * PATTERN_HEAD)
    return simd.add(head_units, simd.pair_products(units, unit, weights))


@bare_kernel
def table_logit(tables: Tables, scratch: Lookups, action: int) -> np.float32:
    """After `table_output`."""
    logit, width = simd.zeros(), len(scratch.head_units)
    for first in range(0, width, PATTERN_HEAD):
        weights = simd.load_half(tables.policy, action * width + first)
        logit = simd.add(logit, simd.multiply(weights, simd.load_half(scratch.head_units, first)))
    return simd.total(logit)


@bare_kernel
def tanh(x: np.float32) -> np.float32:
    """A ratio of polynomials (Padé), within 0.0001 of tanh and several times as fast."""
    f = np.float32
    x = np.minimum(np.maximum(x, f(-4.9)), f(4.9))
    s = x * x
    above = f(135135) + s * (f(17325) + s * (f(378) + s))
    return x * above / (f(135135) + s * (f(62370) + s * (f(3150) + s * f(28))))
