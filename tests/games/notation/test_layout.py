"""A game gets a board only where that is a true picture of it."""

import pytest

from deeptt.games.adapters.own import own_game
from deeptt.games.names import make_game
from deeptt.games.notation.positions import Position
from deeptt.runtime.errors import UserError
from deeptt.web.board import describe
from tests.helpers import HEX, KALAH, OTHELLO


def view(name, *moves):
    if str(name).startswith("openspiel"):
        pytest.importorskip("pyspiel")
    return describe(make_game(name), Position(moves))


def picture(shown):
    marks = "".join(cell["mark"] or "." for cell in shown["cells"])
    width = shown["columns"]
    return "/".join(marks[start : start + width] for start in range(0, len(marks), width))


@pytest.mark.parametrize(
    ("name", "moves", "kind", "expected"),
    [
        ("openspiel:tic_tac_toe", [1, 8], "grid", ".X./.../..O"),
        ("openspiel:connect_four", [1, 1], "drop", "......./" * 4 + ".O...../.X....."),
        ("openspiel:go(board_size=3)", [1, 8], "grid", "..O/.../.X."),
        ("openspiel:hex(board_size=3)", [1, 8], "grid", ".X./.../..O"),
        ("openspiel:breakthrough(rows=4,columns=3)", [], "grid", "XXX/.../.../OOO"),
        (HEX, [1], "grid", ".X..." + "/....." * 4),
    ],
    ids=range(6),
)
def test_the_picture_is_the_position(name, moves, kind, expected):
    shown = view(name, *moves)
    assert (shown["kind"], picture(shown)) == (kind, expected)


@pytest.mark.parametrize("name", ["breakthrough", "clobber", "checkers", "lines_of_action"])
def test_a_move_of_a_piece_joins_the_two_cells_in_its_name(name):
    shown = view(f"openspiel:{name}")
    assert [step["action"] for step in shown["steps"]] == shown["legal"]
    for step in shown["steps"]:
        source, target = (shown["cells"][step[end]]["name"] for end in ("from", "to"))
        written = shown["names"][step["action"]]
        assert (written[:2], written[-2:]) == (source, target)


@pytest.mark.parametrize("name", [OTHELLO, "openspiel:othello", "openspiel:go(board_size=9)"])
def test_a_cell_has_the_name_of_its_move(name):
    shown = view(name)
    cells = [cell for cell in shown["cells"] if cell["action"] is not None]
    assert len(cells) >= 4
    assert all(shown["names"][cell["action"]].endswith(cell["name"]) for cell in cells)


@pytest.mark.parametrize(
    "name",
    [KALAH, *(f"openspiel:{name}" for name in ("havannah", "ultimate_tic_tac_toe", "amazons"))],
    ids=range(4),
)
def test_any_other_shows_its_own_text(name):
    assert view(name)["kind"] == "text"


def test_hex_is_no_square_grid_even_if_its_class_does_not_say_so():
    rules = type(own_game(HEX).rules)
    assert view(HEX)["style"]["goals"] == {"X": "top-bottom", "O": "left-right"}
    assert view(type("Hex", (rules,), {"board_style": {}}))["kind"] == "text"
    with pytest.raises(UserError, match="Did you mean 'hexagons'"):
        view(type("Hex", (rules,), {"board_style": {"cells": "hexagon"}}))
