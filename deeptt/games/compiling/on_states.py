"""A user's compiled methods, as `Compiled` on the states of a `UserGame`.

The kernels here raise bare errors, since a second try in Python finds the cause.
"""

from collections.abc import Callable
from math import prod
from typing import Any

import numba
import numpy as np
from numba import types

from deeptt.games.adapters.user_game import (
    BOARD,
    FLAGS,
    OUT_OF_STEP,
    OVER,
    PLY,
    THROW_IS_DUE,
    UserGame,
    store_result,
)
from deeptt.games.adapters.user_values import ODDS_TOLERANCE
from deeptt.games.chance import MAX_OUTCOMES
from deeptt.games.compiled import MOVES_AGAIN, THEN_CHANCE, TURN_PASSES, Compiled, result_code
from deeptt.games.compiling.arrays import write
from deeptt.games.compiling.kinds import by_type, labelled, not_none
from deeptt.games.compiling.references import unchecked
from deeptt.games.compiling.tables import Table
from deeptt.runtime.jit import inlined_kernel, scratch, with_globals

MAX_ON_STACK = 4096  # cells of an array board, which then needs no allocation

rule: Any = None  # each copy of `_entry` has its own


def rules_on_states(game: UserGame, methods: dict[str, Any], suffix: str) -> Compiled:
    def kernel(function: Callable, is_small: bool = True) -> Any:
        function.__qualname__ += suffix  # machine code is known by its name
        return unchecked(function, is_small)

    # Numba takes all of these as constants.
    first, cells = game.first_board, prod(game.board_shape)
    board_at, space = _reader(first, kernel, is_whole=True), min(cells, MAX_ON_STACK)
    cell_type = first.dtype.type if isinstance(first, np.ndarray) else np.int64
    num_actions, max_moves = int(game.num_actions), int(game.max_moves)
    draws_at_limit, states_the_turn = game.draws_at_limit, game.has_extra_turns
    observed = prod(game.observation_shape)
    own_moves, own_play, own_winner = methods["moves"], methods["play"], methods["winner"]
    own_next_player = methods.get("next_player", kernel(lambda board, player, move: -player))
    own_chance = methods.get("chance", kernel(lambda board, player: None))
    own_observe: Any = methods.get("observe")

    def moves(state: Any, actions: Any) -> int:
        if state[FLAGS] & (OVER | THROW_IS_DUE):
            return 0
        is_listed, count = scratch(num_actions, np.uint8), 0
        for action in range(num_actions):
            is_listed[action] = False
        for move in own_moves(board_at(state, BOARD, scratch(space, cell_type)), player_of(state)):
            if not 0 <= move < num_actions:
                raise ValueError
            if not is_listed[move]:
                is_listed[move], actions[count] = True, move
                count += 1
        if not count:
            raise ValueError
        return count

    def play(state: Any, action: int) -> int:
        """It neither reads nor writes the legal moves, which a search needs for few positions."""
        player, room = player_of(state), scratch(space, cell_type)
        after = own_next_player(board_at(state, BOARD, room), player, action)
        after = player if state[FLAGS] & THROW_IS_DUE and not states_the_turn else after
        board = own_play(board_at(state, BOARD, room), player, action)
        if write(board, state, BOARD, BOARD + cells) != BOARD + cells or abs(after) != 1:
            raise ValueError
        state[PLY] += 1
        state[FLAGS] = (state[FLAGS] & ~THROW_IS_DUE) ^ (OUT_OF_STEP if after == player else 0)
        winner = own_winner(board_at(state, BOARD, room), player_of(state))
        if winner is None and state[PLY] < max_moves:
            code = MOVES_AGAIN if after == player else TURN_PASSES
            if own_chance(board_at(state, BOARD, room), player_of(state)) is None:
                return code
            state[FLAGS] |= THROW_IS_DUE
            return code + THEN_CHANCE
        result = 0.0 if winner is None else winner + 0.0
        if (winner is None and not draws_at_limit) or not -1 <= result <= 1:
            raise ValueError
        return result_code(store_result(state, result * after) * after * player)

    def chance(state: Any, out: Any) -> int:
        if not state[FLAGS] & THROW_IS_DUE:
            return 0
        count, total = 0, 0.0
        listed = own_chance(board_at(state, BOARD, scratch(space, cell_type)), player_of(state))
        for outcome, odds in _entries(listed):
            if not (0 <= outcome < MAX_OUTCOMES and outcome == int(outcome) and odds >= 0):
                raise ValueError
            if odds > 0:
                out[2 * count], out[2 * count + 1] = outcome, odds
                count, total = count + 1, total + odds
        if abs(total - 1) > ODDS_TOLERANCE:
            raise ValueError
        for i in range(count):
            out[2 * i + 1] /= total
        return count

    def observe(state: Any, planes: Any) -> None:
        seen = own_observe(board_at(state, BOARD, scratch(space, cell_type)), player_of(state))
        if write(seen, planes, 0, observed) != observed:
            raise ValueError

    def observe_marks(state: Any, planes: Any) -> None:
        player, are_marks = np.int16(player_of(state)), True
        for i in range(cells):
            mark = state[BOARD + i]
            planes[i], planes[cells + i] = mark == player, mark == -player
            planes[2 * cells + i] = player > 0
            are_marks &= (mark >= -1) & (mark <= 1)
        if not are_marks:
            raise ValueError

    def entry(function: Callable) -> Any:
        return with_globals(_entry, {"rule": kernel(function, is_small=False)})

    seen = observe if own_observe else observe_marks
    return Compiled(entry(moves), entry(play), observe=entry(seen), chance=entry(chance))


def _entry(state: Any, other: Any) -> Any:
    """It holds no list or array, so it can be compiled and cached as any kernel is."""
    return rule(state, other)


@inlined_kernel
def player_of(state: Any) -> int:
    return 1 - 2 * (state[PLY] + state[FLAGS] // OUT_OF_STEP & 1)


def _reader(like: Any, kernel: Callable, is_whole: bool = False) -> Any:
    """A kernel that makes a board, or a part of one, of the numbers in `state` from `start` on.

    `room` is memory on the caller's stack.
    """

    def array_in_room(state: Any, start: int, room: Any) -> np.ndarray:
        for i in range(size):
            room[i] = state[start + i]
        return numba.carray(room, shape)

    def new_array(state: Any, start: int, room: Any) -> np.ndarray:
        return numba.carray(state, start + size)[start:].astype(cell_type).reshape(shape)

    def rows(state: Any, start: int, room: Any) -> list:
        items = [row_at(state, start, room)] * shape[0]  # at its full size at once
        for i in range(1, shape[0]):
            items[i] = row_at(state, start + i * row_size, room)
        return label(items)

    shape, size = np.shape(like), int(np.size(like))
    if isinstance(like, np.ndarray):
        cell_type = like.dtype.type
        return kernel(array_in_room if is_whole and size <= MAX_ON_STACK else new_array)
    if not shape:
        return kernel(lambda state, start, room: np.int64(state[start]))
    if isinstance(like, tuple) and shape == (2,) and not is_whole:  # most likely a cell
        return kernel(lambda state, at, room: (np.int64(state[at]), np.int64(state[at + 1])))
    row_at, row_size = _reader(like[0], kernel), prod(shape[1:])
    label = labelled("tuple" if isinstance(like, tuple) else None)
    return kernel(rows)


@by_type
def _entries(odds: Any) -> Any:
    if isinstance(odds, types.Optional):
        return lambda odds: _entries(not_none(odds))
    if isinstance(odds, Table):
        return lambda odds: list(zip(odds, odds.entries))  # noqa: B905
    return lambda odds: odds.items()
