"""Patterns for the line games: what stands in a strip of up to six cells of one column."""

from collections.abc import Callable
from math import ceil

import numpy as np

from deeptt.runtime.jit import inlined_kernel, lowest_bit

MAX_HEIGHT = 6
# A cell is one digit, the sum of these for the planes that are set there: the mover's mark and
# the opponent's, then, if there are any, the mover's threat and the opponent's.
DIGITS = {2: (1, 2), 4: (4, 5, 1, 2)}


def strip_patterns(
    rows: int, columns: int, marks_fall: bool, threat_lines: np.ndarray | None = None
) -> tuple[Callable, np.ndarray]:
    """`Compiled.patterns` and its catalogue. `threat_lines` are bitboards of one word each."""
    height = ceil(rows / ceil(rows / MAX_HEIGHT))
    digits = DIGITS[2 if threat_lines is None else 4]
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
    lines = np.zeros(0, int) if threat_lines is None else threat_lines

    def patterns(state: np.ndarray, numbers: np.ndarray) -> None:
        for strip in range(strips):
            numbers[strip] = 0
        for side in range(2):
            for w in range(words):
                _add_digits(state[side * words + w], 64 * w, worth[side], strip_of, numbers)
            if len(lines):
                threats = _completing_cells(state[side], state[1 - side], lines)
                _add_digits(threats, 0, worth[2 + side], strip_of, numbers)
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


@inlined_kernel
def _completing_cells(marks: int, blocks: int, lines: np.ndarray) -> int:
    """The first level of `LineGame.threats`, without counting bits, which is slow in vectors."""
    cells = 0
    for n in range(len(lines)):
        missing = lines[n] & ~marks
        cells |= 0 if missing & (missing - 1) else missing
    return cells & ~blocks
