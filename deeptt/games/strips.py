"""Patterns for the line games: what stands in a strip of up to six cells of one column."""

from collections.abc import Callable
from math import ceil

import numpy as np

from deeptt.runtime import simd
from deeptt.runtime.jit import inlined_kernel, lowest_bit

MAX_HEIGHT = 6
# A cell is one digit, the sum of these for the planes that are set there: the mover's mark and
# the opponent's, then, if there are any, the mover's threat and the opponent's.
DIGITS = {2: (1, 2), 4: (4, 5, 1, 2)}


def strip_patterns(
    rows: int, columns: int, marks_fall: bool, runs: np.ndarray | None = None
) -> tuple[Callable, np.ndarray]:
    """`Compiled.patterns` and its catalogue. With `runs`, threats are shown too."""
    height = ceil(rows / ceil(rows / MAX_HEIGHT))
    digits = DIGITS[2 if runs is None else 4]
    base, words = max(digits) + 1, ceil(rows * columns / 64)
    powers = base ** np.arange(height)

    cells = np.arange(base**height)[:, None] // powers % base  # [codes, height], from the top
    marks = [cells == digit for digit in digits[:2]]
    is_empty = ~(marks[0] | marks[1])
    planes = np.stack([*marks, *(is_empty & (cells & digit > 0) for digit in digits[2:])], axis=1)
    can_occur = ~(marks_fall & ~is_empty[:, :-1] & is_empty[:, 1:]).any(axis=1)
    number_of = (can_occur.cumsum() - 1).astype(np.int32)  # by code

    row, column = np.divmod(np.arange(rows * columns) + -rows % height * columns, columns)
    strip_of = (row // height * columns + column).astype(np.uint32)  # by cell
    worth = np.outer(digits, powers[row % height]).astype(np.int32)  # [planes, cells]
    strips = int(strip_of[-1]) + 1
    has_threats, lines = runs is not None, np.zeros((3, 8), int) if runs is None else runs

    def patterns(state: np.ndarray, numbers: np.ndarray) -> None:
        for strip in range(strips):
            numbers[strip] = 0
        for side in range(2):
            for w in range(words):
                _add_digits(state[side * words + w], 64 * w, worth[side], strip_of, numbers)
        if has_threats:
            mine, theirs, _, _ = threats(state[0], state[1], lines)
            _add_digits(mine, 0, worth[2], strip_of, numbers)
            _add_digits(theirs, 0, worth[3], strip_of, numbers)
        for strip in range(strips):
            numbers[strip] = number_of[np.uint32(numbers[strip])]

    return patterns, planes[can_occur, :, :, None].astype(np.uint8)


@inlined_kernel
def _add_digits(
    bits: int, first: int, worth: np.ndarray, strip_of: np.ndarray, codes: np.ndarray
) -> None:
    while bits:
        cell = np.uint32(first + lowest_bit(bits))
        codes[strip_of[cell]] += worth[cell]
        bits &= bits - 1


def runs_of(rows: int, columns: int, length: int) -> np.ndarray:
    """[2 + length, 8], for a board of one word, with a column for each side and direction of a
    line: all bits if it is the mover's, the cells where a line begins, and the shift to each cell.
    """
    steps, starts, last = [], [], length - 1
    for down, right in [(0, 1), (1, 0), (1, 1), (1, -1)]:
        cells = np.ndindex(max(rows - last * down, 0), columns)
        firsts = [r * columns + c for r, c in cells if 0 <= c + last * right < columns]
        steps.append(down * columns + right if firsts else 0)  # so that no shift passes the word
        starts.append(sum(1 << cell for cell in firsts))
    table = np.array([[2**64 - 1] * 4 + [0] * 4, starts * 2], np.uint64).view(np.int64)
    return np.concatenate([table, np.outer(range(length), steps * 2)])


@inlined_kernel
def threats(mine: int, theirs: int, runs: np.ndarray) -> tuple[int, int, int, int]:
    """The empty cells of unblocked lines that lack one mark, for each side; then of those that
    lack two. Shifts try all lines of a direction at once."""
    side, every = simd.load(runs, 0), simd.words(-1)
    other, me, them = side ^ every, simd.words(~mine), simd.words(~theirs)
    unmarked, unblocked = me & side | them & other, them & side | me & other
    is_open = simd.load(runs, 8)
    by_one = by_two = by_three = simd.words(0)  # the lines that are short by at least that many
    for k in range(2, len(runs)):
        shift = simd.load(runs, 8 * k)
        lacks, is_open = unmarked >> shift, is_open & unblocked >> shift
        by_three = by_three | by_two & lacks
        by_two = by_two | by_one & lacks
        by_one = by_one | lacks
    ones = twos = simd.words(0)
    for k in range(2, len(runs)):
        shift = simd.load(runs, 8 * k)
        ones = ones | (is_open & (by_one ^ by_two)) << shift
        twos = twos | (is_open & (by_two ^ by_three)) << shift
    ones, twos = ones & unmarked, twos & unmarked
    return (
        simd.any_bits(ones & side),
        simd.any_bits(ones & other),
        simd.any_bits(twos & side),
        simd.any_bits(twos & other),
    )
