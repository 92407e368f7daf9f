"""Patterns for a grid of marks, from its shape alone: strips along its rows and its columns."""

from math import ceil
from typing import Any

import numpy as np

from deeptt.games.adapters.user_game import BOARD
from deeptt.games.compiled import Compiled
from deeptt.games.compiling.on_states import player_of
from deeptt.runtime.jit import scratch

MAX_TABLE_ROWS = 120_000  # tiles × patterns of marks. All are baked anew in each iteration


def with_patterns(rules: Compiled, rows: int, columns: int, shows_turn: bool) -> Compiled:
    """For the default planes: the mover's marks, the opponent's, and perhaps whether X moves."""
    crossed, side = rows > 1, max(rows, columns)  # one row has no strips along its columns
    directions = 2 if crossed else 1
    for parts in range(1, side + 1):
        length = ceil(side / parts)
        top, left = -rows % length if crossed else 0, -columns % length
        height, width = top + rows, left + columns
        tiles, codes = directions * height * width // length, 3**length
        if tiles * codes <= MAX_TABLE_ROWS:
            break

    # With X to move, the third plane is set in the real cells of a tile, and not in added ones.
    is_real = np.pad(np.full((rows, columns), shows_turn), [(top, 0), (left, 0)])
    strips = [grid.reshape(-1, length) for grid in (is_real, is_real.T)[:directions]]
    masks, kinds = np.unique(
        np.vstack([np.zeros(length, bool), *strips]), axis=0, return_inverse=True
    )
    first_for_x = (codes * kinds.ravel()[1:]).astype(np.int32)
    powers = (3 ** np.arange(length)).astype(np.int32)
    cells = np.arange(codes)[:, None] // powers % 3  # [codes, length]: empty, mine, theirs
    planes = np.broadcast_arrays(cells == 1, cells == 2, masks[:, None])
    shown = (0, 1, 2) if shows_turn else (0, 1)
    catalogue = np.stack(planes, axis=2).reshape(-1, 3, 1, length)[:, shown].astype(np.uint8)
    padded, across, down = height * width, width // length, height // length

    def patterns(state: Any, numbers: Any) -> None:
        digits, player, are_marks = scratch(padded, np.int32), np.int16(player_of(state)), True
        for cell in range(padded):
            digits[cell] = 0
        for row in range(rows):
            for column in range(columns):
                mark = state[BOARD + row * columns + column] * player
                digits[(top + row) * width + left + column] = mark if mark >= 0 else 2
                are_marks &= (mark >= -1) & (mark <= 1)
        if not are_marks:
            raise ValueError
        for tile in range(tiles):
            numbers[tile] = first_for_x[tile] if player > 0 else 0
        for tile in range(height * across):
            for i in range(length):
                numbers[tile] += digits[tile * length + i] * powers[i]
        for row in range(height if crossed else 0):
            for column in range(width):
                tile = height * across + column * down + row // length
                numbers[tile] += digits[row * width + column] * powers[row % length]

    catalogue = np.ascontiguousarray(catalogue)
    return rules._replace(patterns=patterns, catalogue=catalogue, planes=shown, crossed=crossed)
