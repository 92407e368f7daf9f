"""A `PatternNet` baked into tables of 16-bit integers, and the kernel that evaluates them.

All that comes before the sum over tiles depends on one tile's pattern alone. It is computed once
for every tile and pattern, so a position costs a sum of one row per tile, and what follows it.
"""

from math import ceil
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from deeptt.games.protocol import Game
from deeptt.networks.models import PATTERN_HEAD, PATTERN_LEAK, Architecture, PatternNet, Tiles
from deeptt.runtime import simd
from deeptt.runtime.jit import bare_kernel
from deeptt.runtime.simd import SHORTS

CHUNK = 512  # rows baked at a time, so that their floats stay in the CPU's cache
CACHE_LINE = 32  # 16-bit integers


class Tables(NamedTuple):
    rows: np.ndarray  # int16 [tiles, patterns, lanes]
    # int16 [head / 16 * lanes / 2, 16, 2]: the head's, for 16 units and two lanes at a time.
    # With no head, [1, lanes / 2, 2]: the sign of each lane's square
    weights: np.ndarray
    # float32 [4, head]: each unit's scale, its bias, its weight in the value, and that one's bias.
    # With no head, the one unit is the sum of the squares
    head: np.ndarray
    policy: np.ndarray  # float32 [A or 0, head + 1]: each logit's weights, and then its bias


class Lookups(NamedTuple):
    """One thread's scratch."""

    numbers: np.ndarray  # int32 [tiles], a position's patterns
    starts: np.ndarray  # [A + 1, tiles]: zeros, then where some positions' rows start
    lanes: np.ndarray
    sums: np.ndarray  # int32 [2, head], of which the second row stays zero


class BakedNetwork:
    def __init__(self, architecture: Architecture, catalogue: np.ndarray) -> None:
        """It has no weights until `load_state_dict` bakes them."""
        with torch.device("meta"):
            self._model = PatternNet(architecture)
        self._catalogue = torch.from_numpy(catalogue).flatten(1).float()
        cutter = Tiles.of(architecture)
        tiles = len(cutter.places(architecture["observation_shape"], "cpu"))
        lanes = _lanes(architecture)
        head = architecture.get("head_width", PATTERN_HEAD)
        pairs = (head // PATTERN_HEAD * lanes // 2, PATTERN_HEAD) if head else (1, lanes // 2)
        self.tables = Tables(
            aligned((tiles, len(catalogue), lanes)),
            aligned((*pairs, 2)),
            np.zeros((4, head or 1), np.float32),
            np.zeros((architecture["outputs"] - 1, head + 1), np.float32),
        )

    @classmethod
    def of(cls, architecture: Architecture, game: Game) -> Self | None:
        """None unless it is a `PatternNet` on the very tiles that the game supplies.

        A policy needs a head.
        """
        if architecture["network"] != "patterns" or not (rules := game.compiled()):
            return None
        tiles = Tiles.of(architecture)
        layout = (rules.catalogue.shape[2:], tuple(rules.planes), rules.crossed)
        fits = layout == (tiles.size, tiles.planes, tiles.crossed)
        fits &= architecture["outputs"] == 1 or architecture.get("head_width") != 0
        return cls(architecture, rules.catalogue) if fits else None

    def scratch(self, actions: int) -> Lookups:
        tiles, _, lanes = self.tables.rows.shape
        numbers, starts = aligned((tiles,), np.int32), aligned((actions + 1, tiles), np.int64)
        sums = aligned((2, self.tables.head.shape[1]), np.int32)
        return Lookups(numbers, starts, aligned((lanes,)), sums)

    @staticmethod
    def bytes_of(architecture: Architecture, game: Game) -> int:
        if architecture["network"] != "patterns" or not (rules := game.compiled()):
            return 0
        tiles = len(Tiles.of(architecture).places(game.observation_shape, "cpu"))
        return 2 * tiles * len(rules.catalogue) * _lanes(architecture)

    @torch.no_grad()
    def load_state_dict(self, weights: dict[str, Tensor]) -> None:
        """The tables change in place, so no search may be running."""
        self._model.load_state_dict(weights, assign=True)
        layers: list[Any] = list(self._model)
        flatten = [type(layer) for layer in layers].index(nn.Flatten)
        (summing, _, *head, output), floats = layers[flatten + 1 :], self.tables.head
        # A summary [S] ends in a 1, by which each tile brings a share of the lanes' bias.
        summaries = pad(nn.Sequential(*layers[1:flatten])(self._catalogue), (0, 1), value=1)
        tiles = len(self.tables.rows)
        per_tile = summing.weight.T.unflatten(0, (tiles, -1))
        mixing = torch.cat([per_tile, summing.bias.expand(tiles, 1, -1) / tiles], 1)

        # Each lane gets the finest scale at which no sum can overflow.
        ends = torch.stack([end[:, None] * mixing for end in summaries.aminmax(dim=0)])
        reach = torch.maximum(ends.amax(0).sum((0, 1)), -ends.amin(0).sum((0, 1)))
        scales = reach.clamp(min=1e-12) / (2**15 - 1 - tiles)
        if head:
            self._bake_head(head[0], output, scales)
        else:  # w · x² = ±(√|w| · x)², so a lane's weight goes into its scale
            weights = output.weight[-1]
            floats[2] = (weight := (weights.abs() * scales**2).max().clamp(min=1e-30)).item()
            scales = (weight / weights.abs()).sqrt()
            self.tables.weights.flat[: len(weights)] = weights.sign().nan_to_num()
        floats[3] = output.bias[-1].item()
        if not np.isfinite(floats).all():
            raise FloatingPointError("the network's weights became NaN or infinite")

        rows = torch.from_numpy(self.tables.rows)
        matrices = pad(mixing / scales, (0, rows.shape[2] - len(scales)))  # [tiles, S, lanes]
        for table, matrix in zip(rows, matrices, strict=True):
            for part, some in zip(table.split(CHUNK), summaries.split(CHUNK), strict=True):
                part.copy_((some @ matrix).round_())

    def _bake_head(self, head: nn.Linear, output: nn.Linear, lane_scales: Tensor) -> None:
        """Each of its units gets the finest scale too."""
        rows, pairs, floats, policy = map(torch.from_numpy, self.tables)
        scaled = pad(head.weight * lane_scales, (0, rows.shape[2] - len(lane_scales)))
        sizes = scaled.abs().clamp(min=1e-20)  # [head, lanes]
        scales = torch.maximum(sizes.sum(1) / (2**16 - rows.shape[2]), sizes.amax(1) / 32_000)
        blocks = (scaled / scales[:, None]).round().unflatten(1, (-1, 2))
        pairs.copy_(blocks.unflatten(0, (-1, PATTERN_HEAD)).transpose(1, 2).flatten(0, 1))
        floats[:3] = torch.stack([scales, head.bias, output.weight[-1]])
        policy.copy_(torch.cat([output.weight, output.bias[:, None]], 1)[:-1])


def _lanes(architecture: Architecture) -> int:
    """Filled up with zeros to whole pairs of vectors."""
    return ceil(architecture["width"] / 2 / SHORTS) * 2 * SHORTS


def aligned(shape: tuple[int, ...], dtype: type = np.int16) -> np.ndarray:
    """Zeros, from the start of a cache line: a vector that straddles two loads half as fast."""
    size = np.prod(shape) * np.dtype(dtype).itemsize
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
            for lane in range(0, width, 2 * CACHE_LINE):  # the CPU fetches lines in pairs
                simd.prefetch(tables.rows, start + lane)
        starts[tile] = start


@bare_kernel
def table_value(tables: Tables, starts: np.ndarray, lanes: np.ndarray, sums: np.ndarray) -> float:
    """V(s), from its rows. `lanes` is scratch, and so is the first row of `sums` [2, head]."""
    if len(tables.weights) == 1:
        squares = _signed_squares(tables, starts, len(lanes))
        return float(tanh(tables.head[2, 0] * squares + tables.head[3, 0]))
    for lane in range(0, len(lanes), 2 * SHORTS):
        low, high = _sum_rows(tables, starts, lane)
        simd.store(lanes, lane, simd.leaky_relu(low))
        simd.store(lanes, lane + SHORTS, simd.leaky_relu(high))

    head = sums.shape[1]
    for first in range(0, head, PATTERN_HEAD):
        # Four running sums, or each multiply-and-add would wait for the one before it.
        a = b = c = d = simd.load(sums, head)  # its second row, of zeros
        for lane in range(0, len(lanes), 8):
            a = _add_pair(a, tables, lanes, lane, first)
            b = _add_pair(b, tables, lanes, lane + 2, first)
            c = _add_pair(c, tables, lanes, lane + 4, first)
            d = _add_pair(d, tables, lanes, lane + 6, first)
        simd.store(sums, first, simd.add(simd.add(a, b), simd.add(c, d)))

    output = tables.head[3, 0]
    for first in range(0, head, PATTERN_HEAD):
        for n in range(PATTERN_HEAD):
            unit = np.uint32(first + n)
            output += _unit(tables, sums, unit) * tables.head[2, unit]
    return float(tanh(output))


@bare_kernel
def _sum_rows(tables: Tables, starts: np.ndarray, lane: int) -> tuple[Any, Any]:
    """Two vectors of lanes at a time, which halves the loop's cost."""
    low = simd.load(tables.rows, starts[0] + lane)
    high = simd.load(tables.rows, starts[0] + lane + SHORTS)
    for tile in range(1, len(starts)):
        start = starts[np.uint32(tile)] + lane
        low = simd.add(low, simd.load(tables.rows, start))
        high = simd.add(high, simd.load(tables.rows, start + SHORTS))
    return low, high


@bare_kernel
def _signed_squares(tables: Tables, starts: np.ndarray, lanes: int) -> np.float32:
    total = simd.no_squares()
    for lane in range(0, lanes, 2 * SHORTS):
        low, high = _sum_rows(tables, starts, lane)
        total = simd.add_squares(total, simd.load(tables.weights, lane), low)
        total = simd.add_squares(total, simd.load(tables.weights, lane + SHORTS), high)
    return simd.total(total)


@bare_kernel
def _unit(tables: Tables, sums: np.ndarray, unit: Any) -> np.float32:
    x = np.float32(sums[0, unit]) * tables.head[0, unit] + tables.head[1, unit]
    return max(x, np.float32(PATTERN_LEAK) * x)


@bare_kernel
def _add_pair(units: Any, tables: Tables, lanes: np.ndarray, lane: int, first: int) -> Any:
    """A vector of the head's units from `first` on, plus what two lanes bring to each."""
    weights = simd.load(tables.weights, first * len(lanes) + lane * PATTERN_HEAD)
    return simd.add(units, simd.pair_products(lanes, lane, weights))


@bare_kernel
def table_policy(
    tables: Tables, sums: np.ndarray, units: np.ndarray, actions: np.ndarray, priors: np.ndarray
) -> None:
    """After `table_value`: the softmax over `actions`, into `priors` [A]. `units` is scratch."""
    for unit in range(len(units)):
        units[unit] = _unit(tables, sums, unit)
    highest, total = np.float32(-1e30), np.float32(0)
    for n in range(len(actions)):
        action = np.uint32(actions[n])
        logit = tables.policy[action, len(units)]
        for unit in range(len(units)):
            logit += tables.policy[action, unit] * units[unit]
        priors[action], highest = logit, max(highest, logit)
    for n in range(len(actions)):
        action = np.uint32(actions[n])
        priors[action] = np.exp(priors[action] - highest)
        total += priors[action]
    for n in range(len(actions)):
        priors[np.uint32(actions[n])] /= total


@bare_kernel
def tanh(x: np.float32) -> np.float32:
    """A ratio of polynomials (Padé), within 0.0001 of tanh and several times as fast."""
    f = np.float32
    x = np.minimum(np.maximum(x, f(-4.9)), f(4.9))
    s = x * x
    above = f(135135) + s * (f(17325) + s * (f(378) + s))
    return x * above / (f(135135) + s * (f(62370) + s * (f(3150) + s * f(28))))
