"""A `WindowNet` baked into a table of 16-bit integers, and the kernel that evaluates it.

As in tables.py, all that depends on one pattern alone is computed once. Here every cell reads the
same table.
"""

from math import prod
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from deeptt.networks.architecture import PATTERN_HEAD, Architecture
from deeptt.networks.models import build_model
from deeptt.networks.tables import aligned
from deeptt.networks.window_patterns import Sight, Windows, find_patterns
from deeptt.networks.windows import WindowNet
from deeptt.runtime import simd
from deeptt.runtime.jit import bare_kernel
from deeptt.runtime.simd import FLOATS

LARGEST = 2**15 - 1
CHUNK = 4096  # patterns baked at a time, so that their floats stay in the CPU's cache


class WindowTables(NamedTuple):
    windows: Windows
    kinds: np.ndarray  # float32 [kinds, planes]
    turn: int  # as in `MoverView`
    orders: np.ndarray  # [2, planes]: the order of the planes if that one is 0, and if it is not
    rows: np.ndarray  # int16 [1 + patterns, width]: zeros, then each pattern's summary
    gains: np.ndarray  # int16 [terms, width], in 65,536ths
    # The rest is float32, and knows of the integers' scales.
    biases: np.ndarray  # [cells, width]
    means: np.ndarray  # [planes, width], for a plane's sum
    pooling: np.ndarray  # [2, width], a factor and a shift for each unit's sum
    head: np.ndarray  # [width + 1, head]: the weights of each of those, then the biases
    local: np.ndarray  # [actions on each cell, width]
    # uint32 [outputs on cells, 1 + cells]: its row of `local`, then its cell or its column's cells
    local_outputs: np.ndarray
    whole: np.ndarray  # [other outputs, head + 16], as `Tables.policy`


class Cells(NamedTuple):
    """One thread's scratch."""

    seen: np.ndarray  # float32 [A + 1, planes * cells], the observations of some positions
    sight: Sight
    numbers: np.ndarray  # uint32, the patterns of the one that is judged, and then a 0
    units: np.ndarray  # float32 [cells + 2, width]: each cell's, their sum, and the planes' part
    head_units: np.ndarray  # as in `Lookups`


class BakedWindows:
    def __init__(self, architecture: Architecture) -> None:
        """It has no weights until `load_state_dict` bakes them."""
        self._architecture = architecture
        with torch.device("meta"):
            self._model = build_model(architecture)
        net = self._net = next(x for x in self._model.modules() if isinstance(x, WindowNet))
        self._shape, self.outputs = architecture.observation_shape, architecture.outputs
        planes, width, head = self._shape[0], architecture.width, architecture.head_width
        turn, order, _ = architecture.mover_view or (0, range(planes), ())
        self.tables = WindowTables(
            net.windows,
            np.zeros(net.kinds.shape, np.float32),
            turn,
            np.array([order, range(planes)]),
            rows=aligned((1 + sum(map(len, net.catalogues)), width)),
            gains=aligned(net.gains.shape),
            biases=aligned(net.biases.shape, np.float32),
            means=aligned((planes, width), np.float32),
            pooling=aligned((2, width), np.float32),
            head=aligned((width + 1, head), np.float32),
            local=aligned(net.local.shape, np.float32),
            local_outputs=_local_outputs(net),
            whole=aligned((net.others, head + PATTERN_HEAD), np.float32),
        )

    def another(self) -> Self:
        """With tables of its own, which wait for weights."""
        return type(self)(self._architecture)

    def scratch(self, actions: int) -> Cells:
        tables, cells = self.tables, self._net.cells
        head_units = aligned(tables.whole.shape[1:], np.float32)
        head_units[tables.head.shape[1]] = 1
        return Cells(
            np.empty((actions + 1, prod(self._shape)), np.float32),
            Sight.of(tables.windows, self._shape[0]),
            np.zeros(len(tables.windows.steps) * cells + 1, np.uint32),
            aligned((cells + 2, tables.rows.shape[1]), np.float32),
            head_units,
        )

    def on_planes(self, observations: np.ndarray) -> np.ndarray:
        """For rules that no kernel can call: [B, C, H, W] to float32 [B, outputs]."""
        outputs = np.empty((len(observations), self.outputs), np.float32)
        planes = np.ascontiguousarray(observations).reshape(len(outputs), prod(self._shape))
        _read_each(self.tables, self.scratch(0), planes, outputs)
        return outputs

    @torch.no_grad()
    def load_state_dict(self, weights: dict[str, Tensor]) -> None:
        """The tables change in place, so no search may be running."""
        self._model.load_state_dict(weights, assign=True)
        net, tables = self._net, self.tables
        parts = [
            net.summaries(shape, some)
            for shape, catalogue in enumerate(net.catalogues)
            for some in torch.from_numpy(catalogue).split(CHUNK)
        ]
        # Each unit gets the finest scale at which no sum can overflow.
        largest = torch.stack([part.abs().amax(0) for part in parts]).amax(0).clamp(min=1e-12)
        gains = net.gains * largest  # for rows that reach from −1 to 1
        reach = torch.maximum(gains.abs().sum(0), 2 * gains.abs().amax(0)).clamp(min=1e-12)
        scales = reach / (LARGEST - 2 * len(gains))
        if not all(tensor.isfinite().all() for tensor in (scales, *net.parameters())):
            raise FloatingPointError("the network's weights became NaN or infinite")
        rows = torch.from_numpy(tables.rows[1:]).split([*map(len, parts)])
        for some, part in zip(rows, parts, strict=True):
            some.copy_(part.mul_(LARGEST / largest).round_())

        tables.kinds[:] = net.kinds
        tables.gains[:] = (gains / scales * 2**16 / LARGEST).round()
        # A product is rounded down, which loses a half on average.
        halves = (tables.windows.terms < len(tables.windows.steps) * net.cells).sum(1)[:, None] / 2
        tables.biases[:] = ((net.biases + net.means.bias) / scales).numpy() + halves
        tables.means[:] = net.means.weight.T / scales / net.cells
        _, [blank] = net.cells_of(torch.zeros(1, *self._shape))
        tables.pooling[:] = torch.stack([scales, -blank]) * net.pooling
        tables.head[:] = torch.cat([net.head.weight.T, net.head.bias[None]])
        tables.local[:] = net.local * scales
        whole = torch.cat([net.whole.weight, net.whole.bias[:, None]], 1)
        tables.whole[:, : whole.shape[1]] = whole[: net.others]


def _local_outputs(net: WindowNet) -> np.ndarray:
    numbers = torch.from_numpy(np.indices((net.cells, net.actions.on_each)))
    cells, rows = net.actions.by_action(numbers)
    return torch.cat([rows[:, :1], cells], 1).numpy().astype(np.uint32)


@bare_kernel
def _read_each(tables: WindowTables, cells: Cells, planes: np.ndarray, outputs: np.ndarray) -> None:
    for i in range(len(planes)):
        run_windows(tables, cells, planes[i])
        for output in range(outputs.shape[1]):
            outputs[i, output] = window_output(tables, cells, output)


@bare_kernel
def run_windows(tables: WindowTables, scratch: Cells, planes: np.ndarray) -> None:
    """From a flat observation to the units of its cells and of the head."""
    windows, units, numbers = tables.windows, scratch.units, scratch.numbers
    cells, width = tables.biases.shape
    order = tables.orders[1 if planes[tables.turn * cells] > 0 else 0]
    summed, shared = cells * width, (cells + 1) * width  # the last two rows of `units`
    for unit in range(0, width, FLOATS):
        simd.store(units, shared + unit, simd.floats(0))
    for plane in range(len(order)):
        source, total = planes[order[plane] * cells :], np.float32(0)
        for cell in range(cells):
            scratch.sight.planes[plane, windows.places[cell]] = source[cell]
        for cell in range(cells):
            total += np.float32(source[cell])
        for unit in range(0, width, FLOATS):
            part = simd.times(total, simd.load(tables.means, plane * width + unit))
            simd.store(units, shared + unit, simd.add(simd.load(units, shared + unit), part))
    find_patterns(windows, tables.kinds, scratch.sight, numbers)

    squares = np.float32(0)
    for unit in range(0, width, FLOATS):
        totals = simd.floats(0)
        for cell in range(cells):
            sums = _term(tables, numbers, cell, 0, unit)
            for term in range(1, len(tables.gains)):
                sums = simd.add(sums, _term(tables, numbers, cell, term, unit))
            at = cell * width + unit
            biases = simd.add(simd.load(tables.biases, at), simd.load(units, shared + unit))
            x = simd.leaky_relu(simd.add(simd.as_floats(sums), biases))
            simd.store(units, at, x)
            totals = simd.add(totals, x)
        totals = simd.multiply(totals, simd.load(tables.pooling, unit))
        totals = simd.add(totals, simd.load(tables.pooling, width + unit))
        simd.store(units, summed + unit, totals)
        squares += simd.total(simd.multiply(totals, totals))

    head, limit = tables.head.shape[1], np.float32(1 / np.sqrt(1 + squares / width))
    for first in range(0, head, PATTERN_HEAD):
        y = simd.load_half(tables.head, width * head + first)
        for unit in range(width):
            weights = simd.load_half(tables.head, unit * head + first)
            y = simd.add(y, simd.times(limit * units[cells, unit], weights))
        simd.store(scratch.head_units, first, simd.leaky_relu(y))


@bare_kernel
def _term(tables: WindowTables, numbers: np.ndarray, cell: int, term: int, unit: int) -> Any:
    width, pattern = tables.rows.shape[1], numbers[tables.windows.terms[cell, np.uint32(term)]]
    row = simd.load(tables.rows, pattern * width + unit)
    return simd.high_products(row, simd.load(tables.gains, term * width + unit))


@bare_kernel
def window_output(tables: WindowTables, scratch: Cells, output: int) -> np.float32:
    """After `run_windows`."""
    total, local = simd.zeros(), tables.local_outputs
    if output >= len(local):
        width = len(scratch.head_units)
        for first in range(0, width, PATTERN_HEAD):
            weights = simd.load_half(tables.whole, (output - len(local)) * width + first)
            total = simd.add(
                total, simd.multiply(weights, simd.load_half(scratch.head_units, first))
            )
        return simd.total(total)
    width, own = tables.local.shape[1], local[np.uint32(output)]
    for n in range(1, len(own)):
        for first in range(0, width, PATTERN_HEAD):
            weights = simd.load_half(tables.local, own[0] * width + first)
            units = simd.load_half(scratch.units, own[np.uint32(n)] * width + first)
            total = simd.add(total, simd.multiply(weights, units))
    return simd.total(total)
