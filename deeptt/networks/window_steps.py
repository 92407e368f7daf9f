"""`WindowNet.plain_cells` and its gradients as kernels, which on a CPU are many times as fast.

They need no tensor with an entry for every window or every term.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from deeptt.networks.architecture import PATTERN_LEAK
from deeptt.networks.window_patterns import Sight, Windows, find_patterns
from deeptt.runtime import simd
from deeptt.runtime.jit import bare_kernel
from deeptt.runtime.simd import FLOATS


def distinct_patterns(
    windows: Windows, catalogues: list[np.ndarray], kinds: np.ndarray, planes: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """The part of each catalogue that occurs in `planes` [B, C, H, W]; and for each position, its
    windows' places in all those parts, from 1, and then a 0."""
    sizes, cells = [*map(len, catalogues)], len(windows.places)
    numbers = np.zeros((len(planes), len(windows.steps) * cells + 1), np.uint32)
    ranks = np.zeros(1 + sum(sizes), np.uint32)
    flat = np.ascontiguousarray(planes).reshape(*planes.shape[:2], cells)
    _rank_patterns(windows, kinds, Sight.of(windows, planes.shape[1]), flat, numbers, ranks)
    occur = np.split(ranks[1:] > 0, np.cumsum(sizes)[:-1])
    return [every.compress(some, 0) for every, some in zip(catalogues, occur, strict=True)], numbers


@bare_kernel
def _rank_patterns(
    windows: Windows,
    kinds: np.ndarray,
    sight: Sight,
    planes: np.ndarray,
    numbers: np.ndarray,
    ranks: np.ndarray,
) -> None:
    for i in range(len(planes)):
        for plane in range(planes.shape[1]):
            for cell in range(planes.shape[2]):
                sight.planes[plane, windows.places[cell]] = planes[i, plane, cell]
        find_patterns(windows, kinds, sight, numbers[i])
        for n in range(numbers.shape[1] - 1):
            ranks[numbers[i, n]] = 1
    count = 0
    for pattern in range(len(ranks)):
        count += ranks[pattern]
        ranks[pattern] *= count
    for i in range(len(planes)):
        for n in range(numbers.shape[1]):
            numbers[i, n] = ranks[numbers[i, n]]


class Inputs(NamedTuple):
    """Of the layer, or the gradients with respect to them."""

    rows: np.ndarray  # [patterns, width], the summaries
    gains: np.ndarray  # [terms, width]
    biases: np.ndarray  # [cells, width]
    shared: np.ndarray  # [B, width]
    local: np.ndarray  # [actions on each cell, width]


class CellLayer(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, numbers: np.ndarray, terms: np.ndarray, *tensors: Tensor) -> tuple:
        inputs = Inputs(*(tensor.detach().contiguous().numpy() for tensor in tensors))
        units = np.empty((len(numbers), *inputs.biases.shape), np.float32)
        local = np.zeros((*units.shape[:2], len(inputs.local)), np.float32)
        summed = np.empty_like(inputs.shared)
        context.kept = numbers, terms, inputs, units
        _forward(numbers, terms, inputs, units, local, summed)
        return torch.from_numpy(local), torch.from_numpy(summed)

    @staticmethod
    def backward(context: Any, *of_outputs: Tensor) -> tuple:
        numbers, terms, inputs, units = context.kept
        gradients = Inputs(*map(np.zeros_like, inputs))
        of_local, of_summed = (tensor.contiguous().numpy() for tensor in of_outputs)
        of_sums = np.empty_like(inputs.biases)
        _backward(numbers, terms, inputs, units, of_local, of_summed, of_sums, gradients)
        return None, None, *map(torch.from_numpy, gradients)


@bare_kernel
def _forward(
    numbers: np.ndarray,
    terms: np.ndarray,
    inputs: Inputs,
    units: np.ndarray,
    local: np.ndarray,
    summed: np.ndarray,
) -> None:
    cells, width = inputs.biases.shape
    for i in range(len(numbers)):
        for unit in range(0, width, FLOATS):
            total, shared = simd.floats(0), simd.load(inputs.shared[i], unit)
            for cell in range(cells):
                x = simd.add(shared, simd.load(inputs.biases[cell], unit))
                for term in range(terms.shape[1]):
                    row = simd.load(inputs.rows[numbers[i, terms[cell, term]]], unit)
                    x = simd.add(x, simd.multiply(row, simd.load(inputs.gains[term], unit)))
                x = simd.leaky_relu(x)
                simd.store(units[i, cell], unit, x)
                total = simd.add(total, x)
                for action in range(len(inputs.local)):
                    weights = simd.load(inputs.local[action], unit)
                    local[i, cell, action] += simd.total(simd.multiply(x, weights))
            simd.store(summed[i], unit, total)


@bare_kernel
def _backward(
    numbers: np.ndarray,
    terms: np.ndarray,
    inputs: Inputs,
    units: np.ndarray,
    of_local: np.ndarray,
    of_summed: np.ndarray,
    of_sums: np.ndarray,
    gradients: Inputs,
) -> None:
    """`of_x` is the gradient with respect to x. `of_sums` [cells, width] is scratch."""
    cells, width = inputs.biases.shape
    for i in range(len(numbers)):
        for unit in range(0, width, FLOATS):
            for cell in range(cells):
                x, of_x = simd.load(units[i, cell], unit), simd.load(of_summed[i], unit)
                for action in range(len(inputs.local)):
                    of_output = of_local[i, cell, action]
                    weights = simd.load(inputs.local[action], unit)
                    of_x = simd.add(of_x, simd.times(of_output, weights))
                    _add_to(gradients.local[action], unit, simd.times(of_output, x))
                of_sum = simd.where_above(x, simd.floats(0), of_x, simd.times(PATTERN_LEAK, of_x))
                simd.store(of_sums[cell], unit, of_sum)
                _add_to(gradients.biases[cell], unit, of_sum)
                _add_to(gradients.shared[i], unit, of_sum)
            for term in range(terms.shape[1]):
                gain, of_gain = simd.load(inputs.gains[term], unit), simd.floats(0)
                for cell in range(cells):
                    of_sum, pattern = simd.load(of_sums[cell], unit), numbers[i, terms[cell, term]]
                    row = simd.load(inputs.rows[pattern], unit)
                    of_gain = simd.add(of_gain, simd.multiply(of_sum, row))
                    _add_to(gradients.rows[pattern], unit, simd.multiply(of_sum, gain))
                _add_to(gradients.gains[term], unit, of_gain)


@bare_kernel
def _add_to(array: np.ndarray, start: int, vector: Any) -> None:
    simd.store(array, start, simd.add(simd.load(array, start), vector))
