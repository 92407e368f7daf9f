"""An MLP inside a kernel, for positions that differ little from one to the next.

The first layer's sums are kept, and only the inputs that have changed are added in again.
Chess programs call this an efficiently updatable network, or NNUE (Nasu, 2018).
"""

from itertools import pairwise
from math import prod
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from deeptt.networks.architecture import LEAK, Architecture
from deeptt.networks.counts import Counts
from deeptt.networks.models import hidden_sizes
from deeptt.networks.tables import aligned
from deeptt.runtime import simd
from deeptt.runtime.jit import bare_kernel, lowest_bit
from deeptt.runtime.simd import FLOATS


class Layers(NamedTuple):
    sizes: np.ndarray  # of the input and each layer, filled up to whole vectors
    weights: np.ndarray  # float32, flat. For each layer its biases, then a row per input
    sources: np.ndarray  # uint32 [units or 0], as in `Counts`, but of the flat observation
    ramps: np.ndarray  # float32 [4, units or 0]


class Sums(NamedTuple):
    """One thread's scratch."""

    seen: np.ndarray  # float32 [A + 1, inputs]: zeros, then the observations of some positions
    numbers: np.ndarray  # float32, one observation before its counts are encoded
    first: np.ndarray  # float32, the first layer's sums for the latest of those
    later: np.ndarray
    places: np.ndarray  # int64, where rows of weights begin
    factors: np.ndarray  # float32, what each is multiplied by


class SparseNetwork:
    def __init__(self, architecture: Architecture) -> None:
        """It has no weights until `load_state_dict`."""
        self._shape = shape = architecture.observation_shape
        sources, ramps = np.zeros(0), np.zeros((4, 0))
        if architecture.counts:
            counts = Counts(shape, architecture.counts)
            cells = prod(shape[1:]) if counts.by_plane else 1
            sources = (counts.sources.numpy()[:, None] * cells + np.arange(cells)).flatten()
            ramps = counts.ramps.numpy().repeat(cells, axis=1)
        sizes = [len(sources) or prod(shape), *hidden_sizes(architecture), 1]
        sizes = [-(-size // FLOATS) * FLOATS for size in sizes]
        count = sum((inputs + 1) * outputs for inputs, outputs in pairwise(sizes))
        encoding = sources.astype(np.uint32), np.ascontiguousarray(ramps, np.float32)
        self.tables = Layers(np.array(sizes), aligned((count,), np.float32), *encoding)

    def load_state_dict(self, weights: dict[str, Tensor]) -> None:
        """The layers change in place, so no search may be running."""
        tensors = (value for name, value in weights.items() if name.endswith(("weight", "bias")))
        sizes, rest = self.tables[:2]
        for inputs, outputs in pairwise(sizes):
            layer, rest = np.split(rest, [(inputs + 1) * outputs])
            matrix, bias = next(tensors), next(tensors)
            rows = torch.cat([bias[None], matrix.T]).detach().numpy()
            layer.reshape(-1, outputs)[: len(rows), : len(bias)] = rows
        if not np.isfinite(self.tables.weights).all():
            raise FloatingPointError("the network's weights became NaN or infinite")

    def scratch(self, actions: int) -> Sums:
        sizes, most = self.tables.sizes, self.tables.sizes.max() + 4
        shapes = ((actions + 1, sizes[0]), (prod(self._shape),), (sizes[1],), (most,))
        floats = (aligned(shape, np.float32) for shape in shapes)
        return Sums(*floats, np.zeros(most, np.int64), np.zeros(most, np.float32))  # type: ignore[call-arg]


@bare_kernel
def encode_counts(layers: Layers, numbers: np.ndarray, units: np.ndarray) -> None:
    ramps = layers.ramps
    for i in range(len(layers.sources)):
        x = numbers[layers.sources[i]] * ramps[0, i] + ramps[1, i]
        units[i] = min(max(x, ramps[2, i]), ramps[3, i])


@bare_kernel
def sparse_output(layers: Layers, sums: Sums, row: int, row_before: int) -> np.float32:
    """The output for that row of `sums.seen`. `row_before` was judged last, or is 0 for none."""
    sizes, weights, places, factors = layers.sizes, layers.weights, sums.places, sums.factors
    now, before, width, count = sums.seen[row], sums.seen[row_before], sizes[1], 0
    for block in range(0, sizes[0], FLOATS):
        changed = simd.differences(now, block, before)
        while changed:
            i: Any = np.uint32(block + lowest_bit(changed))
            places[np.uint32(count)] = (i + 1) * width
            factors[np.uint32(count)] = now[i] - before[i]
            count, changed = count + 1, changed & changed - 1
    places[count], factors[count] = 0, 0  # rows are added in pairs
    base = sums.first if row_before else weights
    for column in range(0, width, FLOATS):
        # Two running sums, or each multiply-and-add would wait for the one before it.
        a, b = simd.load(base, column), simd.load(sums.seen, 0)  # which has zeros
        for n in range(0, count, 2):
            a = _add_row(a, factors, n, weights, places[np.uint32(n)] + column)
            b = _add_row(b, factors, n + 1, weights, places[np.uint32(n + 1)] + column)
        simd.store(sums.first, column, simd.add(a, b))

    start, outputs = 0, sums.first
    for layer in range(1, len(sizes) - 1):
        start += (sizes[layer - 1] + 1) * sizes[layer]
        count, width = sizes[layer], sizes[layer + 1]
        for unit in range(count):
            factors[unit] = max(outputs[unit], np.float32(LEAK) * outputs[unit])
        for column in range(0, width, FLOATS):
            a, b = simd.load(weights, start + column), simd.load(sums.seen, 0)
            for n in range(0, count, 2):
                a = _add_row(a, factors, n, weights, start + (n + 1) * width + column)
                b = _add_row(b, factors, n + 1, weights, start + (n + 2) * width + column)
            simd.store(sums.later, column, simd.add(a, b))
        outputs = sums.later
    return outputs[0]


@bare_kernel
def _add_row(total: Any, factors: np.ndarray, n: int, weights: np.ndarray, place: int) -> Any:
    return simd.add(total, simd.times(factors[np.uint32(n)], simd.load(weights, place)))
