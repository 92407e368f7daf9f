"""A record as text, and the files of other programs as such records. SGF has a file of its own."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import parse_qs, urlsplit

from deeptt.runtime.errors import UserError

RESULTS = {1: "X wins", 0: "draw", -1: "O wins", None: "unfinished"}
UNREAD = {  # by how they begin
    "a ZIP archive": r"PK\x03\x04",
    "a PDF file": r"%PDF",
    "a binary file, such as a WTHOR database": r"(?s).{0,1000}?\x00",
    "HTML or XML, such as a RIF database": r"\s*<[?!a-zA-Z]",
    "Othello's GGF": r"\s*(\d+ +)?\(;\s*GM\[[A-Z]",
    "a backgammon match (.mat)": r"(?s).{0,1000}?^ *\d+ point match",
    "a backgammon position's ID": r"\s*(XGID=|(GNU Backgammon +)?Position ID)",
    "Piskvork's PSQ": r"Piskvorky ",
    "Tygem's GIB": r"\\HS",
}
PGN_TAG = re.compile(r'(?m)^[ \t]*\[(\w+)\s+"((?:[^"\\\n]|\\.)*)"\s*\]')
PGN_SETUP = ("fen", "position", "handicap", "turn", "komi")  # which may change the position
PGN_ASIDE = re.compile(r"\{[^{}]*\}|;.*|\$\d+")
PGN_END = re.compile(r"(?<!\S)(1/2-1/2|\*|1-0|0-1)\s*$")
MAX_NESTING = 2000  # of variations


class Record(NamedTuple):
    """Only text: the game's name may be that of a file, which a record must never get to run."""

    game: str = ""
    x: str = ""
    o: str = ""
    result: str = ""  # deeptt works it out from the moves, unless they stop before the end
    moves: str = ""
    board: str = ""  # where the moves begin, if not at the start
    variations: tuple[str, ...] = ()  # other lines of play, each from the beginning
    sims: str = ""  # the strength of the page's opponent
    source: str = ""  # another program's format. `game` is then only the likeliest
    sgf: Any = None  # whose cells become moves only once the game is known


def require_readable(text: str) -> None:
    for name, start in UNREAD.items():
        if re.match(start, text[:1100], re.M):
            raise UserError(
                f"this is {name}, which deeptt does not read. It reads lists of moves, its own "
                "records, PGN, SGF and Kaggle's ConnectX episodes"
            )


def result_of(first: float, second: float) -> str:
    return RESULTS[(first > second) - (first < second)]


def read_pgn(text: str) -> Iterator[Record]:
    """Of the tags Black and White, the first names X: in chess that is White, elsewhere Black."""
    tags: dict[str, str] = {}
    lead, *parts = PGN_TAG.split(text)
    if PGN_ASIDE.sub("", re.sub(r"(?m)^[%#].*", "", lead)).strip():
        raise UserError(f"PGN must begin with its tags, and not with {lead.strip()!r:.40}")
    for start in range(0, len(parts), 3):
        tag, value, moves = parts[start].lower(), parts[start + 1], parts[start + 2]
        is_variant = tag == "variant" and value.lower() not in ("", "standard")
        is_board = tag in ("board", "setup") and not re.fullmatch(r"\d{0,3}", value)  # or a table
        if (tag in PGN_SETUP and value.strip("0")) or is_variant or is_board:
            raise UserError(f"the tag {parts[start]} changes the start, which deeptt cannot follow")
        tags[tag] = re.sub(r"\\(.)", r"\1", value)
        following = parts[start + 3].lower() if start + 3 < len(parts) else tag
        if moves.strip() or following in tags:
            yield _from_pgn(tags, moves)
            tags = {}


def _from_pgn(tags: dict[str, str], text: str) -> Record:
    x, o, *_ = [name for tag, name in tags.items() if tag in ("black", "white")] + ["", ""]
    stated, text = tags.get("result", "").strip(), PGN_ASIDE.sub(" ", text)
    main, depth = [], 0
    for part in re.split(r"([()])", text):  # the side lines are left out
        depth += (part == "(") - (part == ")")
        if not 0 <= depth <= MAX_NESTING:
            break
        main += [part] * (not depth and part != ")")
    if depth:
        raise UserError(f"its brackets do not match, or are nested over {MAX_NESTING:,} deep")
    words = PGN_END.sub("", " ".join(main)).split()
    points = re.fullmatch(
        r"([0-9]+(?:\.[0-9]+)?)-([0-9]+(?:\.[0-9]+)?)", stated.replace("1/2", "0.5")
    )
    result = result_of(*map(float, points.groups())) if points else ""
    moves = " ".join(words[:-1] if words[-1:] == [stated] else words)
    return Record(x=x, o=o, result=result, moves=moves, source="PGN")


def read_kaggle(text: str) -> Iterator[Record]:
    """One episode, a list of them, or one on each line."""
    decoder, start, space = json.JSONDecoder(), 0, re.compile(r"\s*")
    try:
        while (start := space.match(text, start).end()) < len(text):  # type: ignore[union-attr]
            found, start = decoder.raw_decode(text, start)
            yield from map(_from_episode, found if isinstance(found, list) else [found])
    except (json.JSONDecodeError, RecursionError) as error:
        raise UserError(f"this JSON is damaged, or nested too deep: {error}") from None
    except (LookupError, TypeError, AttributeError):
        raise UserError("this is JSON, of which deeptt reads only ConnectX episodes") from None


def _from_episode(episode: dict) -> Record:
    sizes = [episode["configuration"][key] + 0 for key in ("rows", "columns", "inarow")]
    steps, moves = episode["steps"], list[str]()
    if any(steps[0][0]["observation"].get("board", ())):
        raise UserError("this episode does not begin with an empty board")
    for before, after in zip(steps, steps[1:], strict=False):  # noqa: RUF007
        # The agent that waits has an action too, and one that has failed made no move.
        acted = [new for old, new in zip(before, after, strict=False) if old["status"] == "ACTIVE"]
        if len(acted) == 1 and acted[0]["status"] in ("ACTIVE", "INACTIVE", "DONE"):
            moves.append(str(acted[0]["action"] + 1))
    rewards = [-2 if agent["reward"] is None else agent["reward"] for agent in steps[-1]]
    is_over = all(agent["status"] != "ACTIVE" for agent in steps[-1])
    x, o = map(str, episode.get("info", {}).get("TeamNames") or ["", ""])
    game, result = "connect-{}-{}-{}".format(*sizes), result_of(*rewards) if is_over else ""
    return Record(game, x, o, result, " ".join(moves), source="Kaggle")


def read_link(text: str, only_shown: bool = False) -> Record:
    """The page's own address, or that of a Connect Four solver, which ends in ?pos=4453.

    With `only_shown`, its moves lead to the position that the page showed.
    """
    try:
        parts = urlsplit(text.strip())
    except ValueError as error:
        raise UserError(f"this link is damaged: {error}") from None
    fields = {
        key: values[0] for key, values in parse_qs(f"{parts.query}&{parts.fragment}", True).items()
    }
    if "game" not in fields:
        if "pos" not in fields:
            raise UserError("a link must be this page's own, or have its moves as in ?pos=4453")
        return Record(moves=fields["pos"], source="link")
    lines = [fields.get("moves", ""), *filter(None, fields.get("variations", "").split("."))]
    if only_shown:
        current, ply = (
            re.fullmatch("[0-9]{1,9}", fields.get(key, "")) for key in ("current", "ply")
        )
        shown = (
            lines[int(current[0]) + 1] if current and int(current[0]) + 1 < len(lines) else lines[0]
        )
        lines = [",".join(shown.split(",")[: int(ply[0]) if ply else None])]
    moves, *variations = (re.sub(r"\d+", r"#\g<0>", line) for line in lines)
    x, o, board, sims = (fields.get(key, "") for key in ("x", "o", "board", "sims"))
    result = {str(side): words for side, words in RESULTS.items()}.get(fields.get("winner", ""), "")
    return Record(fields["game"], x, o, result, moves, board, tuple(variations), sims)
