"""From a board as people type it, as programs print it, or as an array, to its marks.

Marks are int8 [rows, columns]: 1 for X, −1 for O and 0 for an empty cell. Every character must be
a cell, a label, a note or part of a frame. Text that can be read as two boards is refused.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import dropwhile, groupby, product
from string import ascii_lowercase
from typing import Any

import numpy as np

from deeptt.games.grid import GO_LETTERS
from deeptt.games.notation.moves import check_size
from deeptt.games.probe import is_grid
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError

LETTERS = {"x": 1, "o": -1, ".": 0, "-": 0, "_": 0}
NUMBERS = {"1": 1, "2": -1, "-1": -1, "0": 0}
SIDE = r"(?:player +)?(x|o|black|white)"
NOTE = re.compile(  # who is to move, in two orders; or Ultimate's next board
    rf"\b(?:(?:(?:current|next|active) +)?(?:player|turn|side|to +(?:move|play))(?: +to +move)?"
    rf" *[:=] *{SIDE}\b\.?|(?:it's +|it +is +)?{SIDE}(?:'s +(?:turn|move)| +to +(?:move|play))\b\.?"
    r"|(next|last)(?: +board| +move)? *:? *(\w+)(?:-\w+)?)"
)
ABOUT_PLAY = r"(?i)\b([xo]|turn|next|to (move|play)|player|"
ABOUT_PLAY += r"black|white|red|yellow|bottom|upside|first|start\w*|begins?)\b"
LOOKALIKES = {
    "|": "\u2502\u2503\u2551",  # lines that draw boxes
    "-": "\u2500\u2501\u2550\u2013\u2212",
    "+": "┌┐└┘├┤┬┴┼╋╔╗╚╝╠╣╦╩╬",
    ".": "·•",
    "x": "\u00d7\u2715\u274c",
    "o": "\u2b55",
    "'": "\u2019",
    "": "\ufeff\ufe0f",
}
_PLAIN = {ord(sign): plain for plain, signs in LOOKALIKES.items() for sign in signs}
WRAPPER = re.compile(r"\s*(?:np\.)?(?:array|tensor)\((.*?)(?:, *dtype=[\w.]+)?\)\s*", re.DOTALL)
SMALL_GRID = re.compile(r"(?m)(?<=\|)   [.=xo] [.=xo] [.=xo] *$|(?<=\+) +boards *$")  # Ultimate's

Notes = dict[str, str]  # what the marks leave open: "next", "last" and "turn"
Shape = tuple[int, int]


def grid_shape(game: Game) -> Shape:
    shape = (1, *getattr(game, "board_shape", game.observation_shape))
    _, rows, columns = game.observation_shape
    if len(shape) == 2 and is_grid(game.observation_shape) and shape[1] > rows * columns:
        return rows, columns  # a flat board that has further numbers after its cells
    return shape[-2], shape[-1]


def read_marks(board: Any, shape: Shape) -> tuple[np.ndarray, Notes]:
    """`board` is text, rows of numbers, or a pair of such rows and a note."""
    if isinstance(board, str):
        text, notes = take_notes(board)
        rows = dropwhile(lambda line: is_title(line) or not line.strip(), text.split("\n"))
        return _read_text(re.sub(r"^ *(current +)?board *:", "", "\n".join(rows)), shape), notes
    if not (isinstance(board, Sequence) and len(board) == 2 and isinstance(board[1], str)):
        return _read_array(board, shape), {}
    rest, notes = take_notes(board[1])
    if rest.strip():
        raise UserError(f"{board[1]!r:.40} is not a note such as 'next e5' or 'last e5'")
    return _read_array(board[0], shape), notes


def is_title(line: str) -> bool:
    """Such as Connect Four, or Move 3. It has a word, and says nothing of the position."""
    has_word = any({*word} - {*"xo"} for word in re.findall(r"[^\W\d_]{3,}", line.lower()))
    is_other = re.search(r"(?i)abc|[|/\[]|array|tensor|pass|[.xo_-]{3}.*[.xo_-]{3}$", line)
    return has_word and not is_other and not re.search(ABOUT_PLAY, line)


def _read_array(rows: Any, shape: Shape) -> np.ndarray:
    wanted = "a board must have {} rows of {} numbers: 1 for X, -1 or 2 for O, or 0".format(*shape)
    marks = None
    with suppress(TypeError, ValueError):
        if len(rows) == shape[0] and all(len(row) == shape[1] for row in rows):  # before a copy
            marks = np.asarray(rows.tolist() if hasattr(rows, "tolist") else rows)
    if marks is None or marks.shape != shape or marks.dtype.kind not in "iuf":
        raise UserError(wanted)
    if len(odd := marks[~np.isin(marks, (1, -1, 2, 0))]):
        raise UserError(f"{wanted}, not {odd[0]}")
    if (marks == 2).any() and (marks == -1).any():
        raise UserError(f"{wanted}, but not both -1 and 2")
    return np.where(marks == 2, -1, marks).astype(np.int8)


def _read_text(text: str, shape: Shape) -> np.ndarray:
    lines = _lines(SMALL_GRID.sub("", text) if shape == (9, 9) else text)
    readings, faults = dict[bytes, np.ndarray](), list[UserError]()
    for rows in _without_frame(lines, shape):
        for split in (_symbols, _between_bars, _inside_bars):
            try:
                marks = _marks(split(rows, shape[1]), shape, "".join(rows))
            except UserError as fault:
                faults.append(fault)
            else:
                readings[marks.tobytes()] = marks
    if len(readings) > 1:
        both = " or as ".join(map(as_text, [*readings.values()][:2]))
        raise UserError(f"the board can be read as {both}. Write the one that you mean")
    if not readings:
        raise faults[0]
    return readings.popitem()[1]


def as_text(marks: np.ndarray) -> str:
    return "/".join("".join(".xo"[mark] for mark in row) for row in marks)


def take_notes(text: str) -> tuple[str, Notes]:
    """The text in plain lower case and without its notes; and those."""
    check_size("a board", text)
    # NFKC also undoes the … that an editor makes of three dots.
    text = unicodedata.normalize("NFKC", text).lower().translate(_PLAIN)
    text, notes = "\n".join(text.replace("\t", " ").splitlines()), Notes()
    for after, before, key, value in NOTE.findall(text):
        if key == "next" and value in ("x", "o"):
            key, value, after = "", "", value
        turn = {"black": "x", "white": "o"}.get(after or before, after or before)
        if notes.setdefault(key or "turn", value or turn) != (value or turn):
            raise UserError(f"the board has two notes on the {key or 'turn'} that disagree")
    return NOTE.sub("", text), notes


def _lines(text: str) -> list[str]:
    """Without what Python and Markdown put around them. Blanks keep their places."""
    if len(text) < 10_000 and (wrapped := WRAPPER.fullmatch(text)):
        text = wrapped[1]
    if re.match(r"\s*\[\s*\[", text):  # only brackets end a row, since NumPy wraps long ones
        text = re.sub(r"\] *,? *\[", "\n", text.replace("\n", " "))
    text = re.sub(r"""\[ \]|' ?'|" ?\"""", " . ", re.sub(r"(['\"])([xo._-])\1", r" \2 ", text))
    lines = re.split("[/;\n]", re.sub(r"[\[\],]", " ", text))
    return [line for line in lines if line.strip() not in ("", "```")]


def _without_frame(lines: list[str], shape: Shape) -> Iterator[list[str]]:
    """Each way to leave out rules and the columns' labels. A row may look like either."""
    rows, columns = shape
    labels = {ascii_lowercase[:columns], GO_LETTERS[:columns]}
    for first, digits in product((0, 1), (100, 10)):
        labels.add("".join(str(n % digits) for n in range(first, first + columns)))

    def is_rule(line: str) -> bool:
        bare = re.sub("[ |]", "", line)
        is_row = len(bare) == columns and not bare.strip("-_")
        is_drawn = re.fullmatch(r"[-_=+:]+", bare) and not re.search(r"\| +\|", line)
        return bool(is_drawn and not is_row)

    # Between two rules, a row may have blank lines above and below it.
    bands = [[*band] for is_between, band in groupby(lines, is_rule) if not is_between]
    marked = [[line for line in band if line.strip(" |")] or band[:1] for band in bands]
    if len(bands) == rows < sum(map(len, bands)) and all(len(band) == 1 for band in marked):
        lines = [line for [line] in marked]
    elif len(lines) != rows or not all("|" in line and "_" in line for line in lines[:-1]):
        lines = [line for line in lines if not is_rule(line)]
    else:  # each row is underlined, as in _x_|___|_o_
        lines = [line.replace("_", " ") for line in lines]
    if len(lines) > rows:  # dashes as long as a row are a rule too, if no cell is a dash
        others = [line for line in lines if line.strip(" |-_")]
        for dash in {"-", "_"} - {*re.sub("-1", "", "".join(others))}:
            lines = [line for line in lines if {*line} - {*" |"} != {dash}]
    # How many lines may be cut from the top, and from the bottom.
    ends = [
        [0, 1] if re.sub("[ |]", "", line) in labels else [0] for line in lines[:1] + lines[-1:]
    ]
    cuts = sorted(product(*ends), key=sum, reverse=True) if len(lines) > 1 else [(0, 0)]
    fitting = [cut for cut in cuts if len(lines) - sum(cut) == rows]
    for top, bottom in fitting or cuts[:1]:
        yield lines[top : len(lines) - bottom]


def _symbols(lines: list[str], columns: int) -> list[list[str]]:
    """Where every cell has a symbol."""
    if _has_letters("".join(lines)):
        return [re.findall(r"\d+|[^ |]", line) for line in lines]
    rows = [re.sub(r"(?<=\d)\.0*(?!\S)", "", line.replace("|", " ")).split() for line in lines]
    for row in rows:
        if len(row) < columns:  # the digits run together, perhaps after a label
            row[-1:] = re.findall("-1|.", "".join(row[-1:]))
    return rows


def _between_bars(lines: list[str], columns: int) -> list[list[str]]:
    """Where bars part the cells, and an empty one is blank."""
    rows = [[part.strip() for part in line.split("|")] for line in lines]
    if {*map(len, rows)} == {columns + 2}:
        return [_framed(row[0], row[1:-1], row[-1]) for row in rows]
    is_frame = all(re.fullmatch(r"\|[^|]{3,}\|\s*", line) for line in lines)
    if {*map(len, rows)} != {columns} or is_frame:
        raise UserError("the bars do not part the cells")
    firsts = [re.fullmatch(r"(\d+) *([xo]?)", row[0]) for row in rows]  # a label, and a cell
    if columns > 1 and all(firsts):
        pairs = zip(firsts, rows, strict=True)
        return [_framed(first[1], [first[2], *row[1:]], "") for first, row in pairs if first]
    return [_framed("", row, "") for row in rows]


def _inside_bars(lines: list[str], columns: int) -> list[list[str]]:
    """Where a row has a bar at each end, and an empty cell is blank."""
    rows = [line.split("|") for line in lines]
    if {*map(len, rows)} != {3} or len(widths := {len(row[1]) for row in rows}) != 1:
        raise UserError("the bars do not frame the rows")
    [width], found = widths, list[list[str]]()
    for left, inner, right in rows:
        if width in (2 * columns - 1, 2 * columns + 1) and columns > 1:
            first = int(width > 2 * columns)
            cells = [*inner[first::2]] if inner[1 - first :: 2].isspace() else []
        else:
            step = max(1, width // columns)
            cells = [inner[start : start + step] for start in range(0, width, step)]
        found.append(_framed(left.strip(), [cell.strip() for cell in cells], right.strip()))
    return found


def _framed(left: str, cells: list[str], right: str) -> list[str]:
    if not re.fullmatch(r"\d*", left + right):
        raise UserError("a mark stands outside the frame")
    return [*left.split(), *(cell or "." for cell in cells), *right.split()]


def _has_letters(text: str) -> bool:
    return bool(re.search(r"[xo_]|-(?!1)|(?<!\d)\.|\.\.", text)) or not re.search(r"\d", text)


def _marks(cells: list[list[str]], shape: Shape, text: str) -> np.ndarray:
    rows, columns = shape
    symbols = LETTERS if _has_letters(text) or any("." in row for row in cells) else NUMBERS
    if len(cells) == 1 and len(cells[0]) == rows * columns:
        cells = [cells[0][start : start + columns] for start in range(0, rows * columns, columns)]
    for side in (0, -1):
        ends = [row[side] for row in cells if len(row) > columns]
        if _are_labels(ends, rows) and (rows > 1 or symbols is LETTERS):  # else it is a cell
            cells = [row[1:] if side == 0 else row[:-1] for row in cells]
    used = [cell for row in cells for cell in row]
    if odd := next((cell for cell in used if cell not in symbols), None):
        raise UserError(
            f"a board is written with x, o and a dot for an empty cell, or with 1, 2 and 0, not "
            f"{odd!r:.40}. Its rows go from the top down, as in o../.x./..."
        )
    if {"2", "-1"} <= {*used}:
        raise UserError("the board has both 2 and -1, and only one of them can stand for O")
    if len(cells) != rows:
        raise UserError(f"the board needs {rows} rows, with / between them, not {len(cells)}")
    for number, row in enumerate(cells, start=1):
        if len(row) != columns:
            raise UserError(f"row {number} of the board needs {columns} cells, not {len(row)}")
    return np.array([[symbols[cell] for cell in row] for row in cells], np.int8)


def _are_labels(words: list[str], rows: int) -> bool:
    runs = [[str(n) for n in range(first, first + rows)] for first in (0, 1)]
    return any(run in (words, words[::-1]) for run in runs)
