"""The Smart Game Format (https://www.red-bean.com/sgf/), for Go, Othello, Gomoku and Hex."""

import re
from collections.abc import Iterator
from functools import lru_cache
from string import ascii_letters
from typing import Any

import numpy as np
from sgfmill import sgf_grammar

from deeptt.games.notation.boards import read_board, view_of
from deeptt.games.notation.formats import MAX_NESTING, RESULTS, Record
from deeptt.games.notation.marks import as_text
from deeptt.games.notation.moves import forced_pass
from deeptt.games.notation.positions import Position
from deeptt.games.notation.vertices import PASS, black, stones, vertices
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError

Node = dict[str, list[bytes]]

FAMILIES = {"1": ("Go", 19), "2": ("Othello", 8), "4": ("Gomoku", 15), "11": ("Hex", 11)}  # by GM
SETUP = {"AB": 1, "AW": -1, "AE": 0}
ENDINGS = ("resign", "forfeit")


def read_sgf(text: str) -> Iterator[Record]:
    try:
        trees = sgf_grammar.parse_sgf_collection(text.encode(errors="replace"))
    except ValueError as error:
        raise UserError(f"this SGF is damaged: {error}") from None
    for tree in trees:
        root = tree.sequence[0]
        if (kind := _text(root, "GM") or "1") not in FAMILIES:
            raise UserError(
                f"deeptt reads SGF of Go, Othello, Gomoku and Hex, and not GM[{kind:.9}]"
            )
        stated = _text(root, "RE").lower()
        winner = {"b+": 1, "w+": -1}.get(stated[:2], 0 if stated in ("0", "draw", "jigo") else None)
        side = -1 if _is_begun_by_white(root, _main_line(tree)) else 1  # Black's
        x, o = (_text(root, "PB"), _text(root, "PW"))[::side]
        likeliest = "mnk-{}-{}-5".format(*_size(root)) if kind == "4" else ""
        result = "" if winner is None else RESULTS[winner * side]
        yield Record(likeliest, x, o, result, source="SGF", sgf=tree)


def main_position(game: Game, tree: Any) -> Position:
    return _played(game, tree.sequence[0], _main_line(tree))


def side_lines(game: Game, tree: Any) -> Iterator[Position | None]:
    """Each variation, from the start to its end. None for one that breaks the rules."""
    waiting, is_main = [(tree, list[Node]())], True
    while waiting:
        branch, before = waiting.pop()
        nodes = before + branch.sequence
        waiting += [(child, nodes) for child in reversed(branch.children)]
        if not branch.children:
            if not is_main:
                try:
                    yield _played(game, tree.sequence[0], nodes)
                except UserError:  # a review may add stones, or let one side move twice
                    yield None
            is_main = False


def count_side_lines(tree: Any) -> int:
    branches = [tree]
    for branch in branches:  # which grows
        branches += branch.children
    return sum(not branch.children for branch in branches) - 1


def _main_line(tree: Any) -> list[Node]:
    nodes: list[Node] = []
    for _ in range(MAX_NESTING):
        nodes += tree.sequence
        if not tree.children:
            return nodes
        tree = tree.children[0]
    raise UserError(f"this SGF is nested over {MAX_NESTING:,} deep")


def _played(game: Game, root: Node, nodes: list[Node]) -> Position:
    _require_fit(game, root)
    moves = [(colour, _text(node, colour)) for node in nodes for colour in "BW" if colour in node]
    setups = [node for node in nodes if _is_set_up(node)]
    if setups and any({"B", "W"} & node.keys() for node in nodes[: nodes.index(setups[-1])]):
        raise UserError("it adds or removes stones between moves, which no game does")
    stated = [_text(node, "PL").upper()[:1] for node in nodes if "PL" in node]
    turn = moves[0][0] if moves else "".join(stated[-1:])
    start, sides = _start(game, root, setups, turn), {"B": black(game), "W": -black(game)}
    if _is_begun_by_white(root, nodes):
        sides = {"B": -1, "W": 1}

    actions, state = list[int](), start.states(game)[-1:]
    for number, (colour, point) in enumerate(moves, start=1):
        if point.lower() in ENDINGS:
            break
        mover = game.player(state)[0]
        if mover != sides[colour] and (passing := forced_pass(game, state[0])) is not None:
            actions.append(passing)
            mover = game.player(state := game.step(state, np.array([passing])))[0]
        if (action := _action(game, root, state[0], point)) is None or mover != sides[colour]:
            fault = "is out of turn" if action is not None else f"is illegal in {game.name}"
            raise UserError(f"move {number}, {colour}[{point:.20}], {fault}")
        actions.append(action)
        state = game.step(state, np.array([action]))
    return start.then(*actions)


def _is_begun_by_white(root: Node, nodes: list[Node]) -> bool:
    """Some programs for Hex let it, and it is then X."""
    first = next((colour for node in nodes for colour in "BW" if colour in node), "B")
    return first == "W" and _text(root, "GM") == "11" and not any(map(_is_set_up, nodes))


def _require_fit(game: Game, root: Node) -> None:
    view, (rows, columns) = view_of(game), _size(root)
    family = FAMILIES[_text(root, "GM") or "1"][0]
    is_other = "GM" in root and view.family not in (family, "")
    if is_other or view.shape != (rows, columns) or not stones(game, game.initial(1)[0]):
        raise UserError(
            f"this SGF is of {family} on {rows} by {columns} cells, which {game.name} is not. Name "
            "its game with --game"
        )
    komi, stated = getattr(game, "komi", None), _text(root, "KM").replace(",", ".")
    if komi is not None and re.fullmatch(r"-?\d+(\.\d*)?", stated) and float(stated) != komi:
        raise UserError(
            f"this SGF has a komi of {stated}, and {game.name} has {komi:g}. Name a game with that "
            f"komi, as in openspiel:go(board_size={rows},komi={float(stated)}), or change KM"
        )


def _start(game: Game, root: Node, setups: list[Node], turn: str) -> Position:
    if not setups:
        return Position()
    view, first = view_of(game), game.initial(1)[0]
    marks = np.zeros(view.shape, np.int8)
    for key, values in ((key, node[key]) for node in setups for key in SETUP if key in node):
        for value in values:  # a point, or two corners
            corners = np.array([_cell(root, point) for point in value.decode().split(":")])
            (top, left), (bottom, right) = corners.min(0), corners.max(0) + 1
            marks[top:bottom, left:right] = SETUP[key] * black(game)
    if (marks == view.picture(first)).all():
        return Position()
    rows = marks[::-1] if view.layout.is_upside_down else marks
    note = {"B": " x to move", "W": " o to move"}.get(turn, "")
    read_board(game, board := as_text(rows) + note)
    return Position(board=board)


def _action(game: Game, root: Node, state: np.ndarray, point: str) -> int | None:
    if point.lower().startswith("swap"):
        names = game.legal_names(state).items()
        return next((action for action, name in names if name.lower() == "swap"), None)
    if point.lower() in ("", "pass") or (point == "tt" and max(_size(root)) <= 19):
        vertex = PASS
    else:
        row, column = _cell(root, point)
        vertex = _vertex_names(game)[row * _size(root)[1] + column]
    legal, known = game.legal(state[None])[0], _known_actions(game)
    if vertex not in known and legal.any():
        known |= vertices(game, state)
    return known[vertex] if vertex in known and legal[known[vertex]] else None


@lru_cache(4)
def _vertex_names(game: Game) -> list[str]:
    return [*stones(game, game.initial(1)[0])]


@lru_cache(4)
def _known_actions(game: Game) -> dict[str, int]:
    """By vertex. It grows, since to find them anew at each move takes long."""
    return {}


def _cell(root: Node, point: str) -> tuple[int, int]:
    """Its row from the top, and its column: from cb, or in Hex from c2."""
    if parts := re.fullmatch(r"([a-zA-Z])(?:([a-zA-Z])|([0-9]{1,2}))", point):
        row = ascii_letters.index(parts[2].lower()) if parts[2] else int(parts[3]) - 1
        column = ascii_letters.index(parts[1].lower())
        if 0 <= row < _size(root)[0] and column < _size(root)[1]:
            return row, column
    raise UserError(f"[{point:.20}] is no cell of this SGF's board")


def _size(root: Node) -> tuple[int, int]:
    stated = _text(root, "SZ") or str(FAMILIES[_text(root, "GM") or "1"][1])
    if not (sides := re.fullmatch(r"([0-9]{1,2})(?::([0-9]{1,2}))?", stated)):
        raise UserError(f"SZ[{stated:.20}] is no size of a board")
    return int(sides[2] or sides[1]), int(sides[1])


def _is_set_up(node: Node) -> bool:
    return bool(node.keys() & SETUP.keys())


def _text(node: Node, key: str) -> str:
    return sgf_grammar.simpletext_value(node.get(key, [b""])[0]).decode(errors="replace").strip()
