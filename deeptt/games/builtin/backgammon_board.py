"""The layout of a backgammon position, which its rules and its observation share."""

from typing import Any

from deeptt.runtime.jit import inlined_kernel, reversed_bits
from deeptt.runtime.simd import at_least

CHECKERS, OFF, BAR = 15, 0, 25
# A state is int8: the mover's checkers on each of its 26 places, and the other side's on its own.
# Then the dice and how many moves they still give, the player, how the game stands, and the moves
# made, in hundreds and the rest.
MINE, THEIRS, DICE = 0, 26, 52
HIGH, LOW, LEFT, PLAYER, STANDING, PLIES = range(DICE, DICE + 6)
STATE_SIZE = 64


@inlined_kernel
def own_points(state: Any, side: int, least: int) -> int:
    """A bitboard of the places, with the bar, where that side has at least so many checkers."""
    return at_least(state, side, least) & (2 << BAR) - 2


@inlined_kernel
def points_of_other(state: Any, side: int, least: int) -> int:
    """The same without the bar, and numbered as that side's opponent does."""
    return reversed_bits(at_least(state, side, least)) >> 31 - BAR & (1 << BAR) - 2
