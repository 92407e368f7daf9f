"""A game's view, and by way of that, from a board as people give it to a state."""

from functools import lru_cache
from typing import Any

import numpy as np

from deeptt.games.adapters.user_game import UserGame
from deeptt.games.notation.guessed_view import ArrayView, GuessedView, ObservedView
from deeptt.games.notation.view import BoardView
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError


@lru_cache(16)
def view_of(game: Game) -> BoardView:
    if isinstance(game, UserGame):
        return ArrayView(game)
    if game.name.startswith("openspiel:"):
        return ObservedView(game)
    return game.own_view() if hasattr(game, "own_view") else GuessedView(game)


def takes_boards(game: Game) -> bool:
    return view_of(game).takes_boards


def read_board(game: Game, board: Any) -> np.ndarray:
    """`board` is as `read_marks` takes it. One that no game can reach is refused."""
    return _read_text(game, board).copy() if isinstance(board, str) else _read(game, board)


def _read(game: Game, board: Any) -> np.ndarray:
    view = view_of(game)
    if not view.takes_boards:
        raise UserError(f"a board does not tell all about a position of {game.name}. Give moves")
    marks, notes = view.read_marks(board)
    player = view.player_of(marks, {"x": 1, "o": -1}.get(notes.get("turn", "")))
    if "next" in notes and not view.has_next_board:
        raise UserError("only Ultimate has a next board")
    return view.state_of(marks, player, notes)


_read_text = lru_cache(16)(_read)  # the page asks again at every move
