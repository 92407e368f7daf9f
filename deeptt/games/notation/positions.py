"""The one reader of a position as text, for the command line, Python, records and the page."""

import re
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from deeptt.games.notation.boards import read_board, takes_boards, view_of
from deeptt.games.notation.marks import as_text, take_notes
from deeptt.games.notation.moves import check_size, read_move_text
from deeptt.games.protocol import Game, states_along
from deeptt.runtime.errors import UserError


@dataclass(frozen=True)
class Position:
    moves: tuple[int, ...] = ()
    board: str = ""  # where those begin, if not at the start

    def start(self, game: Game) -> np.ndarray:
        return read_board(game, self.board) if self.board else game.initial(1)[0]

    def states(self, game: Game) -> np.ndarray:
        """The first, and that after each move."""
        return states_along(game, self.moves, self.start(game))

    def then(self, *moves: int) -> Self:
        return replace(self, moves=(*self.moves, *moves))

    def up_to(self, ply: int) -> Self:
        return replace(self, moves=self.moves[:ply])


def read_position(
    game: Game, text: str, meant: Literal["moves", "board"] | None = None
) -> Position:
    """Moves or a board, whichever it is. What was `meant` decides where it could be both."""
    check_size("a position", text)
    found: dict[str, Position] = {}
    faults: dict[str, UserError] = {}
    for kind, read in (("moves", _as_moves), ("board", _as_board)):
        try:
            if text.strip() or kind == (meant or "board"):
                found[kind] = read(game, text)
        except UserError as error:
            faults[kind] = error
    if len(found) == 2 and not meant:
        raise UserError(f"{text!r:.60} may be moves or a board. Give a list of moves, or of rows")
    if found:
        return found.get(meant or "") or found.popitem()[1]
    is_board = _looks_like_board(text) and (takes_boards(game) or meant != "moves")
    raise faults["board" if is_board or "moves" not in faults else "moves"]


def _as_moves(game: Game, text: str) -> Position:
    return Position(tuple(read_move_text(game, text)))


def _as_board(game: Game, text: str) -> Position:
    """In its shortest spelling, which fits a link and one line of a record."""
    marks, notes = view_of(game).marks(read_board(game, text)), take_notes(text)[1]
    assert marks is not None
    needed = [f"{key} {value}" for key, value in notes.items() if key != "turn"]
    return Position(board=" ".join([as_text(marks), *needed]))


def _looks_like_board(text: str) -> bool:
    """Only for which fault to report."""
    return (
        bool(re.search(r"(?i)[|\[]|[.xo_-] ?[.xo_-] ?[.xo_-]|[.xo]/|0 ?0", text))
        or not text.strip()
    )
