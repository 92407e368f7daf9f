"""Game records: lines of `key: value`. A file may hold many games, one after another."""

import errno
import os
import re
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deeptt.games.notation.marks import NOTE
from deeptt.games.notation.moves import read_move_text, write_move_text
from deeptt.games.notation.positions import Position, read_position
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError, check_count, check_type, printable, unknown
from deeptt.runtime.files import read_text

KEYS = ("game", "x", "o", "result", "moves", "board")
KEYLESS = ""
MAX_FILE_BYTES = 20_000_000
RESULTS = {1: "X wins", 0: "draw", -1: "O wins", None: "unfinished"}


class Record(NamedTuple):
    """Only text: the game's name may be that of a file, which a record must never get to run."""

    game: str = ""
    x: str = ""
    o: str = ""
    result: str = ""  # for people; deeptt works it out from the moves
    moves: str = ""
    board: str = ""  # where the moves begin, if not at the start


def read_record(text: str, number: int = 1) -> tuple[Record, int]:
    """One game of `text`, counted from 1, and how many there are."""
    games = _split(text)
    check_count("the game's number", number, 1, len(games))
    return _as_record(games[number - 1], number), len(games)


def read_record_file(path: Path, number: int = 1) -> tuple[Record, int]:
    return read_record(read_text(path, "record", MAX_FILE_BYTES), number)


def read_records_file(path: Path) -> list[Record]:
    games = _split(read_text(path, "record", MAX_FILE_BYTES))
    return [_as_record(lines, number) for number, lines in enumerate(games, start=1)]


def _split(text: str) -> list[dict[str, list[str]]]:
    """For each game, the lines of each key."""
    games: list[dict[str, list[str]]] = []
    key = KEYLESS
    for line_number, line in enumerate(text.lstrip("\ufeff").splitlines(), start=1):
        if not line.strip() or re.match(r"\s*#(?!\d)", line):  # OpenSpiel has a move #12
            continue
        named = re.match(r"\s*([A-Za-z][A-Za-z _-]{0,39}):", line)
        if named and key in ("board", KEYLESS) and NOTE.match(line.strip().lower()):
            named = None  # it belongs to the board
        if named:
            key, line = _key(named[1], line_number), line[named.end() :]
        elif key not in ("moves", "board", KEYLESS):
            raise UserError(f"line {line_number} of the record needs a key, such as 'moves:'")
        if key not in (*KEYS, KEYLESS):
            continue
        has_moves = bool(games and games[-1].keys() & {"moves", KEYLESS})
        if not games or (named and (key in games[-1] or (has_moves and key in ("game", "moves")))):
            games.append({})
        games[-1].setdefault(key, []).append(line)
    if not games:
        raise UserError("the record is empty")
    return games


def _key(typed: str, line_number: int) -> str:
    """One that is not deeptt's, such as date, is skipped, unless it looks like a slip."""
    key = typed.strip().lower()
    if key not in KEYS and get_close_matches(key, KEYS, cutoff=0.8):
        raise UserError(f"line {line_number} of the record: {unknown('key', key, KEYS)}")
    return key


def _as_record(lines: dict[str, list[str]], number: int) -> Record:
    """Lines with no key may be a board or several games, so they stay lines."""
    if not lines.keys() & {"moves", "board", KEYLESS}:
        raise UserError(f"game {number} of the record has no line 'moves:'")
    fields = {key: " ".join(map(str.strip, some)).strip() for key, some in lines.items()}
    for key, field in ((KEYLESS, "moves"), ("board", "board")):
        if fields.pop(key, None) is not None:
            fields[field] = "\n".join(lines[key])
    return Record(**fields)


def write_record(game: Game, x: str, o: str, position: Position, winner: int | None = None) -> str:
    """`winner` is for a game that a side has resigned."""
    result = RESULTS[result_after(game, position) if winner is None else winner]
    moves = write_move_text(game, position.moves, position.start(game))
    lines = {"game": game.name, "x": x, "o": o, "result": result}
    if position.board:
        lines["board"] = position.board
    lines["moves"] = moves
    return "".join(f"{key}: {printable(text)}\n" for key, text in lines.items())


def position_in(game: Game, record: Record) -> Position:
    if not record.board:
        return read_position(game, record.moves, "moves")
    start = read_position(game, record.board, "board")
    return start.then(*read_move_text(game, record.moves, start.states(game)[-1]))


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
