"""What a game adds so that a search can play and judge it without ever returning to Python."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba.core.errors import NumbaError

from deeptt.runtime.errors import UserError
from deeptt.runtime.jit import inlined_kernel, kernel, link

# What `play` returns while the game goes on, with THEN_CHANCE added before a throw. At the end it
# returns 1, 0 or -1 for the player who moved, or any other result as `result_code` has it.
TURN_PASSES, MOVES_AGAIN, THEN_CHANCE = 2, 3, 2
PLAYING, OVER, CHANCE = range(3)  # how a position stands
FINENESS = 2**28


class Rules(NamedTuple):
    """A game's rules for one state, as functions that Numba can compile. All get pointers."""

    moves: Callable  # as in `Compiled`, and none once the game is over
    play: Callable  # as in `Compiled`. An illegal action raises ValueError
    observe: Callable  # (state, planes): writes all of the observation, flat
    # (state, out): writes who is to move, how it stands, and that one's result. A game that reads
    # those straight from its states needs none
    standing: Callable | None = None
    # (state, out): writes each outcome and then its odds. Returns how many: 0 if it is no chance's
    chance: Callable | None = None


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


@inlined_kernel
def result_code(result: float) -> int:
    return int(result) if result == int(result) else -2 - round((result + 1) * FINENESS)


@inlined_kernel
def result_of(code: int) -> float:
    return float(code) if code >= -1 else (-2 - code) / FINENESS - 1


@kernel
def play_codes(
    is_over: np.ndarray, results: np.ndarray, signs: np.ndarray, is_chance: np.ndarray
) -> np.ndarray:
    """What `play` would return for each of some moves. `results` are for whoever moved."""
    codes = np.where(signs > 0, MOVES_AGAIN, TURN_PASSES) + THEN_CHANCE * is_chance
    for i in np.flatnonzero(is_over):
        codes[i] = result_code(float(results[i]))
    return codes.astype(np.int32)
