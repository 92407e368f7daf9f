"""A user's plain rules whose board is an array of numbers, which the state holds."""

from contextlib import suppress
from functools import cached_property
from itertools import islice
from math import prod
from typing import Any

import numpy as np

from deeptt.games.adapters.cache import Cache
from deeptt.games.adapters.plain_game import PlainGame
from deeptt.games.adapters.python_game import Turn, row_bytes
from deeptt.games.adapters.user_values import NoArrayError, as_boards
from deeptt.games.grid import cell_name, with_coordinates
from deeptt.games.playouts import random_steps
from deeptt.runtime.errors import UserError
from deeptt.runtime.jit import inlined_kernel, uncompiled

# A state is int16: these three, the board's numbers, and a 0 or 1 for each action.
PLY, FLAGS, RESULT, BOARD = range(4)
OVER, OUT_OF_STEP, THROW_IS_DUE, SCORED = 1, 2, 4, 8  # the flags
# A result other than 1, 0 and −1 is a number of such parts. Its last 11 bits stand above the flags.
PARTS = 2**25


class UserGame(PlainGame):
    def _begin(self, first: Any) -> None:
        boards = as_boards([first], "start()")
        self.first_board, self._copy = first, _converter_like(first)
        self.board_shape, self.first_action = boards.shape[1:], BOARD + boards.size
        self._throws = Cache(10_000)
        [self.start] = self.pack(boards, np.zeros(1, np.int16), np.ones(1, np.int8))

    def boards(self, states: np.ndarray) -> np.ndarray:
        return states[:, BOARD : self.first_action].reshape(len(states), *self.board_shape)

    def pack(self, boards: np.ndarray, plies: np.ndarray, players: np.ndarray) -> np.ndarray:
        states = np.zeros((len(boards), self.first_action + self.num_actions), np.int16)
        states[:, PLY] = plies
        states[:, BOARD : self.first_action] = boards.reshape(len(boards), -1)
        states[self.player(states) != players, FLAGS] = OUT_OF_STEP
        for state, turn, ply in zip(states, self._turns(states), plies.tolist(), strict=True):
            result, moves = self._standing(*turn, ply)
            if result is not None:
                uncompiled(store_result)(state, result)
            elif moves:
                state[self.first_action :].put(moves, 1)
            else:
                state[FLAGS] |= THROW_IS_DUE
        return states

    def _turns(self, states: np.ndarray) -> list[Turn]:
        return list(zip(self.boards(states), self.player(states).tolist(), strict=True))

    def _keys(self, states: np.ndarray) -> list[bytes]:
        return row_bytes(self.timeless_keys(states))

    def _successors(self, states: np.ndarray, actions: np.ndarray, turns: list[Turn]) -> np.ndarray:
        boards, players = zip(*turns, strict=True)
        after = as_boards(boards, "play()", self.board_shape)
        return self.pack(after, states[:, PLY] + 1, np.array(players))

    def legal(self, states: np.ndarray) -> np.ndarray:
        return states[:, self.first_action :] != 0

    def player(self, states: np.ndarray) -> np.ndarray:
        """Whose turn the number of moves implies, unless extra turns have changed that."""
        return (1 - 2 * ((states[:, PLY] + states[:, FLAGS] // OUT_OF_STEP) % 2)).astype(np.int8)

    def outcome(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        flags, results = states[:, FLAGS], states[:, RESULT].astype(np.float32)
        if (is_scored := flags & SCORED != 0).any():
            parts = 2048.0 * states[is_scored, RESULT] + (flags[is_scored] >> 4)
            results[is_scored] = parts / PARTS
        return flags & OVER != 0, results

    def is_chance(self, states: np.ndarray) -> np.ndarray:
        return states[:, FLAGS] & THROW_IS_DUE != 0

    def position_keys(self, states: np.ndarray) -> np.ndarray:
        return states[:, : self.first_action]

    def timeless_keys(self, states: np.ndarray) -> np.ndarray:
        keys = self.position_keys(states).copy()
        keys[:, PLY], keys[:, FLAGS] = self.player(states), states[:, FLAGS] & ~OUT_OF_STEP
        return keys

    def observe(self, states: np.ndarray) -> np.ndarray:
        """The default planes are made sooner than they are looked up."""
        return super().observe(states) if self._has_observe else self._observe(states)

    def _observe(self, states: np.ndarray) -> np.ndarray:
        """By default: the mover's marks, the opponent's, and ones if the first player moves."""
        if self._has_observe:
            return self._planes(self._turns(states))
        if len(self.board_shape) > 2 or np.abs(self.boards(states)).max(initial=0) > 1:
            raise NoArrayError("without observe(), this board must stay a grid of 1, -1 and 0")
        boards = self.boards(states).reshape(len(states), *(1, *self.board_shape)[-2:])
        players = np.broadcast_to(self.player(states)[:, None, None], boards.shape)
        return np.stack([boards == players, boards == -players, players == 1], 1).view(np.uint8)

    def render(self, state: np.ndarray) -> str:
        [board] = self.boards(state[None])
        if hasattr(self.rules, "render"):
            return str(self._ask(self.rules.render, board))
        rows = board.reshape(-1, board.shape[-1]).tolist()
        symbols = {1: "X", -1: "O", 0: "."} if board.ndim == 2 and np.abs(board).max() <= 1 else {}
        lines = [" ".join(symbols.get(number, str(number)) for number in row) for row in rows]
        if board.ndim == 3:
            return "\n\n".join("\n".join(layer) for layer in np.reshape(lines, board.shape[:2]))
        return with_coordinates(lines) if self._moves_are_cells else "\n".join(lines)

    def move_name(self, action: int) -> str:
        if hasattr(self.rules, "move_name") or not self._moves_are_cells:
            return super().move_name(action)
        row, column = divmod(action, self.board_shape[1])
        return cell_name(row, column) if row < self.board_shape[0] else "pass"

    def turned(self, states: np.ndarray, cells: np.ndarray) -> np.ndarray | None:
        boards, grid = self.boards(states), self.observation_shape[1:]
        if self.board_shape[-2:] == grid or self.board_shape == cells.shape:
            images = boards.reshape(len(boards), -1, len(cells))[:, :, cells]
        elif self.board_shape[:2] == grid:
            images = boards.reshape(len(boards), len(cells), -1)[:, cells]
        else:
            return None
        return self.pack(images, states[:, PLY], self.player(states))

    @cached_property
    def _moves_are_cells(self) -> bool:
        """Whether there is an action per cell, which nearly always changes that very cell."""
        shape, hits = self.board_shape, list[bool]()
        if not (len(shape) == 2 and shape[1] <= 26 and self.num_actions - prod(shape) in (0, 1)):
            return False
        with suppress(UserError):  # whose message needs these names
            for before, actions, after in islice(random_steps(self, games=8), 12):
                changes = (before != after)[:, BOARD : self.first_action]
                changes[self.is_chance(before)] = False
                for changed, move in zip(changes, actions, strict=True):
                    if changed.any() and move < len(changed):
                        hits.append(changed[move])
        return sum(hits) >= 0.9 * len(hits)


@inlined_kernel
def store_result(state: Any, result: float) -> float:
    """End the game. Returns the result as the state now has it."""
    parts = round(result * PARTS)
    if parts % PARTS:
        state[FLAGS] |= OVER | SCORED | (parts & 2047) << 4
        state[RESULT] = parts >> 11
    else:
        state[FLAGS] |= OVER
        state[RESULT] = parts // PARTS
    return float(np.float32(parts / PARTS))


def _converter_like(board: Any) -> Any:
    """A function from an array to a new board of the user's kind: an array, or lists and tuples."""
    if isinstance(board, np.ndarray):
        return lambda array: array.astype(board.dtype)
    is_tuple = isinstance(board, tuple)
    if not isinstance(board[0], list | tuple | np.ndarray):
        return (lambda array: tuple(array.tolist())) if is_tuple else np.ndarray.tolist
    inner = _converter_like(board[0])
    if is_tuple:
        return lambda array: tuple(map(inner, array))
    return inner if inner is np.ndarray.tolist else lambda array: list(map(inner, array))
