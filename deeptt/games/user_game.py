"""A `Game` made from a user's rules for a single position. docs/own-game.md describes them."""

import threading
from math import inf, prod
from numbers import Integral
from typing import Any

import numpy as np

from deeptt.errors import UserError, check_count
from deeptt.games.grid import cell_name, named_symmetries, with_coordinates
from deeptt.games.protocol import Game, Symmetry
from deeptt.games.user_values import as_array, check_members, converter_like
from deeptt.user_code import call

# A state is int16: these three, the board's numbers, and a 0 or 1 for each action.
PLY, OVER, RESULT, BOARD = range(4)
MAX_COUNT = 10_000  # of actions, and of moves in a game


class UserGame(Game):
    def __init__(self, name: str, rules: Any) -> None:
        self.name, self.rules = name, rules
        check_members(name, rules)
        self.num_actions, self.max_moves = rules.num_actions, rules.max_moves
        check_count("num_actions", self.num_actions, 1, MAX_COUNT)
        check_count("max_moves", self.max_moves, 1, MAX_COUNT)
        self.max_positions = getattr(rules, "max_positions", inf)
        if self.max_positions != inf:
            check_count("max_positions", self.max_positions, 1, 10**300)

        self.draws_at_limit = bool(getattr(rules, "draw_at_max_moves", False))
        # Search and learning run side by side, and the rules may keep scratch values in self.
        self._lock = threading.Lock()

        starts = [call(rules.start) for _ in range(20)]
        board, *others = as_array(starts, "start()", None, np.int16)
        if any((other != board).any() for other in others):
            raise UserError(
                "start() must always give the same board: deeptt's games have no chance"
            )
        self._for_user = converter_like(starts[0])
        self.board_shape, self.first_action = board.shape, BOARD + board.size
        self._start = self._pack(board[None], np.zeros(1, np.int16))
        if self._start[0, OVER]:
            raise UserError("winner() says that the game is over before its first move")
        self._planes_shape: tuple[int, ...] | None = None  # as the user's observe() gives them
        _, planes, rows, columns = self.observe(self._start).shape
        self.observation_shape = (planes, rows, columns)
        self.symmetries = self._symmetries(getattr(rules, "symmetries", ()))

    def initial(self, count: int) -> np.ndarray:
        return self._start.repeat(count, axis=0)

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        exists = (actions >= 0) & (actions < self.num_actions)
        if not (exists.all() and self.legal(states)[np.arange(len(states)), actions].all()):
            raise ValueError("illegal move")
        if not len(states):
            return states.copy()
        turns = zip(self._turns(states), actions.tolist(), strict=True)
        with self._lock:
            boards = [call(self.rules.play, *turn, action) for turn, action in turns]
            after = as_array(boards, "play()", self.board_shape, np.int16)
            return self._pack(after, states[:, PLY] + 1)

    def legal(self, states: np.ndarray) -> np.ndarray:
        return states[:, self.first_action :] != 0

    def outcome(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return states[:, OVER] != 0, states[:, RESULT].astype(np.float32)

    def observe(self, states: np.ndarray) -> np.ndarray:
        """By default: the mover's marks, the opponent's, and ones if the first player moves."""
        if not len(states):
            return np.zeros((0, *self.observation_shape), np.uint8)
        if hasattr(self.rules, "observe"):
            with self._lock:
                seen = [call(self.rules.observe, *turn) for turn in self._turns(states)]
                planes = as_array(seen, "observe()", self._planes_shape, np.uint8)
            self._planes_shape = planes.shape[1:]
            return planes.reshape(len(states), *(1, 1, *self._planes_shape)[-3:])
        if len(self.board_shape) > 2 or np.abs(self._boards(states)).max() > 1:
            raise UserError("a board that is not a grid of 1, -1 and 0 needs an observe() method")
        boards = self._boards(states).reshape(len(states), -1, self.board_shape[-1])
        players = np.broadcast_to(_players(states[:, PLY])[:, None, None], boards.shape)
        return np.stack([boards == players, boards == -players, players == 1], 1).view(np.uint8)

    def render(self, state: np.ndarray) -> str:
        [board] = self._boards(state[None])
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

    @property
    def _moves_are_cells(self) -> bool:
        shape = self.board_shape
        return len(shape) == 2 and shape[1] <= 26 and self.num_actions - prod(shape) in (0, 1)

    def _boards(self, states: np.ndarray) -> np.ndarray:
        return states[:, BOARD : self.first_action].reshape(len(states), *self.board_shape)

    def _turns(self, states: np.ndarray) -> list[tuple[Any, int]]:
        """A copy of each board, which the rules may change, and its player to move."""
        players = _players(states[:, PLY]).tolist()
        return list(zip(map(self._for_user, self._boards(states)), players, strict=True))

    def _pack(self, boards: np.ndarray, plies: np.ndarray) -> np.ndarray:
        states = np.zeros((len(boards), self.first_action + self.num_actions), np.int16)
        states[:, PLY], states[:, BOARD : self.first_action] = (
            plies,
            boards.reshape(len(boards), -1),
        )
        for state, turn, copy in zip(states, self._turns(states), self._turns(states), strict=True):
            winner = call(self.rules.winner, *turn)
            if winner is None and self.draws_at_limit and state[PLY] >= self.max_moves:
                state[OVER] = 1
            elif winner is None:
                state[self.first_action :].put(self._legal_moves(*copy, state[PLY]), 1)
            elif isinstance(winner, Integral) and type(winner) is not bool and winner in (1, 0, -1):
                state[OVER], state[RESULT] = 1, int(winner) * turn[1]
            else:
                raise UserError(f"winner() must return 1, -1, 0 (a draw) or None, not {winner!r}")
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
        is_whole = all(
            issubclass(kind, Integral) and kind is not bool for kind in {*map(type, moves)}
        )
        if not (is_whole and min(moves) >= 0 and max(moves) < self.num_actions):
            raise UserError(
                f"moves() must return a list of numbers from 0 to {self.num_actions - 1}, "
                f"not {given!r:.80}"
            )
        return moves

    def _symmetries(self, names: Any) -> list[Symmetry]:
        if not isinstance(names, str | list | tuple | set):
            raise UserError('symmetries must be a list of names, as in ["mirror"]')
        _, rows, columns = self.observation_shape
        actions, symmetries = np.arange(self.num_actions), []
        for cells in named_symmetries(rows, columns, [names] if isinstance(names, str) else names):
            if self.num_actions >= cells.size:  # any further action, such as a pass, stays put
                symmetries.append(Symmetry(cells, np.append(cells, actions[cells.size :])))
            elif self.num_actions == columns and len(set(cells[:columns] % columns)) == columns:
                symmetries.append(Symmetry(cells, cells[:columns] % columns))
            elif not symmetries:  # the identity
                symmetries.append(Symmetry(cells, actions))
            else:
                raise UserError("these symmetries need one action per cell, or one per column")
        return symmetries


def _players(plies: np.ndarray) -> np.ndarray:
    return 1 - 2 * (plies % 2)
