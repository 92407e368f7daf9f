"""From a board, as text or an array, to a state. A board that no game can reach is refused."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from deeptt.games.adapters.user_game import UserGame
from deeptt.games.builtin.connect import Connect
from deeptt.games.builtin.lines import DRAWN, LOST, PLAYING, LineGame
from deeptt.games.builtin.ultimate import Ultimate
from deeptt.games.notation.board_text import Notes, read_board_text, take_notes
from deeptt.games.notation.marks import grid_shape, marks_of, read_board_array
from deeptt.games.notation.ultimate import ultimate_state
from deeptt.games.playouts import random_playouts
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError

MAX_STACKINGS = 100_000  # tried before a board gets the benefit of the doubt


@lru_cache(16)
def takes_boards(game: Game) -> bool:
    return isinstance(game, LineGame | Ultimate) or _takes_turns_to_mark(game)


def read_board(game: Game, board: Any) -> np.ndarray:
    """`board` is text, rows of numbers, or a pair of such rows and a note."""
    if not takes_boards(game):
        raise UserError(f"a board does not tell all about a position of {game.name}. Give moves")
    is_flat = isinstance(game, UserGame) and len(game.board_shape) == 1
    marks, notes = (_flat_marks if is_flat else _marks_and_notes)(board, grid_shape(game))
    crosses, noughts = (int(np.sum(marks == side)) for side in (1, -1))
    if crosses - noughts not in (0, 1):
        raise UserError(
            f"X has {crosses} marks and O has {noughts}. X starts, so it must have as many as O "
            "or one more"
        )
    player = 1 if crosses == noughts else -1
    if notes.get("turn", turn := "x" if player > 0 else "o") != turn:
        raise UserError(f"X has {crosses} marks and O has {noughts}, so {turn.upper()} is to move")
    if isinstance(game, Ultimate):
        return ultimate_state(game, marks, player, notes)
    if "next" in notes:
        raise UserError("only Ultimate has a next board")
    if isinstance(game, UserGame):
        return game.pack(marks[None], np.array([crosses + noughts]), np.array([player]))[0]
    assert isinstance(game, LineGame)
    if isinstance(game, Connect):
        _check_stacks(marks)
    return _line_state(game, marks, player)


def _flat_marks(board: Any, shape: tuple[int, int]) -> tuple[np.ndarray, Notes]:
    """A flat board does not say how wide it is, so its cells may come in rows of any one length."""
    for rows in range(2, (cells := shape[1]) // 2 + 1):
        with suppress(UserError):
            if not cells % rows:
                return _marks_and_notes(board, (rows, cells // rows))
    return _marks_and_notes(board, shape)


def _marks_and_notes(board: Any, shape: tuple[int, int]) -> tuple[np.ndarray, Notes]:
    if isinstance(board, str):
        return read_board_text(board, shape)
    if not (isinstance(board, Sequence) and len(board) == 2 and isinstance(board[1], str)):
        return read_board_array(board, shape), {}
    rest, notes = take_notes(board[1])
    if rest.strip():
        raise UserError(f"{board[1]!r:.40} is not a note such as 'next e5' or 'last e5'")
    return read_board_array(board[0], shape), notes


def _line_state(game: LineGame, marks: np.ndarray, player: int) -> np.ndarray:
    if game.full_lines(marks == player):
        mover, other = ("X", "O")[::player]
        raise UserError(f"{mover} has a line, so the game was over before {other}'s last move")
    sides = [np.flatnonzero(marks == side) for side in (player, -player)]
    status = LOST if game.full_lines(marks == -player) else DRAWN if marks.all() else PLAYING
    return np.concatenate([*map(game.bitboard, sides), [status]])


def _check_stacks(marks: np.ndarray) -> None:
    if len(floating := np.argwhere((marks[:-1] != 0) & (marks[1:] == 0))):
        raise UserError(
            f"a mark floats above an empty cell in column {floating[0, 1] + 1}. "
            "The first row is the top one"
        )
    stacks = [[mark for mark in column[::-1] if mark] for column in marks.T.tolist()]
    waiting, seen = [(0,) * len(stacks)], set[tuple[int, ...]]()
    while waiting:  # a depth-first search for an order in which the two can have taken turns
        heights = waiting.pop()
        if sum(heights) == np.count_nonzero(marks) or len(seen) > MAX_STACKINGS:
            return
        player = -1 if sum(heights) % 2 else 1
        for column, height in enumerate(heights):
            higher = (*heights[:column], height + 1, *heights[column + 1 :])
            if stacks[column][height : height + 1] == [player] and higher not in seen:
                seen.add(higher)
                waiting.append(higher)
    raise UserError("the marks cannot be stacked like this if X starts and the two take turns")


def _takes_turns_to_mark(game: Game) -> bool:
    """Whether, in some random games of a user's rules, the marks always tell whose turn it is."""
    if (
        not isinstance(game, UserGame)
        or game.has_chance
        or marks_of(game, game.initial(1)[0]) is None
    ):
        return False
    for _, states in random_playouts(game, games=10):
        plies, boards = np.arange(len(states)), game.boards(states).reshape(len(states), -1)
        if not (
            np.array_equal((boards == 1).sum(1), (plies + 1) // 2)
            and np.array_equal((boards == -1).sum(1), plies // 2)
            and np.array_equal(game.player(states[:-1]), 1 - 2 * (plies[:-1] % 2))
            and np.abs(boards).max() <= 1
        ):
            return False
    return True
