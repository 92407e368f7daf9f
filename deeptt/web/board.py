"""A position as the page draws it."""

from itertools import chain
from typing import Any

import numpy as np

from deeptt.games.board_style import style_of
from deeptt.games.builtin.backgammon import Backgammon
from deeptt.games.builtin.lines import LineGame
from deeptt.games.builtin.ultimate import ALLOWED, CLOSED, WON, Ultimate
from deeptt.games.grid import cell_name
from deeptt.games.notation.layout import Layout, layout_of
from deeptt.games.notation.positions import Position
from deeptt.games.protocol import Game, names_along, plain_number
from deeptt.search.solver import is_solvable, solve


def describe(game: Game, position: Position) -> dict[str, Any]:
    states, moves = position.states(game), position.moves
    state, players = states[-1], game.player(states).tolist()
    names, move_names = game.legal_names(state), names_along(game, moves, states[0])
    [over], [result] = game.outcome(state[None])
    is_chance, outcomes = game.is_chance(states).tolist(), {}
    if is_chance[-1]:
        names, outcomes = {}, names
    view: dict[str, Any] = {
        "kind": "text",
        "text": game.render(state),
        "legal": list(names),
        "names": [names.get(one) or game.move_name(one) for one in range(game.num_actions)],
        "result": plain_number(result * players[-1]) if over else None,  # for X
        "optimal": None,
        "seats": [int(player < 0) for player in players],  # at the start and after each move
        "move_names": move_names,
        "last_name": move_names[-1] if moves else None,
    }
    if game.has_chance:
        view |= {"is_chance": is_chance, "outcomes": [*outcomes.items()]}
    if is_solvable(game):
        optimal = solve(game).optimal[solve(game).find(state[None])[0]]
        view["optimal"] = [action for action in names if optimal[action]]
    if isinstance(game, Backgammon):
        rolls = [move for move, thrown in zip(moves, is_chance, strict=False) if thrown]
        roll = [rolls[-1] // 6 + 1, rolls[-1] % 6 + 1] if names else []
        return view | {
            "kind": "backgammon",
            "checkers": game.counts(state).tolist(),
            "roll": roll,
            "dice": game.dice_left(state),
        }
    if (marks := (layout := layout_of(game)).marks(state)) is None:
        return view
    last = layout.path(states[-2], state) if moves and not is_chance[-2] else None
    view |= _grid(layout, state, marks) | {"last": last and last[1], "last_from": last and last[0]}
    if isinstance(game, Ultimate):
        return view | {"boards": _boards(state)}
    return view | {"line": _winning_cells(game, marks) if isinstance(game, LineGame) else []}


def _grid(layout: Layout, state: np.ndarray, marks: np.ndarray) -> dict[str, Any]:
    cells: list[dict[str, Any]] = []
    for (row, column), mark in np.ndenumerate(marks):
        name = layout.columns[column] + layout.rows[row] if layout.rows else cell_name(row, column)
        cells.append({"name": name, "mark": ("", "X", "O")[np.sign(mark)], "action": None})
        cells[-1] |= {"is_crowned": True} if abs(mark) > 1 else {}
    steps = []
    for action, (source, cell) in layout.paths(state).items():
        if source is None:
            cells[cell]["action"] = action
        else:
            steps.append({"action": action, "from": source, "to": cell})
    return {
        "kind": layout.kind,
        "columns": marks.shape[1],
        "cells": cells,
        "steps": steps,
        "labels": {"columns": layout.columns, "rows": layout.rows},
        "style": style_of(layout.game),
    }


def _winning_cells(game: LineGame, marks: np.ndarray) -> list[int]:
    return sorted({cell for side in (1, -1) for cell in chain(*game.full_lines(marks == side))})


def _boards(state: np.ndarray) -> list[str]:
    """Each small board is X's, O's, drawn, playable now, or waiting."""
    sets = {"X": WON, "O": WON + 1, "drawn": CLOSED, "playable": ALLOWED}
    return [
        next((name for name, entry in sets.items() if state[entry] >> board & 1), "waiting")
        for board in range(9)
    ]
