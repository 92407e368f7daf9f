"""The one reader of game records, in any format, and the writer of deeptt's own."""

import errno
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from deeptt.games.notation import formats, sgf
from deeptt.games.notation.boards import view_of
from deeptt.games.notation.formats import RESULTS, Record
from deeptt.games.notation.key_lines import read_key_lines
from deeptt.games.notation.moves import write_move_text
from deeptt.games.notation.positions import Position, read_moves_from, read_position
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError, check_count, check_type, printable
from deeptt.runtime.files import read_text

MAX_FILE_BYTES, MAX_VARIATIONS = 50_000_000, 200
READERS: dict[str, Callable[[str], Iterable[Record]]] = {  # by how a file begins
    r'\s*\[?\s*\{\s*"': formats.read_kaggle,
    r"(?s)(?!.*^moves:).{0,500}?\(\s*;\s*[A-Z]+\[": sgf.read_sgf,
    r'(?s).{0,500}?^[ \t]*\[\w+\s+"': formats.read_pgn,
    r"\s*https?://\S+\s*\Z": lambda link: [formats.read_link(link)],
}


def read_records(text: str) -> list[Record]:
    formats.require_readable(text := text.lstrip("\ufeff"))
    fitting = (read for start, read in READERS.items() if re.match(start, text[:10_000], re.M))
    if not (records := [*next(fitting, read_key_lines)(text)]):
        raise UserError("the record is empty")
    return records


def read_record(text: str, number: int = 1) -> tuple[Record, int]:
    """One game of `text`, counted from 1, and how many there are."""
    records = read_records(text)
    check_count("the game's number", number, 1, len(records))
    return records[number - 1], len(records)


def read_record_file(path: Path, number: int = 1) -> tuple[Record, int]:
    return read_record(_text_of(path), number)


def read_records_file(path: Path) -> list[Record]:
    return read_records(_text_of(path))


def _text_of(path: Path) -> str:
    return read_text(path, "record", MAX_FILE_BYTES)


def position_in(game: Game, record: Record) -> Position:
    if record.sgf:
        return sgf.main_position(game, record.sgf)
    if not record.board:
        return read_position(game, record.moves, "moves")
    start = read_position(game, record.board, "board")
    if "/" not in record.board and re.fullmatch("[0-9]{1,3}", record.moves):
        marks = np.count_nonzero(view_of(game).marks(start.states(game)[-1]))  # type: ignore[arg-type]
        if abs(int(record.moves) - marks) <= 1:
            raise UserError(
                f"'moves: {record.moves}' may be a count of the moves so far. If so, leave it out. "
                f"If it is a move, write 'moves: 1. {record.moves}'"
            )
    return read_moves_from(game, record.moves, start)


def variations_in(game: Game, record: Record) -> tuple[list[Position], int]:
    """And how many are left out: those beyond the limit, and an SGF's that no game could play."""
    start = position_in(game, record).up_to(0)
    lines: Iterator[Position | None] = (
        read_moves_from(game, text, start) for text in record.variations
    )
    count = len(record.variations)
    if record.sgf:
        lines, count = sgf.side_lines(game, record.sgf), sgf.count_side_lines(record.sgf)
    found = [line for line in islice(lines, MAX_VARIATIONS) if line and line.board == start.board]
    return found, count - len(found)


def stated_winner(record: Record) -> int | None:
    """Of a game that a side has resigned, or that was agreed to be drawn."""
    stated = record.result.lower()
    return next((side for side, words in RESULTS.items() if stated.startswith(words.lower())), None)


def write_record(
    game: Game,
    x: str,
    o: str,
    position: Position,
    winner: int | None = None,
    variations: Sequence[Sequence[int]] = (),
    sims: int | None = None,
) -> str:
    """`winner` is for a game that a side has resigned."""
    result, start = result_after(game, position) if winner is None else winner, position.start(game)
    lines = [("game", game.name), ("x", x), ("o", o), ("result", RESULTS[result])]
    lines += [("sims", str(sims))] * (sims is not None)
    lines += [("board", position.board)] * bool(position.board)
    lines.append(("moves", write_move_text(game, position.moves, start)))
    lines += [("variation", write_move_text(game, moves, start)) for moves in variations]
    return "".join(f"{key}: {printable(text)}\n" for key, text in lines)


def result_after(game: Game, position: Position) -> int | None:
    """The winner: 1 for X, −1 for O or 0. None if the game goes on."""
    state = position.states(game)[-1:]
    [over], [result] = game.outcome(state)
    return int(np.sign(result) * game.player(state)[0]) if over else None


class RecordFile:
    """Games are added at its end. It is tried at once, so that none is played in vain."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        check_type("record", path, str | os.PathLike, "the path of a text file")
        try:
            self.path = Path(path).expanduser()
            with self.path.open("a+b") as file:
                file.seek(0)
                start = file.read(10_000)
        except (OSError, RuntimeError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise UserError(f"cannot write the record {path}: {cause}") from error
        if start.strip() and (b"\0" in start or not re.search(rb"(?i)moves\s*:", start)):
            raise UserError(f"{path} is not a record in UTF-8, so no game is added to it")

    def add(
        self, game: Game, x: str, o: str, moves: Sequence[int], winner: int | None = None
    ) -> None:
        """In one write, which a signal cannot tear. If only a part fits, that is taken back."""
        text = write_record(game, x, o, Position(tuple(moves)), winner)
        try:
            with self.path.open("ab", buffering=0) as file:
                data = (f"\n{text}" if file.tell() else text).encode()
                if (written := file.write(data)) < len(data):
                    file.truncate(file.tell() - written)
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        except OSError as error:
            cause = f"{error.strerror}. {self.path} keeps the games that it had"
            raise OSError(error.errno, cause) from error
