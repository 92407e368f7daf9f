"""A position as the page draws it."""

from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from deeptt.games.builtin.backgammon import Backgammon
from deeptt.games.builtin.lines import LineGame
from deeptt.games.builtin.ultimate import ALLOWED, CLOSED, GRID, WON, Ultimate
from deeptt.games.grid import cell_name
from deeptt.games.notation.marks import grid_shape, marks_of
from deeptt.games.playouts import random_playouts
from deeptt.games.protocol import Game, names_along, plain_number, states_along
from deeptt.search.solver import is_solvable, solve


def describe(game: Game, moves: list[int]) -> dict[str, Any]:
    states = states_along(game, moves)
    state, players = states[-1], game.player(states).tolist()
    names, move_names = game.legal_names(state), names_along(game, moves)
    [over], [result] = game.outcome(state[None])
    is_chance, outcomes = game.is_chance(states).tolist(), {}
    if is_chance[-1]:
        names, outcomes = {}, names
    view: dict[str, Any] = {
        "kind": _kind(game),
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
            "checkers": game.counts(state).tolist(),
            "roll": roll,
            "dice": game.dice_left(state),
        }
    if view["kind"] == "text" or (marks := marks_of(game, state)) is None:
        return view | {"kind": "text"}

    cells: list[dict[str, Any]] = [
        {"name": cell_name(*place), "mark": ("", "X", "O")[marks[place]], "action": None}
        for place in np.ndindex(marks.shape)
    ]
    for action in names:
        if (cell := _cell_of(game, state, action)) is not None:
            cells[cell]["action"] = action
    last = _cell_of(game, states[-2], moves[-1]) if moves and not is_chance[-2] else None
    view |= {"columns": marks.shape[1], "cells": cells, "last": last}
    if isinstance(game, Ultimate):
        return view | {"boards": _boards(state)}
    return view | {"line": _winning_cells(game, marks) if isinstance(game, LineGame) else []}


@lru_cache(16)
def _kind(game: Game) -> str:
    """A grid if each action marks its cell, drop if it marks its column, and otherwise text."""
    if isinstance(game, Ultimate | Backgammon):
        return type(game).__name__.lower()
    rows, columns = grid_shape(game)
    if marks_of(game, game.initial(1)[0]) is None or columns > 26:
        return "text"
    if game.num_actions == columns and rows > 1:
        kind = "drop"
    elif game.num_actions - rows * columns in (0, 1):  # one more may be a pass
        kind = "grid"
    else:
        return "text"
    moves, states = random_playouts(game, games=1)[0]
    for move, before, after in zip(moves[:20], states, states[1:], strict=False):
        old, new = marks_of(game, before), marks_of(game, after)
        if old is None or new is None:
            return "text"
        changed = (old != new).any(axis=0) if kind == "drop" else (old != new).flatten()
        if move < len(changed) and not changed[move] and not game.is_chance(before[None])[0]:
            return "text"
    return kind


def _cell_of(game: Game, state: np.ndarray, action: int) -> int | None:
    """Where an action puts its mark, row by row. None for a pass."""
    rows, columns = grid_shape(game)
    if _kind(game) == "ultimate":
        return int(GRID[action])
    if _kind(game) == "grid":
        return action if action < rows * columns else None
    if (marks := marks_of(game, state)) is None:
        return None
    return int(max(np.flatnonzero(marks[:, action] == 0), default=0)) * columns + action


def _winning_cells(game: LineGame, marks: np.ndarray) -> list[int]:
    return sorted({cell for side in (1, -1) for cell in chain(*game.full_lines(marks == side))})


def _boards(state: np.ndarray) -> list[str]:
    """Each small board is X's, O's, drawn, playable now, or waiting."""
    sets = {"X": WON, "O": WON + 1, "drawn": CLOSED, "playable": ALLOWED}
    return [
        next((name for name, entry in sets.items() if state[entry] >> board & 1), "waiting")
        for board in range(9)
    ]
