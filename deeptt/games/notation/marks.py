"""A board's marks, int8 [rows, columns]: 1 for X, −1 for O and 0 for an empty cell."""

import re
import unicodedata
from contextlib import suppress
from string import ascii_lowercase
from typing import Any

import numpy as np

from deeptt.games.adapters.user_game import UserGame
from deeptt.games.notation.moves import check_size
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError

SYMBOLS = {"x": 1, "o": -1, ".": 0, "-": 0, "_": 0}
NOTE = re.compile(r"\b(?:(next|last)(?: board| move)? ?:? ?(\w+)(?:-\w+)?|([xo]) to move\b\.?)")

Notes = dict[str, str]  # what the marks leave open: "next", "last" and "turn"


def read_board_text(text: str, shape: tuple[int, int]) -> tuple[np.ndarray, Notes]:
    """From rows of x, o and dots, with or without the frame and the labels that deeptt prints."""
    text, notes = take_notes(text)
    rows, columns = shape
    lines: list[str] = []
    for line in re.split("[/\n]", text):
        if line.count("|") == 4 and columns == 9:  # Ultimate's small grid stands beside the frame
            line = line.rpartition("|")[0]
        line = re.sub(r"[ |\[\]]", "", line)
        if re.fullmatch(rf"\d*|-*\+[-+]*(boards)?|{ascii_lowercase[:columns]}", line):
            continue
        lines.append(line.removeprefix(str(len(lines) + 1)))
    if odd := next((c for line in lines for c in line if c not in SYMBOLS), None):
        raise UserError(
            f"a board is written with x, o and a dot for an empty cell, not {odd!r}. Its rows go "
            "from the top down, as in o../.x./... Give moves as a list, or with --moves"
        )
    if len(lines) == 1 and len(lines[0]) == rows * columns:
        lines = re.findall("." * columns, lines[0])
    if len(lines) != rows:
        raise UserError(f"the board needs {rows} rows, with / between them, not {len(lines)}")
    for number, line in enumerate(lines, start=1):
        if len(line) != columns:
            raise UserError(f"row {number} of the board needs {columns} cells, not {len(line)}")
    return np.array([[SYMBOLS[c] for c in line] for line in lines], np.int8), notes


def take_notes(text: str) -> tuple[str, Notes]:
    """The text in lower case, with plain spaces and line ends and without its notes; and those."""
    check_size("a board", text)
    # NFKC also undoes the … that an editor makes of three dots.
    text = unicodedata.normalize("NFKC", text).lower().replace("\N{ZERO WIDTH NO-BREAK SPACE}", "")
    text, notes = "\n".join(" ".join(line.split()) for line in text.splitlines()), Notes()
    for key, value, turn in NOTE.findall(text):
        if notes.setdefault(key or "turn", value or turn) != (value or turn):
            raise UserError(f"the board has two notes on the {key or 'turn'} that disagree")
    return NOTE.sub("", text), notes


def read_board_array(rows: Any, shape: tuple[int, int]) -> np.ndarray:
    wanted = "a board must have {} rows of {} numbers: 1 for X, -1 for O, or 0".format(*shape)
    try:
        is_shaped = len(rows) == shape[0] and all(len(row) == shape[1] for row in rows)
        marks = np.asarray(rows.tolist() if hasattr(rows, "tolist") and is_shaped else rows[:400])
    except (TypeError, ValueError):
        raise UserError(wanted) from None
    if marks.shape != shape or marks.dtype.kind not in "iuf":
        raise UserError(wanted)
    if len(odd := marks[~np.isin(marks, (1, -1, 0))]):
        raise UserError(f"{wanted}, not {odd[0]}")
    return marks.astype(np.int8)


def marks_of(game: Game, state: np.ndarray) -> np.ndarray | None:
    """None unless the game keeps a grid of marks, or prints one."""
    with suppress(UserError):
        if isinstance(game, UserGame):
            return read_board_array(game.boards(state[None])[0], grid_shape(game))
        return read_board_text(game.render(state), grid_shape(game))[0]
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
    shape = (1, *game.board_shape) if isinstance(game, UserGame) else game.observation_shape
    return shape[-2], shape[-1]
