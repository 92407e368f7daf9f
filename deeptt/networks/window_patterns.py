"""The windows of a board, and the kernel that finds the pattern in each.

kind     what stands on one cell, such as nothing, or a piece of the mover's
window   a few cells around one: a line through it, or the block of its neighbours
pattern  the kinds in a window. As a number in base kinds + 1, where the last digit is "off the
         board", it is a code. The catalogue of a shape lists all that the board can show
term     a window that a cell's units add up: one of its own, or a neighbour's block
"""

from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np

from deeptt.runtime import simd
from deeptt.runtime.jit import bare_kernel
from deeptt.runtime.simd import FLOATS

MAX_PATTERNS = 20_000  # of a window that lies wholly on the board
DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
NEIGHBOURS = ((0, 0), (0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1))
MARGIN = 4  # cells that a window may reach beyond the board


class Windows(NamedTuple):
    """W windows of n cells each. A *place* is a cell of the flat board with margins around it."""

    places: np.ndarray  # uint32 [cells]
    margin: np.ndarray  # float32 [places], the digit for "off the board" there, and else 0
    steps: np.ndarray  # int64 [W, n], from a cell's place to those of its window
    powers: np.ndarray  # float32 [W, n], what each digit counts for in the code; 0 to fill up
    numbers: np.ndarray  # uint32 [shapes, codes], a pattern's place in all catalogues, from 1
    shapes: np.ndarray  # uint32 [W]
    # uint32 [cells, terms]: places in a flat [W, cells], or the one after those if off the board
    terms: np.ndarray


class Sight(NamedTuple):
    """One thread's scratch, float32."""

    planes: np.ndarray  # [planes, places]
    digits: np.ndarray  # [places]
    codes: np.ndarray  # [places]

    @classmethod
    def of(cls, windows: Windows, planes: int) -> Self:
        places = np.zeros((planes + 2, len(windows.margin)), np.float32)
        places[-2] = windows.margin
        return cls(places[:-2], places[-2], places[-1])


@cache
def windows_of(rows: int, columns: int, kinds: int, which: str) -> tuple[Windows, list[np.ndarray]]:
    """`which` is the setting `windows`. With each shape's catalogue, as digits [patterns, n]."""
    size = max(n for n in (3, 5, 7, 9) if kinds**n <= MAX_PATTERNS or n == 3)
    along = range(-(size // 2), size // 2 + 1)
    lines = [[(down * i, right * i) for i in along] for down, right in DIRECTIONS]
    block = [NEIGHBOURS[: 5 if size == 7 else size]]
    by_shape: Any = {"lines": [lines], "blocks": [block], "both": [lines, block]}[which]

    stride, base, cells = columns + MARGIN, kinds + 1, rows * columns
    row, column = np.divmod(np.arange(cells), columns)
    places = (row + MARGIN) * stride + column + MARGIN
    margin = np.full(places[-1] + FLOATS + places[0], kinds, np.float32)
    margin[places] = 0

    shapes = np.repeat(np.arange(len(by_shape), dtype=np.uint32), [*map(len, by_shape)])
    steps, powers = np.zeros((len(shapes), size), np.int64), np.zeros((len(shapes), size), "f4")
    numbers, catalogues = np.zeros((len(by_shape), base**size), np.uint32), list[np.ndarray]()
    for shape, offsets in enumerate(by_shape):
        own, count = np.array(offsets) @ (stride, 1), len(offsets[0])
        steps[shapes == shape, :count], powers[shapes == shape, :count] = own, base ** np.r_[:count]
        is_off = margin[places[:, None, None] + own].reshape(-1, count) > 0
        catalogue = np.vstack([_patterns(off, kinds) for off in np.unique(is_off, axis=0)])
        first = 1 + sum(map(len, catalogues))
        numbers[shape, catalogue @ base ** np.r_[:count]] = first + np.arange(len(catalogue))
        catalogues.append(catalogue)

    terms = [w * cells + np.arange(cells) for w in range(len(shapes))]
    for down, right in NEIGHBOURS[1:] if which != "lines" else ():
        is_on = margin[places + down * stride + right] == 0
        neighbours = terms[len(shapes) - 1] + down * columns + right
        terms.append(np.where(is_on, neighbours, len(shapes) * cells))
    by_cell = np.stack(terms, axis=1).astype(np.uint32)
    windows = Windows(places.astype(np.uint32), margin, steps, powers, numbers, shapes, by_cell)
    return windows, catalogues


def _patterns(is_off: np.ndarray, kinds: int) -> np.ndarray:
    """All that a window can show if those of its cells are off the board."""
    on_board = np.indices([kinds] * (~is_off).sum(), np.uint8).reshape((~is_off).sum(), -1)
    patterns = np.full((on_board.shape[1], len(is_off)), kinds, np.uint8)
    patterns[:, ~is_off] = on_board.T
    return patterns


@bare_kernel
def find_patterns(windows: Windows, kinds: np.ndarray, sight: Sight, numbers: np.ndarray) -> None:
    """From `sight.planes` to `numbers`, a flat [W, cells]. `kinds` is float32 [kinds, planes].

    A cell is taken for the nearest kind k: that with the highest k·x − k·k / 2.
    """
    places, length = windows.places, len(windows.margin)
    first, end = np.int64(places[0]), np.int64(places[len(places) - 1]) + 1
    for start in range(first, end, FLOATS):
        best, digits = simd.floats(-1e30), simd.floats(0)
        for kind in range(len(kinds)):
            score = simd.floats(0)
            for plane in range(kinds.shape[1]):
                k = kinds[kind, plane]
                if k:
                    x = simd.add(
                        simd.load(sight.planes, plane * length + start), simd.floats(-k / 2)
                    )
                    score = simd.add(score, simd.times(k, x))
            digits = simd.where_above(score, best, simd.floats(kind), digits)
            best = simd.maximum(best, score)
        simd.store(sight.digits, start, simd.maximum(digits, simd.load(windows.margin, start)))

    for w in range(len(windows.steps)):
        for start in range(first, end, FLOATS):
            codes = simd.floats(0)
            for i in range(windows.steps.shape[1]):
                digits = simd.load(sight.digits, start + windows.steps[w, i])
                codes = simd.add(codes, simd.times(windows.powers[w, i], digits))
            simd.store(sight.codes, start, codes)
        known, found = windows.numbers[windows.shapes[w]], numbers[w * len(places) :]
        for cell in range(len(places)):
            found[cell] = known[np.uint32(sight.codes[places[cell]])]
