"""A `Game` made from a user's rules for a single position. docs/own-game.md describes them."""

from math import inf, prod
from numbers import Integral
from string import ascii_lowercase
from typing import Any

import numpy as np

from deeptt.errors import UserError, check_count
from deeptt.games.grid import cell_name, named_symmetries
from deeptt.games.protocol import Game, Symmetry
from deeptt.games.user_file import call

# A state is int16: these three, the board's numbers, and a 0 or 1 for each action.
PLY, OVER, RESULT, BOARD = range(4)
METHODS = ("start", "moves", "play", "winner")
MAX_SIZE = 10_000  # of a board, of the actions and of a game's length


class UserGame(Game):
    def __init__(self, name: str, rules: Any) -> None:
        self.name, self.rules = name, rules
        missing = [f"{method}()" for method in METHODS if not callable(getattr(rules, method, 0))]
        missing += [count for count in ("num_actions", "max_moves") if not hasattr(rules, count)]
        if missing:
            raise UserError(f"{name} lacks {', '.join(missing)}")
        self.num_actions, self.max_moves = rules.num_actions, rules.max_moves
        check_count("num_actions", self.num_actions, 1, MAX_SIZE)
        check_count("max_moves", self.max_moves, 1, MAX_SIZE)
        self.max_positions = getattr(rules, "max_positions", inf)
        if self.max_positions != inf:
            check_count("max_positions", self.max_positions, 1, 10**300)

        board = _numbers([call(rules.start)], "start()", None, np.int16)[0]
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
        boards = [call(self.rules.play, *turn, action) for turn, action in turns]
        return self._pack(
            _numbers(boards, "play()", self.board_shape, np.int16), states[:, PLY] + 1
        )

    def legal(self, states: np.ndarray) -> np.ndarray:
        return states[:, self.first_action :] != 0

    def outcome(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return states[:, OVER] != 0, states[:, RESULT].astype(np.float32)

    def observe(self, states: np.ndarray) -> np.ndarray:
        """By default: the mover's marks, the opponent's, and ones if the first player moves."""
        if not len(states):
            return np.zeros((0, *self.observation_shape), np.uint8)
        if hasattr(self.rules, "observe"):
            seen = [call(self.rules.observe, *turn) for turn in self._turns(states)]
            planes = _numbers(seen, "observe()", self._planes_shape, np.uint8)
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
            return str(call(self.rules.render, board.tolist()))
        rows = board.reshape(-1, board.shape[-1]).tolist()
        if hasattr(self.rules, "observe"):  # its numbers may mean anything
            return "\n".join(" ".join(map(str, row)) for row in rows)
        lines = [" ".join(".XO"[mark] for mark in row) for row in rows]
        if not self._moves_are_cells:
            return "\n".join(lines)
        header = "   " + " ".join(ascii_lowercase[: len(rows[0])])
        return "\n".join([header, *(f"{i + 1:<3}{line}" for i, line in enumerate(lines))])

    def move_name(self, action: int) -> str:
        if hasattr(self.rules, "move_name"):
            return "".join(str(call(self.rules.move_name, action)).lower().split())
        if self._moves_are_cells:
            return cell_name(*divmod(action, self.board_shape[1]))
        return str(action + 1)

    @property
    def _moves_are_cells(self) -> bool:
        shape = self.board_shape
        return len(shape) == 2 and shape[1] <= 26 and self.num_actions == prod(shape)

    def _boards(self, states: np.ndarray) -> np.ndarray:
        return states[:, BOARD : self.first_action].reshape(len(states), *self.board_shape)

    def _turns(self, states: np.ndarray) -> list[tuple[list, int]]:
        """Each board as new lists, which the rules may change, and its player to move."""
        players = _players(states[:, PLY]).tolist()
        return list(zip(self._boards(states).tolist(), players, strict=True))

    def _pack(self, boards: np.ndarray, plies: np.ndarray) -> np.ndarray:
        states = np.zeros((len(boards), self.first_action + self.num_actions), np.int16)
        states[:, PLY], states[:, BOARD : self.first_action] = (
            plies,
            boards.reshape(len(boards), -1),
        )
        for state, turn, copy in zip(states, self._turns(states), self._turns(states), strict=True):
            winner = call(self.rules.winner, *turn)
            if winner is None:
                state[self.first_action :].put(self._legal_moves(*copy, state[PLY]), 1)
            elif isinstance(winner, Integral) and type(winner) is not bool and winner in (1, 0, -1):
                state[OVER], state[RESULT] = 1, int(winner) * turn[1]
            else:
                raise UserError(f"winner() must return 1, -1, 0 (a draw) or None, not {winner!r}")
        return states

    def _legal_moves(self, board: list, player: int, ply: int) -> list[int]:
        if ply >= self.max_moves:
            raise UserError(
                f"winner() is still None after max_moves, {self.max_moves}. Raise max_moves, or "
                "return 0 for a draw"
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


def _numbers(results: list, source: str, shape: tuple[int, ...] | None, dtype: type) -> np.ndarray:
    """What a method returned for each position, as one array, if no number changes on the way."""
    try:
        given = np.array(results)
        with np.errstate(invalid="ignore"):
            array: np.ndarray = given.astype(dtype)
        fits = given.dtype.kind in "biuf" and 2 <= array.ndim <= 4 and np.array_equal(given, array)
    except (TypeError, ValueError, OverflowError):
        fits = False
    if not (fits and 0 < array[0].size <= 10 * MAX_SIZE and shape in (None, array.shape[1:])):
        limits = np.iinfo(dtype)
        raise UserError(
            f"{source} must return a list, or lists in a list, of whole numbers from {limits.min} "
            f"to {limits.max}, always in the same shape. It gave {results[0]!r:.80}"
        )
    return array
