"""A user's compiled methods, as `Compiled` on the states of a `UserGame`.

The functions here are forms. Each game gets copies in which the names below stand for its own.
They raise bare errors, since a second try in Python finds the cause.
"""

from math import prod
from typing import Any

import numba
import numpy as np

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
from deeptt.games.compiling.containers import entries_of, write
from deeptt.games.compiling.kinds import labelled
from deeptt.games.compiling.references import unchecked
from deeptt.runtime.jit import inlined_kernel, scratch, with_globals

MAX_ON_STACK = 4096  # cells of an array board, which then needs no allocation

form: Any = None
own_moves: Any = None
own_play: Any = None
own_winner: Any = None
own_next_player: Any = None
own_observe: Any = None
own_chance: Any = None
board_at: Any = None  # (state, where its numbers begin, scratch): a new board, or a part of one
label: Any = None  # marks a list that stands for a tuple
CELL_TYPE: Any = None
SHAPE: Any = None
CELLS = ROOM = ACTIONS = MAX_MOVES = OBSERVED = 0
DRAWS_AT_LIMIT = STATES_THE_TURN = False


def rules_on_states(game: UserGame, methods: dict[str, Any], suffix: str) -> Compiled:
    def made(form: Any, names: dict[str, Any], is_small: bool = True) -> Any:
        (function := with_globals(form, names)).__qualname__ += suffix
        return unchecked(function, is_small)

    def reader(like: Any, is_whole: bool) -> Any:
        shape = np.shape(like)
        if isinstance(like, np.ndarray):
            form = _array_in_room if is_whole and like.size <= MAX_ON_STACK else _new_array
            return made(form, {"SHAPE": shape, "CELLS": like.size, "CELL_TYPE": like.dtype.type})
        if not shape:
            return made(_number, {})
        if isinstance(like, tuple) and shape == (2,) and not is_whole:  # most likely a cell
            return made(_pair, {})
        names = {"SHAPE": shape, "CELLS": prod(shape[1:]), "board_at": reader(like[0], False)}
        return made(
            _list, names | {"label": labelled("tuple" if isinstance(like, tuple) else None)}
        )

    first, cells = game.first_board, prod(game.board_shape)
    names = {f"own_{name}": method for name, method in methods.items()} | {
        "board_at": reader(first, True),
        "CELL_TYPE": first.dtype.type if isinstance(first, np.ndarray) else np.int64,
        "CELLS": cells,
        "ROOM": min(cells, MAX_ON_STACK),
        "ACTIONS": int(game.num_actions),
        "MAX_MOVES": int(game.max_moves),
        "DRAWS_AT_LIMIT": game.draws_at_limit,
        "STATES_THE_TURN": game.has_extra_turns,
        "OBSERVED": prod(game.observation_shape),
    }
    names.setdefault("own_next_player", made(_other_player, {}))
    names.setdefault("own_chance", made(_no_chance, {}))
    observe = _observe if "observe" in methods else _observe_marks
    moves, play, observe, chance = (
        with_globals(_entry, {"form": made(one, names, is_small=False)})
        for one in (_moves, _play, observe, _chance)
    )
    return Compiled(moves, play, observe=observe, chance=chance)


def _entry(state: Any, other: Any) -> Any:
    """It holds no list or array, so it can be compiled and cached as any kernel is."""
    return form(state, other)


def _array_in_room(state: Any, start: int, room: Any) -> np.ndarray:
    for i in range(CELLS):
        room[i] = state[start + i]
    return numba.carray(room, SHAPE)


def _new_array(state: Any, start: int, room: Any) -> np.ndarray:
    return numba.carray(state, start + CELLS)[start:].astype(CELL_TYPE).reshape(SHAPE)


def _list(state: Any, start: int, room: Any) -> list:
    items = [board_at(state, start, room)] * SHAPE[0]  # at its full size at once
    for i in range(1, SHAPE[0]):
        items[i] = board_at(state, start + i * CELLS, room)
    return label(items)


def _number(state: Any, start: int, room: Any) -> int:
    return np.int64(state[start])  # type: ignore[return-value]


def _pair(state: Any, start: int, room: Any) -> tuple:
    return np.int64(state[start]), np.int64(state[start + 1])


def _other_player(board: Any, player: int, move: int) -> int:
    return -player


def _no_chance(board: Any, player: int) -> None:
    return None


@inlined_kernel
def player_of(state: Any) -> int:
    return 1 - 2 * (state[PLY] + state[FLAGS] // OUT_OF_STEP & 1)


def _moves(state: Any, actions: Any) -> int:
    if state[FLAGS] & (OVER | THROW_IS_DUE):
        return 0
    is_listed, count = scratch(ACTIONS, np.uint8), 0
    for action in range(ACTIONS):
        is_listed[action] = False
    for move in own_moves(board_at(state, BOARD, scratch(ROOM, CELL_TYPE)), player_of(state)):
        if not 0 <= move < ACTIONS:
            raise ValueError
        if not is_listed[move]:
            is_listed[move], actions[count] = True, move
            count += 1
    if not count:
        raise ValueError
    return count


def _play(state: Any, action: int) -> int:
    """It neither reads nor writes the legal moves, which a search needs for few positions."""
    player, room = player_of(state), scratch(ROOM, CELL_TYPE)
    after = own_next_player(board_at(state, BOARD, room), player, action)
    after = player if state[FLAGS] & THROW_IS_DUE and not STATES_THE_TURN else after
    board = own_play(board_at(state, BOARD, room), player, action)
    if write(board, state, BOARD, BOARD + CELLS) != BOARD + CELLS or abs(after) != 1:
        raise ValueError
    state[PLY] += 1
    state[FLAGS] = state[FLAGS] & ~THROW_IS_DUE ^ (OUT_OF_STEP if after == player else 0)
    winner = own_winner(board_at(state, BOARD, room), player_of(state))
    if winner is None and state[PLY] < MAX_MOVES:
        is_due = own_chance(board_at(state, BOARD, room), player_of(state)) is not None
        state[FLAGS] |= THROW_IS_DUE * is_due
        return (MOVES_AGAIN if after == player else TURN_PASSES) + THEN_CHANCE * is_due
    result = 0.0 if winner is None else winner + 0.0
    if (winner is None and not DRAWS_AT_LIMIT) or not -1 <= result <= 1:
        raise ValueError
    return result_code(store_result(state, result * after) * after * player)


def _chance(state: Any, out: Any) -> int:
    if not state[FLAGS] & THROW_IS_DUE:
        return 0
    count, total = 0, 0.0
    listed = own_chance(board_at(state, BOARD, scratch(ROOM, CELL_TYPE)), player_of(state))
    for outcome, odds in entries_of(listed):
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


def _observe(state: Any, planes: Any) -> None:
    seen = own_observe(board_at(state, BOARD, scratch(ROOM, CELL_TYPE)), player_of(state))
    if write(seen, planes, 0, OBSERVED) != OBSERVED:
        raise ValueError


def _observe_marks(state: Any, planes: Any) -> None:
    player, are_marks = np.int16(player_of(state)), True
    for i in range(CELLS):
        mark = state[BOARD + i]
        planes[i], planes[CELLS + i], planes[2 * CELLS + i] = (
            mark == player,
            mark == -player,
            player > 0,
        )
        are_marks &= (mark >= -1) & (mark <= 1)
    if not are_marks:
        raise ValueError
