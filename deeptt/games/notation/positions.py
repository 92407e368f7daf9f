"""The one reader of a position as text, for the command line, Python, records and the page."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from deeptt.games.notation.boards import read_board, takes_boards, view_of
from deeptt.games.notation.formats import read_link, require_readable
from deeptt.games.notation.marks import NOTE, as_text, take_notes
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
    require_readable(text)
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


def read_moves_from(game: Game, text: str, start: Position) -> Position:
    """A note on whose turn it is must be true."""
    notes = [note for note in NOTE.finditer(text.lower()) if note[1] or note[2]]
    stated = take_notes(" ".join(note[0] for note in notes))[1].get("turn")
    for note in reversed(notes):
        text = text[: note.start()] + text[note.end() :]
    position = start.then(*read_move_text(game, text, start.states(game)[-1]))
    if stated and stated != (mover := "xo"[int(game.player(position.states(game))[-1] < 0)]):
        raise UserError(f"after these moves {mover.upper()} is to move, and not {stated.upper()}")
    return position


def _as_moves(game: Game, text: str) -> Position:
    if re.fullmatch(r"\s*https?://\S+\s*", text):
        link = read_link(text, only_shown=True)
        if link.game not in ("", game.name):
            raise UserError(f"this link is of {link.game:.80}, not {game.name}")
        return read_moves_from(game, link.moves, Position(board=link.board))
    return read_moves_from(game, re.sub(r"(?i)^\s*(position|moves) *:", "", text), Position())


def _as_board(game: Game, text: str) -> Position:
    """In its shortest spelling, which fits a link and one line of a record."""
    view, state = view_of(game), read_board(game, text)
    marks, notes = view.read_marks(text)
    needed = [f"{key} {value}" for key, value in notes.items() if key != "turn"]
    is_implied = False
    with suppress(UserError):
        is_implied = view.player_of(marks, None) == game.player(state[None])[0]
    needed += [f"{notes['turn']} to move"] if "turn" in notes and not is_implied else []
    return Position(board=" ".join([as_text(marks), *needed]))


def _looks_like_board(text: str) -> bool:
    """Only for which fault to report."""
    return (
        bool(re.search(r"(?i)[|\[]|[.xo_-] ?[.xo_-] ?[.xo_-]|[.xo]/|0 ?0", text))
        or not text.strip()
    )
