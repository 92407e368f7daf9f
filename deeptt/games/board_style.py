"""How a game says that its board is to be drawn. See docs/own-game.md."""

from collections.abc import Mapping
from typing import Any

from deeptt.games.protocol import Game
from deeptt.runtime.errors import check_type, match_name

CHOICES = {"cells": ("squares", "hexagons"), "marks": ("letters", "discs")}
EDGES = ("top-bottom", "left-right")


def style_of(game: Game) -> dict[str, Any]:
    """Its `board_style`, checked. Empty if it has none."""
    given = getattr(getattr(game, "rules", game), "board_style", {})
    check_type("board_style", given, Mapping, 'a dict, as in {"marks": "discs"}')
    style: dict[str, Any] = {}
    for typed, value in given.items():
        if (key := match_name("key of board_style", typed, [*CHOICES, "goals"])) in CHOICES:
            style[key] = match_name(f"kind of {key}", value, CHOICES[key])
        else:
            check_type("goals", value, Mapping, 'a dict, as in {"X": "top-bottom"}')
            style[key] = {
                match_name("side", side, ("X", "O")): match_name("pair of edges", edges, EDGES)
                for side, edges in value.items()
            }
    return style
