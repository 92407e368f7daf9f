"""A board's marks, int8 [rows, columns]: 1 for X, −1 for O and 0 for an empty cell."""

from contextlib import suppress
from typing import Any

import numpy as np

from deeptt.games.adapters.user_game import UserGame
from deeptt.games.builtin.lines import LineGame
from deeptt.games.names import is_openspiel
from deeptt.games.notation.board_text import read_board_text
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError


def read_board_array(rows: Any, shape: tuple[int, int]) -> np.ndarray:
    wanted = "a board must have {} rows of {} numbers: 1 for X, -1 or 2 for O, or 0".format(*shape)
    try:
        is_shaped = len(rows) == shape[0] and all(len(row) == shape[1] for row in rows)
        marks = np.asarray(rows.tolist() if hasattr(rows, "tolist") and is_shaped else rows[:400])
    except (TypeError, ValueError):
        raise UserError(wanted) from None
    if marks.shape != shape or marks.dtype.kind not in "iuf":
        raise UserError(wanted)
    if len(odd := marks[~np.isin(marks, (1, -1, 2, 0))]):
        raise UserError(f"{wanted}, not {odd[0]}")
    if (marks == 2).any() and (marks == -1).any():
        raise UserError(f"{wanted}, but not both -1 and 2")
    return np.where(marks == 2, -1, marks).astype(np.int8)


def marks_of(game: Game, state: np.ndarray) -> np.ndarray | None:
    """None unless the game keeps a grid of marks, observes one or prints one."""
    if isinstance(game, UserGame):
        board = game.boards(state[None])[0]
        is_grid = board.ndim <= 2 and np.abs(board).max() <= 1
        return board.reshape(grid_shape(game)).astype(np.int8) if is_grid else None
    if isinstance(game, LineGame):
        mine, theirs = game.observe(state[None])[0, :2].astype(np.int8)
        return (mine - theirs) * game.player(state[None])[0]
    if is_openspiel(game):
        return game.marks(state)  # type: ignore[attr-defined]
    with suppress(UserError):
        if {*"xo."} & {*(text := game.render(state).lower())}:  # digits may be counts
            return read_board_text(text, grid_shape(game))[0]
    return None


def render_after(game: Game, before: np.ndarray, after: np.ndarray) -> str:
    """The board as text, with brackets around the mark that the last move has put down."""
    old, new = (game.render(state).split("\n") for state in (before, after))
    added = [
        (column, row)
        for row, pair in enumerate(zip(old, new, strict=False))
        for column, (was, now) in enumerate(zip(*pair, strict=False))
        if now in "XO" and was in ".-" and f" {pair[1]} "[column : column + 3] == f" {now} "
    ]
    if any(line[:1] in tuple("XO.") for line in new):  # make room for a bracket on the left
        new, added = [f" {line}" for line in new], [(column + 1, row) for column, row in added]
    if added:
        column, row = min(added)  # the leftmost: Ultimate's small grid may gain a mark too
        new[row] = f"{new[row][: column - 1]}[{new[row][column]}]{new[row][column + 2 :]}"
    return "\n".join(new)


def grid_shape(game: Game) -> tuple[int, int]:
    shape = (1, *getattr(game, "board_shape", game.observation_shape))
    return shape[-2], shape[-1]
