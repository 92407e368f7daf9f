"""Game records: lines of `key: value`. A file may hold many games, one after another."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deeptt.games.notation.moves import write_move_text
from deeptt.games.protocol import Game, position_after
from deeptt.runtime.errors import UserError, check_count, check_type, match_name, printable
from deeptt.runtime.files import read_typed_text

KEYS = ("game", "x", "o", "result", "moves")
MAX_FILE_BYTES = 20_000_000
RESULTS = {1: "X wins", 0: "draw", -1: "O wins", None: "unfinished"}


class Record(NamedTuple):
    """Only text: the game's name may be that of a file, which a record must never get to run."""

    game: str = ""
    x: str = ""
    o: str = ""
    result: str = ""  # for people; deeptt works it out from the moves
    moves: str = ""


def read_record(text: str, number: int = 1) -> tuple[Record, int]:
    """One game of `text`, counted from 1, and how many there are."""
    games = _split(text)
    check_count("the game's number", number, 1, len(games))
    return _as_record(games[number - 1], number), len(games)


def read_record_file(path: Path, number: int = 1) -> tuple[Record, int]:
    return read_record(read_typed_text(path, "record", MAX_FILE_BYTES)[0], number)


def read_records_file(path: Path) -> list[Record]:
    games = _split(read_typed_text(path, "record", MAX_FILE_BYTES)[0])
    return [_as_record(lines, number) for number, lines in enumerate(games, start=1)]


def _split(text: str) -> list[dict[str, list[str]]]:
    """For each game, the lines of each key."""
    games: list[dict[str, list[str]]] = []
    key = "moves"
    for line_number, line in enumerate(text.lstrip("\ufeff").splitlines(), start=1):
        if not (line := line.strip()) or re.match(r"#(?!\d)", line):  # OpenSpiel has a move #12
            continue
        if named := re.match(r"([A-Za-z]+)\s*:", line):
            try:
                key = named[1] if named[1] in KEYS else match_name("key", named[1][:40], KEYS)
                line = line[named.end() :]
            except UserError as error:
                raise UserError(f"line {line_number} of the record: {error}") from None
        elif key != "moves":
            raise UserError(f"line {line_number} of the record needs a key, such as 'moves:'")
        if not games or (named and (key in games[-1] or ("moves" in games[-1] and key == "game"))):
            games.append({})
        games[-1].setdefault(key, []).append(line.strip())
    if not games:
        raise UserError("the record is empty")
    return games


def _as_record(lines: dict[str, list[str]], number: int) -> Record:
    if "moves" not in lines:
        raise UserError(f"game {number} of the record has no line 'moves:'")
    return Record(**{key: " ".join(some) for key, some in lines.items()})


def write_record(game: Game, x: str, o: str, moves: Sequence[int]) -> str:
    result = RESULTS[result_after(game, moves)]
    record = Record(game.name, x, o, result, write_move_text(game, moves))
    return "".join(f"{key}: {printable(text)}\n" for key, text in zip(KEYS, record, strict=True))


def result_after(game: Game, moves: Sequence[int]) -> int | None:
    """The winner: 1 for X, −1 for O or 0. None if the game goes on."""
    state = position_after(game, moves)[None]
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

    def add(self, game: Game, x: str, o: str, moves: Sequence[int]) -> None:
        with self.path.open("a", encoding="utf-8") as file:
            file.write("\n" * bool(file.tell()) + write_record(game, x, o, moves))
