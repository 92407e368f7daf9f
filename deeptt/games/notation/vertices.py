"""Moves as the Go Text Protocol names them: a cell, which it calls a vertex, or a pass.

In Go the letters skip I, and row 1 is at the bottom. Othello's and Hex's programs keep the I, and
count from the top. So a game that names its own cells keeps those names, and any other gets Go's.
"""

import re

import numpy as np

from deeptt.games.grid import GO_LETTERS
from deeptt.games.notation.boards import view_of
from deeptt.games.notation.marks import grid_shape
from deeptt.games.probe import probe
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError

PASS = "pass"
OWN_NAME = re.compile(r"(?:[bw] )?([a-z]\d{1,2}|pass)")  # OpenSpiel's Go writes "B a1"


def vertices(game: Game, state: np.ndarray) -> dict[str, int]:
    """The legal actions by their vertices, in lower case."""
    names = game.legal_names(state)
    own = {action: OWN_NAME.fullmatch(name.lower()) for action, name in names.items()}
    found = {name[1]: action for action, name in own.items() if name}
    if not _keeps_names(game, names):
        view, (rows, columns) = view_of(game), grid_shape(game)
        found = {PASS: found[PASS]} if PASS in found else {}
        if view.layout.kind != "drop" and columns <= len(GO_LETTERS):
            for action, (source, cell) in view.paths(state).items():
                if source is None:
                    found[f"{GO_LETTERS[cell % columns]}{rows - cell // columns}"] = action
    if missing := names.keys() - found.values():
        raise UserError(
            f"GTP is for games whose moves are cells, and {game.name} has the move "
            f"{names[min(missing)]}"
        )
    return found


def stones(game: Game, state: np.ndarray) -> dict[str, str]:
    """Each vertex, row by row, with b, w or a dot. None of them if the board cannot be drawn."""
    marks, layout = view_of(game).picture(state), view_of(game).layout
    if marks is None:
        return {}
    letters, numbers = [*GO_LETTERS], [str(row) for row in range(len(marks), 0, -1)]
    if layout.rows and _keeps_names(game, game.legal_names(game.initial(1)[0])):
        letters, numbers = [*layout.columns], [*layout.rows]
    cells = np.ndenumerate(np.sign(marks) * black(game))
    return {letters[column] + numbers[row]: ".bw"[side] for (row, column), side in cells}


def handicap(game: Game) -> list[str]:
    """The vertices of the stones with which Black starts a game of Go."""
    start = stones(game, game.initial(1)[0]) if black(game) < 0 else {}
    return [vertex for vertex, stone in start.items() if stone == "b"]


def require_vertices(game: Game) -> None:
    playouts = probe(game).playouts
    if any(game.is_chance(states).any() for _, states in playouts):
        raise UserError(f"GTP has no way to throw dice, which {game.name} needs")
    for state in playouts[0].states:
        vertices(game, state)


def board_size(game: Game) -> str:
    """As `boardsize` takes it. Two numbers, columns first, are HexGui's extension."""
    rows, columns = grid_shape(game)
    return str(rows) if rows == columns else f"{columns} {rows}"


def colour(game: Game, state: np.ndarray) -> str:
    """Of the player to move."""
    return "b" if game.player(state[None])[0] == black(game) else "w"


def black(game: Game) -> int:
    """X, who moves first. After a handicap that is White."""
    return -1 if getattr(game, "has_handicap", False) else 1


def _keeps_names(game: Game, names: dict[int, str]) -> bool:
    are_vertices = all(OWN_NAME.fullmatch(name.lower()) for name in names.values())
    return are_vertices and view_of(game).names_are_vertices
