"""deeptt's own records: lines of `key: value`. A file may hold many games, one after another."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from functools import lru_cache
from io import StringIO

from deeptt.games.notation.formats import Record
from deeptt.games.notation.marks import NOTE, is_title
from deeptt.runtime.errors import UserError, unknown

KEYS = ("game", "x", "o", "result", "moves", "board", "variation", "sims")
KEYLESS, SKIPPED = "", "skipped"
OTHER_NAMES = {"position": KEYLESS, "current position": KEYLESS, "current board": "board"}
# Any other key is skipped, unless it or its value may tell of the position.
TELLING_KEY = re.compile(
    r"\b(turn|to (move|play)|next|current|komi|handicap|size|rules|variant|fen|setup|start)\b"
)
TELLING_VALUE = re.compile(r"[xo]|black|white|red|yellow|([a-z]\d\d?\W*)+|[.xo/ ]{5,}")
HARMLESS = ("winner", "loser", "won", "lost", "round", "event", "site", "start time", "start date")


def read_key_lines(text: str) -> Iterator[Record]:
    game: dict[str, list[str]] = {}  # the lines of each key
    key, number = KEYLESS, 1
    for line_number, line in enumerate(StringIO(text, None), start=1):
        if not line.strip() or re.match(r"\s*#(?!\d)", line):  # #12 is a move
            continue
        line, named = line.rstrip("\n"), re.match(r"\s*([A-Za-z][A-Za-z _-]{0,39}):", line)
        is_note = bool(NOTE.fullmatch(line.strip().lower()))
        if is_note:  # it belongs to the position, wherever it stands
            key = next((k for k in (key, "moves", "board") if k in game and k not in KEYS[:4]), "")
        elif named:
            key, line = _key(named[1], line[named.end() :], line_number), line[named.end() :]
        elif key not in ("moves", "board", "variation", KEYLESS):
            raise UserError(f"line {line_number} of the record needs a key, such as 'moves:'")
        if key == SKIPPED:
            continue
        if named and not is_note and all(map(is_title, game.get(KEYLESS, ["?"]))):
            del game[KEYLESS]
        has_moves = bool(game.keys() & {"moves", KEYLESS})
        begins = (key in game and key != "variation") or (has_moves and key in ("game", "moves"))
        if named and begins and not is_note and not _has_only_notes(game):
            yield _as_record(game, number)
            game, number = {}, number + 1
        if key == "variation" and not named:
            game[key][-1] += f" {line}"
        else:
            game.setdefault(key, []).append(line)
    if not game:
        raise UserError("the record is empty")
    yield _as_record(game, number)


def _key(typed: str, value: str, line_number: int) -> str:
    key, value = " ".join(typed.lower().split()), value.strip().lower()
    if key in KEYS or key in OTHER_NAMES:
        return OTHER_NAMES.get(key, key)
    if _is_slip(key):
        raise UserError(f"line {line_number} of the record: {unknown('key', key, KEYS)}")
    if not value and is_title(typed):  # above a board
        return KEYLESS
    if key not in HARMLESS and (TELLING_KEY.search(key) or TELLING_VALUE.fullmatch(value[:200])):
        raise UserError(
            f"line {line_number} of the record, '{typed}: {value:.30}', may change the position, "
            "and is not understood. If it does not, put # before it"
        )
    return SKIPPED


@lru_cache(1000)
def _is_slip(key: str) -> bool:
    return bool(get_close_matches(key, KEYS[:6], cutoff=0.8))


def _has_only_notes(game: dict[str, list[str]]) -> bool:
    return all(NOTE.fullmatch(line.strip().lower()) for line in game.get(KEYLESS, ["?"]))


def _as_record(lines: dict[str, list[str]], number: int) -> Record:
    """Lines with no key may be a board or several games, so they stay lines."""
    if _has_only_notes(lines) and (
        owner := next((k for k in ("moves", "board") if k in lines), "")
    ):
        lines[owner] += lines.pop(KEYLESS)
    if not lines.keys() & {"moves", "board", KEYLESS}:
        raise UserError(f"game {number} of the record has no line 'moves:'")
    variations = tuple(map(str.strip, lines.pop("variation", ())))
    fields = {key: " ".join(map(str.strip, some)).strip() for key, some in lines.items()}
    for key, field in ((KEYLESS, "moves"), ("board", "board")):
        if fields.pop(key, None) is not None:
            fields[field] = "\n".join(lines[key])
    return Record(**fields, variations=variations)
