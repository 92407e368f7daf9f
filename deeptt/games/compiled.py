"""What a game adds so that a search can play and judge it without ever returning to Python."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, types
from numba.core.errors import NumbaError

from deeptt.runtime.errors import UserError
from deeptt.runtime.jit import c_function

# What `play` returns while the game goes on. Otherwise: 1, 0 or -1, for the player who moved.
TURN_PASSES, MOVES_AGAIN = 2, 3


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


def c_functions(rules: Compiled, dtype: np.dtype) -> list[Any]:
    """`moves`, `play` and `patterns` in machine code, for states of that type."""
    state, numbers = types.CPointer(from_dtype(dtype)), types.CPointer(types.int32)
    signatures = (
        types.int64(state, numbers),
        types.int64(state, types.int64),
        types.void(state, numbers),
    )
    functions = []
    for function, signature in zip(rules[:3], signatures, strict=True):
        try:
            functions.append(c_function(function, signature))
        except NumbaError as error:
            cause = " ".join(str(error).splitlines()[1:4])
            raise UserError(f"Numba cannot compile {function.__name__}: {cause}") from error
    return functions
