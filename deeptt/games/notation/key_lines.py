"""deeptt's own records: lines of `key: value`. A file may hold many games, one after another."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from functools import lru_cache
from io import StringIO
from itertools import chain, pairwise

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
TELLING_VALUE = re.compile(r"[xo]|black|white|red|yellow|([a-z]\d\d?\W*)+|[.xo/ ]{5,}|\d+( \d+)+")
OF_SIDES = ("player", "side", "color", "colour")  # as in "player: 2"
HARMLESS = ("winner", "loser", "won", "lost", "round", "event", "site", "table", "version", "id")
HARMLESS_WORDS = re.compile(r"\b(date|time|model|engine|score|rating|elo)s?\b")
NAMED = re.compile(r"\s*([A-Za-z][A-Za-z _-]{0,39}):")
POSITION_KEYS = ("moves", "board", KEYLESS)


def read_key_lines(text: str) -> Iterator[Record]:
    game: dict[str, list[str]] = {}  # the lines of each key
    notes: list[str] = []  # on whose turn it is, that wait for their position
    key, number, last_line = KEYLESS, 1, -1
    for (line_number, line), (_, following) in pairwise(chain(_lines(text), [(0, "")])):
        named, is_note = NAMED.match(line), NOTE.fullmatch(line.strip().lower())
        is_apart, last_line = line_number > last_line + 1, line_number
        heads_a_game = is_apart and re.match(r"(?i)\s*(game|x|moves|board) *:", following)
        if is_note:
            owners = [own for own in game if own in POSITION_KEYS]
            (game[owners[-1]] if owners and not heads_a_game else notes).append(line)
            continue
        if named:
            key, line = _key(named[1], line[named.end() :], line_number), line[named.end() :]
        elif heads_a_game and is_title(line):
            continue
        elif key == SKIPPED and not game.keys() & POSITION_KEYS:
            key = KEYLESS  # that key was a title
        elif key not in (*POSITION_KEYS, "variation"):
            raise UserError(f"line {line_number} of the record needs a key, such as 'moves:'")
        if key == SKIPPED:
            continue
        has_moves = bool(game.keys() & {"moves", KEYLESS})
        is_again = key in game and key != "variation"
        if named and (is_again or (has_moves and key in ("game", "moves"))):
            yield _as_record(game, number)
            game, number = {}, number + 1
        if key == "variation" and not named:
            game[key][-1] += f" {line}"
        elif key in POSITION_KEYS:
            game.setdefault(key, []).extend([*notes, line])
            notes.clear()
        else:
            game.setdefault(key, []).append(line)
    if not game:
        raise UserError("the record is empty")
    yield _as_record(game, number)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """With their numbers, and without blank ones and comments. #12 is a move."""
    for number, line in enumerate(StringIO(text, None), start=1):
        if line.strip() and not re.match(r"\s*#(?!\d)", line):
            yield number, line.rstrip("\n")


def _key(typed: str, value: str, line_number: int) -> str:
    key, value = " ".join(typed.lower().split()), value.strip().lower()
    if key in KEYS or key in OTHER_NAMES:
        return OTHER_NAMES.get(key, key)
    if _is_slip(key):
        raise UserError(f"line {line_number} of the record: {unknown('key', key, KEYS)}")
    tells = TELLING_KEY.search(key) or TELLING_VALUE.fullmatch(value[:200])
    if (tells or (key in OF_SIDES and len(value) < 3)) and not (
        key in HARMLESS or HARMLESS_WORDS.search(key)
    ):
        raise UserError(
            f"line {line_number} of the record, '{typed}: {value:.30}', may change the position, "
            "and is not understood. If it does not, put # before it"
        )
    return SKIPPED


@lru_cache(1000)
def _is_slip(key: str) -> bool:
    return bool(get_close_matches(key, KEYS[:6], cutoff=0.8))


def _as_record(lines: dict[str, list[str]], number: int) -> Record:
    """Lines with no key may be a board or several games, so they stay lines."""
    if not lines.keys() & POSITION_KEYS:
        raise UserError(f"game {number} of the record has no line 'moves:'")
    if lines.keys() >= {"moves", KEYLESS}:
        raise UserError(f"game {number} of the record has both moves and a position")
    variations = tuple(map(str.strip, lines.pop("variation", ())))
    fields = {key: " ".join(map(str.strip, some)).strip() for key, some in lines.items()}
    for key, field in ((KEYLESS, "moves"), ("board", "board")):
        if fields.pop(key, None) is not None:
            fields[field] = "\n".join(lines[key])
    return Record(**fields, variations=variations)
