"""A `Game` made from a user's rules for a single position. docs/own-game.md describes them."""

import threading
from collections.abc import Callable
from math import inf, prod
from numbers import Integral
from typing import Any

import numpy as np

from deeptt.games.adapters.memo import Memo
from deeptt.games.adapters.user_symmetries import read_symmetries
from deeptt.games.adapters.user_values import (
    as_array,
    as_side,
    check_members,
    converter_like,
    states_the_turn,
)
from deeptt.games.grid import cell_name, with_coordinates
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError, check_count
from deeptt.runtime.user_code import call

# A state is int16: these three, the board's numbers, and a 0 or 1 for each action.
PLY, FLAGS, RESULT, BOARD = range(4)
OVER, OUT_OF_STEP = 1, 2  # the flags
MAX_COUNT = 10_000  # of actions, and of moves in a game


class UserGame(Game):
    preset = "own-game"

    def __init__(self, name: str, rules: Any) -> None:
        self.name, self.rules = name, rules
        check_members(name, rules)
        self.num_actions, self.max_moves = rules.num_actions, rules.max_moves
        check_count("num_actions", self.num_actions, 1, MAX_COUNT)
        check_count("max_moves", self.max_moves, 1, MAX_COUNT)
        self.max_positions = getattr(rules, "max_positions", inf)
        if self.max_positions != inf:
            check_count("max_positions", self.max_positions, 1, 10**300)

        self._has_extra_turns = states_the_turn(name, rules)
        self.draws_at_limit = bool(getattr(rules, "draw_at_max_moves", False))
        # Search and learning run side by side, and the rules may keep scratch values in self.
        self._lock = threading.Lock()

        self._steps, self._views = Memo(self._step), Memo(self._observe)

        starts = [call(rules.start) for _ in range(20)]
        board, *others = as_array(starts, "start()", None, np.int16)
        if any((other != board).any() for other in others):
            raise UserError(
                "start() must always give the same board: deeptt's games have no chance"
            )
        self._for_user = converter_like(starts[0])
        self.board_shape, self.first_action = board.shape, BOARD + board.size
        self._start = self.pack(board[None], np.zeros(1, np.int16), np.ones(1, np.int8))
        if self._start[0, FLAGS] & OVER:
            raise UserError("winner() says that the game is over before its first move")
        self._planes_shape: tuple[int, ...] | None = None  # as the user's observe() gives them
        _, planes, rows, columns = self.observe(self._start).shape
        self.observation_shape = (planes, rows, columns)
        self.symmetries = read_symmetries(getattr(rules, "symmetries", ()), self)

    def initial(self, count: int) -> np.ndarray:
        return self._start.repeat(count, axis=0)

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        exists = (actions >= 0) & (actions < self.num_actions)
        if not (exists.all() and self.legal(states)[np.arange(len(states)), actions].all()):
            raise ValueError("illegal move")
        return self._steps(states, actions)

    def forget(self) -> None:
        """So that the rules are asked anew."""
        self._steps.forget()
        self._views.forget()

    def _step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        if not len(states):
            return states.copy()
        with self._lock:
            players = -_players(states)
            if self._has_extra_turns:
                answers = self._ask(self.rules.next_player, states, actions)
                players = np.array([as_side(one, "next_player()", (1, -1)) for one in answers])
            boards = self._ask(self.rules.play, states, actions)
            after = as_array(boards, "play()", self.board_shape, np.int16)
            return self.pack(after, states[:, PLY] + 1, players)

    def legal(self, states: np.ndarray) -> np.ndarray:
        return states[:, self.first_action :] != 0

    def player(self, states: np.ndarray) -> np.ndarray:
        return _players(states)

    def outcome(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return states[:, FLAGS] & OVER != 0, states[:, RESULT].astype(np.float32)

    def observe(self, states: np.ndarray) -> np.ndarray:
        return self._views(states) if hasattr(self.rules, "observe") else self._observe(states)

    def _observe(self, states: np.ndarray) -> np.ndarray:
        """By default: the mover's marks, the opponent's, and ones if the first player moves."""
        if not len(states):
            return np.zeros((0, *self.observation_shape), np.uint8)
        if hasattr(self.rules, "observe"):
            with self._lock:
                seen = [call(self.rules.observe, *turn) for turn in self._turns(states)]
                planes = as_array(seen, "observe()", self._planes_shape, np.uint8)
            self._planes_shape = planes.shape[1:]
            return planes.reshape(len(states), *(1, 1, *self._planes_shape)[-3:])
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
        return with_coordinates(lines) if self._moves_are_cells else "\n".join(lines)

    def move_name(self, action: int) -> str:
        if hasattr(self.rules, "move_name"):
            return "".join(str(call(self.rules.move_name, action)).lower().split())
        if not self._moves_are_cells:
            return str(action + 1)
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

    @property
    def _moves_are_cells(self) -> bool:
        shape = self.board_shape
        return len(shape) == 2 and shape[1] <= 26 and self.num_actions - prod(shape) in (0, 1)

    def boards(self, states: np.ndarray) -> np.ndarray:
        return states[:, BOARD : self.first_action].reshape(len(states), *self.board_shape)

    def _turns(self, states: np.ndarray) -> list[tuple[Any, int]]:
        """A copy of each board, which the rules may change, and its player to move."""
        players = _players(states).tolist()
        return list(zip(map(self._for_user, self.boards(states)), players, strict=True))

    def _ask(self, method: Callable, states: np.ndarray, actions: np.ndarray) -> list:
        turns = zip(self._turns(states), actions.tolist(), strict=True)
        return [call(method, *turn, action) for turn, action in turns]

    def pack(self, boards: np.ndarray, plies: np.ndarray, players: np.ndarray) -> np.ndarray:
        states = np.zeros((len(boards), self.first_action + self.num_actions), np.int16)
        states[:, PLY] = plies
        states[:, BOARD : self.first_action] = boards.reshape(len(boards), -1)
        states[:, FLAGS] = OUT_OF_STEP * (_players(states) != players)
        for state, turn, copy in zip(states, self._turns(states), self._turns(states), strict=True):
            winner = call(self.rules.winner, *turn)
            if winner is None and self.draws_at_limit and state[PLY] >= self.max_moves:
                state[FLAGS] |= OVER
            elif winner is None:
                state[self.first_action :].put(self._legal_moves(*copy, state[PLY]), 1)
            else:
                state[FLAGS] |= OVER
                state[RESULT] = as_side(winner, "winner()", (1, -1, 0)) * turn[1]
        return states

    def _legal_moves(self, board: Any, player: int, ply: int) -> list[int]:
        if ply >= self.max_moves:
            raise UserError(
                f"winner() is still None after max_moves, {self.max_moves}. Raise max_moves, or "
                "set draw_at_max_moves = True"
            )
        given = call(self.rules.moves, board, player)
        moves = call(list, given) if np.iterable(given) else [given]
        if not moves:
            raise UserError(
                "moves() is empty, but winner() is None. Name a winner, return 0 for a draw, or "
                "add a move that passes"
            )
        if len(moves) == self.num_actions > 2 and all(
            np.ndim(m) == 0 and m in (0, 1) for m in moves
        ):
            raise UserError(
                f"moves() gave a 0 or 1 for each action, {given!r:.60}. It must give the numbers "
                "of the legal moves in place of such a mask, as in [0, 4, 5]"
            )
        is_whole = all(
            issubclass(kind, Integral) and kind is not bool for kind in {*map(type, moves)}
        )
        if not (is_whole and min(moves) >= 0 and max(moves) < self.num_actions):
            raise UserError(
                f"moves() must return a list of numbers from 0 to {self.num_actions - 1}, "
                f"not {given!r:.80}"
            )
        return moves


def _players(states: np.ndarray) -> np.ndarray:
    """int8 [B]. Whose turn the number of moves implies, unless extra turns have changed that."""
    return (1 - 2 * ((states[:, PLY] + states[:, FLAGS] // OUT_OF_STEP) % 2)).astype(np.int8)
