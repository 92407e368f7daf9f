"""A `Game` made from a user's rules for a single position, whose board is an array of numbers."""

from contextlib import suppress
from functools import cached_property
from itertools import islice
from math import prod
from typing import Any

import numpy as np

from deeptt.games.adapters.memo import Memo
from deeptt.games.adapters.plain_game import PlainGame
from deeptt.games.adapters.user_symmetries import read_symmetries
from deeptt.games.adapters.user_values import HOW_TO_THROW, as_array, converter_like
from deeptt.games.chance import Listing, stacked
from deeptt.games.grid import cell_name, with_coordinates
from deeptt.games.playouts import random_steps
from deeptt.games.protocol import Options, narrowed, require_legal
from deeptt.runtime.errors import UserError
from deeptt.runtime.jit import inlined_kernel, uncompiled
from deeptt.runtime.user_code import call

# A state is int16: these three, the board's numbers, and a 0 or 1 for each action.
PLY, FLAGS, RESULT, BOARD = range(4)
OVER, OUT_OF_STEP, THROW_IS_DUE, SCORED = 1, 2, 4, 8  # the flags
# A result other than 1, 0 and −1 is a number of such parts. Its last 11 bits stand above the flags.
PARTS = 2**25
REMEMBERED_THROWS = 20_000


class UserGame(PlainGame):
    def __init__(self, name: str, rules: Any) -> None:
        super().__init__(name, rules)
        self._steps, self._views = Memo(self._step), Memo(self._observe)
        self._throws: dict[bytes, Listing] = {}

        starts = [call(rules.start) for _ in range(20)]
        board, *others = as_array(starts, "start()", None, np.int16)
        if any((other != board).any() for other in others):
            raise UserError(f"start() must always give the same board. {HOW_TO_THROW}")
        self.first_board, self._for_user = starts[0], converter_like(starts[0])
        self.board_shape, self.first_action = board.shape, BOARD + board.size
        [self.start] = self.pack(board[None], np.zeros(1, np.int16), np.ones(1, np.int8))
        _, planes, rows, columns = self._observe(self.start[None]).shape
        self.observation_shape = (planes, rows, columns)
        self.symmetries = read_symmetries(getattr(rules, "symmetries", ()), self)

    def initial(self, count: int) -> np.ndarray:
        return self.start[None].repeat(count, axis=0)

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        require_legal(self, states, actions)
        return self._steps(states, actions)

    def forget(self) -> None:
        """So that the rules are asked anew."""
        self._steps.forget()
        self._views.forget()
        self._throws.clear()

    def _step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        if not len(states):
            return states.copy()
        with self._lock:
            players = np.where(self.is_chance(states), 1, -1) * _players(states)
            moves = actions.tolist()
            if self.has_extra_turns:
                asked = zip(self._turns(states), moves, strict=True)
                players = np.array([self.ask_next_player(*turn, move) for turn, move in asked])
            asked = zip(self._turns(states), moves, strict=True)
            boards = [call(self.rules.play, *turn, move) for turn, move in asked]
            after = as_array(boards, "play()", self.board_shape, np.int16)
            return self.pack(after, states[:, PLY] + 1, players)

    def legal(self, states: np.ndarray) -> np.ndarray:
        return states[:, self.first_action :] != 0

    def player(self, states: np.ndarray) -> np.ndarray:
        return _players(states)

    def outcome(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        flags, results = states[:, FLAGS], states[:, RESULT].astype(np.float32)
        if (is_scored := flags & SCORED != 0).any():
            results[is_scored] = (
                2048.0 * states[is_scored, RESULT] + (flags[is_scored] >> 4)
            ) / PARTS
        return flags & OVER != 0, results

    def is_chance(self, states: np.ndarray) -> np.ndarray:
        return states[:, FLAGS] & THROW_IS_DUE != 0

    def chance_outcomes(self, states: np.ndarray) -> Options:
        with self._lock:
            if len(known := self._throws) > REMEMBERED_THROWS:
                known.clear()
            keys = [key.tobytes() for key in self.timeless_keys(states)]
            for row, key in enumerate(keys):
                if key not in known:
                    known[key] = self.ask_due_throw(*self._turns(states[row : row + 1])[0])
            return stacked([known[key] for key in keys])

    def observe(self, states: np.ndarray) -> np.ndarray:
        if hasattr(self.rules, "observe"):
            return narrowed(self._views(states))
        return self._observe(states)

    def position_keys(self, states: np.ndarray) -> np.ndarray:
        return states[:, : self.first_action]

    def timeless_keys(self, states: np.ndarray) -> np.ndarray:
        keys = self.position_keys(states).copy()
        keys[:, PLY], keys[:, FLAGS] = _players(states), states[:, FLAGS] & ~OUT_OF_STEP
        return keys

    def _observe(self, states: np.ndarray) -> np.ndarray:
        """By default: the mover's marks, the opponent's, and ones if the first player moves."""
        if not len(states):
            return np.zeros((0, *self.observation_shape), np.uint8)
        if hasattr(self.rules, "observe"):
            with self._lock:
                return self.ask_planes(self._turns(states))
        if len(self.board_shape) > 2 or np.abs(self.boards(states)).max() > 1:
            raise UserError("a board that is not a grid of 1, -1 and 0 needs an observe() method")
        boards = self.boards(states).reshape(len(states), -1, self.board_shape[-1])
        players = np.broadcast_to(_players(states)[:, None, None], boards.shape)
        return np.stack([boards == players, boards == -players, players == 1], 1).view(np.uint8)

    def render(self, state: np.ndarray) -> str:
        [board] = self.boards(state[None])
        if hasattr(self.rules, "render"):
            return str(call(self.rules.render, self._for_user(board)))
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
        return self.pack(images, states[:, PLY], _players(states))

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
                pairs = zip(changes, actions, strict=True)
                hits += [one[move] for one, move in pairs if one.any() and move < len(one)]
        return sum(hits) >= 0.9 * len(hits)

    def boards(self, states: np.ndarray) -> np.ndarray:
        return states[:, BOARD : self.first_action].reshape(len(states), *self.board_shape)

    def _turns(self, states: np.ndarray) -> list[tuple[Any, int]]:
        """A copy of each board, which the rules may change, and its player to move."""
        players = _players(states).tolist()
        return list(zip(map(self._for_user, self.boards(states)), players, strict=True))

    def pack(self, boards: np.ndarray, plies: np.ndarray, players: np.ndarray) -> np.ndarray:
        states = np.zeros((len(boards), self.first_action + self.num_actions), np.int16)
        states[:, PLY] = plies
        states[:, BOARD : self.first_action] = boards.reshape(len(boards), -1)
        states[:, FLAGS] = OUT_OF_STEP * (_players(states) != players)
        copies = [self._turns(states) for _ in range(2 + self.has_chance)]
        for row, state in enumerate(states):
            turns = [one[row] for one in copies]
            if (result := self.ask_result(*turns[0], state[PLY])) is not None:
                uncompiled(store_result)(state, result)
            elif self.has_chance and self.ask_chance(*turns[2]):
                state[FLAGS] |= THROW_IS_DUE
            else:
                state[self.first_action :].put(self.ask_moves(*turns[1]), 1)
        return states


@inlined_kernel
def store_result(state: Any, result: float) -> float:
    """End the game. Returns the result as the state now has it."""
    parts = round(result * PARTS)
    if parts % PARTS:
        state[FLAGS], state[RESULT] = (
            state[FLAGS] | OVER | SCORED | (parts & 2047) << 4,
            parts >> 11,
        )
    else:
        state[FLAGS], state[RESULT] = state[FLAGS] | OVER, parts // PARTS
    return float(np.float32(parts / PARTS))


def _players(states: np.ndarray) -> np.ndarray:
    """int8 [B]. Whose turn the number of moves implies, unless extra turns have changed that."""
    return (1 - 2 * ((states[:, PLY] + states[:, FLAGS] // OUT_OF_STEP) % 2)).astype(np.int8)
