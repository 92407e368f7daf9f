"""What a game adds so that a search can play and judge it without ever returning to Python."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba.core.errors import NumbaError

from deeptt.runtime.errors import UserError
from deeptt.runtime.jit import link

# What `play` returns while the game goes on. Otherwise: 1, 0 or -1, for the player who moved.
TURN_PASSES, MOVES_AGAIN = 2, 3


class Rules(NamedTuple):
    """A game's rules for one state, as functions that Numba can compile. All get pointers."""

    moves: Callable  # as in `Compiled`, and none once the game is over
    play: Callable  # as in `Compiled`. An illegal action raises ValueError
    observe: Callable  # (state, planes): writes all of the observation, flat
    standing: Callable  # (state, out): writes who is to move, if it is over, and that one's result


class Compiled(NamedTuple):
    """Three functions of one state, which Numba can compile, and the patterns that they name.

    The functions get pointers, so they may index their arguments, from 0, and nothing else.

    The board is cut into equal tiles, numbered row by row. If they do not fit, empty cells are
    added at the top and the left. A pattern is what some planes of `observe` show on one tile.
    """

    moves: Callable  # (state, actions): writes the legal actions, and returns their number
    play: Callable  # (state, action): changes the state in place, and says how the game stands
    patterns: Callable  # (state, numbers): writes each tile's place in the catalogue
    catalogue: np.ndarray  # uint8 [patterns, planes, a tile's rows, its columns]
    planes: tuple[int, ...]  # those of `observe` that a pattern shows
    crossed: bool = False  # whether the tiles of the transposed board follow


def addresses(rules: Compiled, dtype: np.dtype) -> list[int]:
    """Of `moves`, `play` and `patterns` in machine code, for states of that type."""
    found = []
    for function, second in zip(rules[:3], (np.int32, None, np.int32), strict=True):
        try:
            found.append(link(function, dtype, second, returns=function is not rules.patterns))
        except NumbaError as error:
            cause = " ".join(str(error).splitlines()[1:4])
            raise UserError(f"Numba cannot compile {function.__name__}: {cause}") from error
    return found
