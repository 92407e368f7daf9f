"""The contract for compiled rules, with which a search never has to return to Python."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from deeptt.runtime.jit import inlined_kernel, kernel

# How a game stands is one number, its *code*. While the game goes on that is TURN_PASSES or
# MOVES_AGAIN, with THEN_CHANCE added before a throw. At the end it is the result: 1, 0 or -1, or
# any other as `result_code` has it.
TURN_PASSES, MOVES_AGAIN, THEN_CHANCE = 2, 3, 2
FINENESS = 2**28  # steps between two whole results


class Compiled(NamedTuple):
    """Functions of one state, which Numba can compile. They get pointers, so they may index their
    arguments, from 0, and nothing else. A game has the first two, and the others as it needs them.

    For patterns, the board is cut into equal tiles, numbered row by row. If they do not fit, empty
    cells are added at the top and the left. A pattern is what some planes show on one tile.
    """

    moves: Callable  # (state, actions): writes the legal ones, in room for A + 1; returns how many
    play: Callable  # (state, action): changes the state, and returns the code for whoever moved

    patterns: Callable | None = None  # (state, numbers): writes each tile's place in the catalogue
    catalogue: np.ndarray = np.empty(0)  # uint8 [patterns, planes, a tile's rows, its columns]
    planes: tuple[int, ...] = ()  # those of the observation that a pattern shows
    crossed: bool = False  # whether the tiles of the transposed board follow

    # From these and the first two, `CompiledGame` makes a game's batched methods.
    observe: Callable | None = None  # (state, planes): writes all of the observation, flat
    standing: Callable | None = None  # (state, out): writes who is to move, and the code for them
    chance: Callable | None = None  # (state, out): writes (outcome, odds) pairs; returns how many


@inlined_kernel
def moves_again(code: int) -> int:
    """While the game goes on: 1 for MOVES_AGAIN, with or without THEN_CHANCE, and else 0."""
    return code & 1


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
