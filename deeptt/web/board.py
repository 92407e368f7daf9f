"""A position as the page draws it."""

from typing import Any

import numpy as np

from deeptt.games import Game
from deeptt.games.connect import Connect
from deeptt.games.grid import cell_name
from deeptt.games.lines import LineGame
from deeptt.games.protocol import states_along
from deeptt.games.ultimate import ALLOWED, CLOSED, GRID, WON, Ultimate
from deeptt.search.solver import is_solvable, solve


def describe(game: Game, moves: list[int]) -> dict[str, Any]:
    states = states_along(game, moves)
    state, players = states[-1], game.player(states).tolist()
    # Some games' names depend on the position.
    names = game.legal_names(state)
    legal = np.flatnonzero(game.legal(state[None])).tolist()
    [over], [result] = game.outcome(state[None])
    view: dict[str, Any] = {
        "legal": legal,
        "names": [
            names.get(action) or game.move_name(action) for action in range(game.num_actions)
        ],
        "result": int(result) * players[-1] if over else None,  # for X
        "optimal": None,
        "seats": [
            int(player < 0) for player in players
        ],  # who is to move, at the start and after each move
        "last_name": game.legal_names(states[-2])[moves[-1]] if moves else None,
    }
    if is_solvable(game):
        solution = solve(game)
        view["optimal"] = np.flatnonzero(solution.optimal[solution.find(state[None])]).tolist()
    if isinstance(game, Ultimate):
        return view | _grid(game, moves, legal) | {"kind": "ultimate", "boards": _boards(state)}
    if isinstance(game, LineGame):
        kind = "drop" if isinstance(game, Connect) else "grid"
        return (
            view | _grid(game, moves, legal) | {"kind": kind, "line": _winning_cells(game, moves)}
        )
    return view | {"kind": "text", "text": game.render(state)}


def _grid(game: Game, moves: list[int], legal: list[int]) -> dict[str, Any]:
    """The cells row by row, each with its mark, or with the action that would mark it."""
    _, rows, columns = game.observation_shape
    cells: list[dict[str, Any]] = [
        {"name": cell_name(*place), "mark": "", "action": None}
        for place in np.ndindex(rows, columns)
    ]
    marked = _cells_of(game, moves)
    for ply, cell in enumerate(marked):
        cells[cell]["mark"] = "XO"[ply % 2]
    for action in legal:
        cells[_cells_of(game, [*moves, action])[-1]]["action"] = action
    return {"columns": columns, "cells": cells, "last": marked[-1] if moves else None}


def _cells_of(game: Game, moves: list[int]) -> list[int]:
    if isinstance(game, Connect):
        heights = [moves[:ply].count(column) for ply, column in enumerate(moves)]
        return [(game.rows - 1 - h) * game.columns + c for h, c in zip(heights, moves, strict=True)]
    return GRID[moves].tolist() if isinstance(game, Ultimate) else moves


def _winning_cells(game: LineGame, moves: list[int]) -> list[int]:
    of_last_mover = set(_cells_of(game, moves)[::-2])
    return sorted({cell for line in game.lines if line <= of_last_mover for cell in line})


def _boards(state: np.ndarray) -> list[str]:
    """Each small board is X's, O's, drawn, playable now, or waiting."""
    sets = {"X": WON, "O": WON + 1, "drawn": CLOSED, "playable": ALLOWED}
    return [
        next((name for name, entry in sets.items() if state[entry] >> board & 1), "waiting")
        for board in range(9)
    ]
