"""How a game is drawn and read: all that the page, pasted boards, GTP and the exports ask of it.

A built-in game gives its own from `own_view()`, and any other gets a `GuessedView`.
Cells are numbered row by row from the top left of the picture.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from deeptt.games.board_style import style_of
from deeptt.games.grid import cell_name
from deeptt.games.notation.marks import Notes, grid_shape, read_marks
from deeptt.runtime.errors import UserError

Path = tuple[int | None, int]  # the cell that a piece leaves, if any, and the move's own cell


class Layout(NamedTuple):
    kind: str = "text"  # or grid, ultimate, or drop, where a move names a column
    columns: Sequence[str] = ()  # their labels, if the moves' names have any
    rows: Sequence[str] = ()
    is_upside_down: bool = False  # whether the game's first row is the picture's last


class BoardView:
    layout = Layout()
    takes_boards = False  # whether the marks tell all about a position, so that `state_of` works
    has_next_board = False  # whether a note may say where the next move must go
    names_are_vertices = True  # whether GTP keeps names like d3, or renames the cells as Go does
    connectx_size: tuple[int, int, int] | None = None  # rows, columns and a line's length
    family = ""  # Go, Othello, Gomoku or Hex, for SGF; "other"; or empty if that is not known
    grades: dict[str, float] | None = None  # the value that a move must lose, if not the usual
    legal_in: Any = None  # a function from planes [B, C, H, W] to 0 or 1 [B, A], if they tell

    def __init__(self, game: Any, layout: Layout | None = None) -> None:
        self.game, self.shape = game, grid_shape(game)
        if layout:
            self.layout = layout

    def marks(self, state: np.ndarray) -> np.ndarray | None:
        """As marks.py has them, and ±2 for a crowned piece. None if the board is no such grid."""
        return self.game.marks(state)

    def read_marks(self, board: Any) -> tuple[np.ndarray, Notes]:
        return read_marks(board, self.shape)

    def player_of(self, marks: np.ndarray, stated: int | None) -> int:
        """Who is to move. Here the players take turns to add a mark."""
        crosses, noughts = (int(np.sum(marks == side)) for side in (1, -1))
        counts = f"X has {crosses} marks and O has {noughts}"
        if crosses - noughts not in (0, 1):
            raise UserError(f"{counts}. X starts, so it must have as many as O or one more")
        player = 1 if crosses == noughts else -1
        if stated not in (None, player):
            raise UserError(f"{counts}, so {'X' if player > 0 else 'O'} is to move")
        return player

    def state_of(self, marks: np.ndarray, player: int, notes: Notes) -> np.ndarray:
        """Raises `UserError` if no game leads to those marks."""
        raise NotImplementedError

    def plane_names(self) -> list[str]:
        planes = range(self.game.observation_shape[0])
        return [f"plane {plane} of the game's own observe()" for plane in planes]

    def picture(self, state: np.ndarray) -> np.ndarray | None:
        """The marks as they are drawn, or None if the game is shown as text."""
        marks = None if self.layout.kind == "text" else self.marks(state)
        return marks[::-1] if marks is not None and self.layout.is_upside_down else marks

    def paths(self, state: np.ndarray) -> dict[int, Path]:
        """Of each legal action that has one to itself."""
        actions = np.flatnonzero(self.game.legal(state[None])[0])
        children = self.game.step(state[None].repeat(len(actions), axis=0), actions)
        before, mover = self.picture(state), self.game.player(state[None])[0]
        paths = [path_between(before, self.picture(child), mover) for child in children]
        counts, pairs = Counter(paths), zip(actions.tolist(), paths, strict=True)
        return {action: path for action, path in pairs if path and counts[path] == 1}

    def drawing(self, states: np.ndarray, moves: Sequence[int]) -> dict[str, Any]:
        """For the page: the last of `states`, to which `moves` have led."""
        if (marks := self.picture(states[-1])) is None:
            return {"kind": "text"}
        columns, rows = self.layout.columns, self.layout.rows
        cells: list[dict[str, Any]] = []
        for (row, column), mark in np.ndenumerate(marks):
            name = columns[column] + rows[row] if rows else cell_name(row, column)
            cells.append({"name": name, "mark": ("", "X", "O")[np.sign(mark)], "action": None})
            if abs(mark) > 1:
                cells[-1]["is_crowned"] = True
        steps = []
        for action, (source, cell) in self.paths(states[-1]).items():
            if source is None:
                cells[cell]["action"] = action
            else:
                steps.append({"action": action, "from": source, "to": cell})
        last = None
        if moves and not self.game.is_chance(states)[-2]:
            last = path_between(self.picture(states[-2]), marks, self.game.player(states)[-2])
        return {
            "kind": self.layout.kind,
            "columns": marks.shape[1],
            "cells": cells,
            "steps": steps,
            "last": last and last[1],
            "last_from": last and last[0],
            "labels": {"columns": [*columns], "rows": [*rows]},
            "style": style_of(self.game),
            "counts": [int(np.sum(marks == side)) for side in (1, -1)] * (self.family == "Othello"),
        }


def path_between(before: np.ndarray | None, after: np.ndarray | None, mover: int) -> Path | None:
    """From the marks around a move. None unless one cell stands out as the move's own."""
    if before is None or after is None:
        return None
    old, new = before.flatten() * mover, after.flatten() * mover
    left = np.flatnonzero((old > 0) & (new <= 0))
    for arrived in ((old == 0) & (new > 0), (old <= 0) & (new > 0), old != new):
        if arrived.sum() == 1:
            cell = int(arrived.argmax())
            return (int(left[0]) if len(left) == 1 and left[0] != cell else None), cell
    return None


def for_both_sides(text: str) -> list[str]:
    return [text.format(side) for side in ("the player to move", "the opponent")]
