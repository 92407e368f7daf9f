"""What a network sees of a backgammon position: the checkers, and some counts that players make.

The four numbers per point follow TD-Gammon (Tesauro, 1995). Its later versions had counts too.
"""

from itertools import product
from typing import Any

import numpy as np

from deeptt.games.builtin.backgammon_board import (
    BAR,
    HIGH,
    LEFT,
    LOW,
    MINE,
    OFF,
    THEIRS,
    own_points,
    points_of_other,
)
from deeptt.runtime.jit import bare_kernel, count_bits, highest_bit, lowest_bit

PER_SIDE = 4 * 24 + 26
INPUTS = 2 * PER_SIDE + 12
HOME = 0b1111110
_STACKS = np.array([[n == 1, n >= 2, n >= 3, max(n - 3, 0) / 2] for n in range(16)], np.float32)


def _escaping_rolls() -> np.ndarray:
    """For each way to block the 12 points ahead of a checker: the rolls that it can play, of 36.

    A roll counts twice if it takes the checker past all blocks.
    """
    blocks, rolls = np.arange(4096), np.zeros(4096, np.int64)
    is_open = blocks >> 12 - np.arange(13)[:, None] & 1 == 0  # [distance, ways]
    for first, second in product(range(1, 7), repeat=2):
        can_play = (is_open[first] | is_open[second]) & is_open[first + second]
        is_past = blocks % (1 << 12 - first - second) == 0
        rolls += can_play * np.where(is_past, 2, 1)
    return rolls.astype(np.uint8)


_ESCAPES = _escaping_rolls()


def observe(state: Any, planes: Any) -> None:
    """The mover's side, the other's, the race between them, and the dice that are left."""
    mine = _describe_side(state, MINE, THEIRS, planes, 0)
    theirs = _describe_side(state, THEIRS, MINE, planes, PER_SIDE)
    rearmost = highest_bit(own_points(state, MINE, 1)) + highest_bit(own_points(state, THEIRS, 1))
    is_race, at = rearmost < BAR, 2 * PER_SIDE
    # The roll is worth 4 pips, and luck grows with the root of the way that is left.
    edge = (theirs - mine + 4) / np.sqrt(mine + theirs + 1.0) / 2
    planes[at], planes[at + 1], planes[at + 2] = is_race, edge * is_race, edge * (not is_race)
    planes[at + 3] = is_race * edge / (1 + abs(edge))
    planes[at + 4], planes[at + 5] = max(rearmost - BAR, 0) / 24, state[LEFT] / 2
    for die in range(1, 7):
        planes[at + 5 + die] = die in (state[HIGH], state[LOW])


@bare_kernel
def _describe_side(state: Any, side: int, other: int, planes: Any, at: int) -> int:
    """Returns its pips: the sum of the points that its checkers have yet to move."""
    on_bar, off = state[side + BAR], state[side + OFF]
    pips, spare, crossings = BAR * on_bar, 0, 4 * on_bar
    for point in range(1, BAR):
        count, start = state[side + point], at + 4 * (point - 1)
        stack = _STACKS[np.uint8(count)]
        planes[start], planes[start + 1], planes[start + 2], planes[start + 3] = (
            stack[0],
            stack[1],
            stack[2],
            stack[3],
        )
        pips, crossings = pips + point * count, crossings + (point - 1) // 6 * count
        spare += (point - 6) * count if 6 < point < 19 else 0

    held, made = own_points(state, side, 1), own_points(state, side, 2) & ~(1 << BAR)
    blocked, rearmost = points_of_other(state, other, 2), max(highest_bit(held), 0)
    blots = points_of_other(state, other, 1) & ~blocked & (1 << rearmost) - 1  # within its reach
    shots, cost = _shots(held, blocked, blots, on_bar) if blots else (0, 0)
    # Of 36 rolls, those that leave a checker of its own on the bar, and one that it has hit.
    kept_out, keeps_out = count_bits(blocked >> 19) ** 2, count_bits(made & HOME) ** 2
    prime, run = 0, made
    while run:
        prime, run = prime + 1, run & run >> 1
    fewest = _escapes(blocked, BAR)  # for a checker that is hit
    for point in range(16, BAR):
        fewest = min(fewest, _escapes(blocked, point))
    figures = (
        _per(min(on_bar, 1), 1),
        _per(on_bar >= 2, 1),
        _per(max(on_bar - 2, 0), 2),
        _per(off, 8),
        _per(min(off, 1), 1),
        _per(max(off - 5, 0), 5),
        _per(max(off - 10, 0), 4),
        _per(off & 1, 1),
        _per(pips, 100),
        _per(crossings, 16),  # into the next quarter of the board, until all are home
        _per(spare, 50),  # pips that it can play with no harm to its back or its home
        _per(rearmost, 24),
        _per(rearmost <= 6, 1),
        _per(max(highest_bit(made) - 12, 0), 12),  # its rearmost anchor
        _per(BAR - lowest_bit(made >> 18 << 18 | 1 << BAR), 6),  # and its most advanced
        _per(shots, 18),
        _per(cost, 200),
        _per(shots * keeps_out, 600),
        _per(cost * keeps_out, 7000),
        _per(count_bits(blots), 3),
        _per(kept_out, 36),
        _per(kept_out * min(on_bar, 2), 18),
        _per(prime, 4),  # the most points that it holds in a row
        _per(_escapes(blocked, rearmost), 72),
        _per(fewest, 72),
        _per(fewest * fewest, 72 * 72),
    )
    for i in range(len(figures)):
        planes[at + 96 + i] = figures[i]
    return pips


@bare_kernel
def _per(count: int, unit: int) -> np.float32:
    return np.float32(count) * np.float32(1 / unit)


@bare_kernel
def _escapes(blocked: int, point: int) -> int:
    return _ESCAPES[np.uint32(blocked << 12 >> point & 4095)]


@bare_kernel
def _shots(held: int, blocked: int, blots: int, on_bar: int) -> tuple[int, int]:
    """How many of the 36 rolls hit a blot, and the sum of the pips that this costs it."""
    first, rest = (1 << BAR, held ^ 1 << BAR) if on_bar else (held, 0)
    shots, cost, is_open = 0, 0, ~blocked if on_bar <= 1 else 0  # once one die is played
    # With no branch, since the CPU could not foresee them: -x >> 63 is all ones unless x is 0.
    for high in range(1, 7):
        by_high = first >> high & ~blocked
        after_high = by_high | rest & -by_high >> 63
        second = after_high >> high & is_open
        third = second >> high & is_open
        hit = (by_high | second | third | third >> high) & blots  # by the double
        shots, cost = shots + (hit != 0), cost + highest_bit(hit | 1)
        for low in range(1, high):
            by_low = first >> low & ~blocked
            after_low = by_low | rest & -by_low >> 63
            hit = (by_high | by_low | (after_high >> low | after_low >> high) & is_open) & blots
            shots, cost = shots + 2 * (hit != 0), cost + 2 * highest_bit(hit | 1)
    return shots, cost
