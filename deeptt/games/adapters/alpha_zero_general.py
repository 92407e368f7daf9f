"""A game class written for alpha-zero-general, as rules that `UserGame` takes.

Like that project's search, it asks for moves and results on the canonical board, as player 1.
"""

import random
from copy import deepcopy
from typing import Any

import numpy as np

from deeptt.games.protocol import Symmetry
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call

METHODS = (
    "getInitBoard",
    "getActionSize",
    "getNextState",
    "getValidMoves",
    "getGameEnded",
    "getCanonicalForm",
)
MAX_MOVES = 1000  # its games state no limit, so one that lasts this long is drawn


def _first_board(game: Any) -> Any:
    """Some classes draw one of several starts. It is the same one every time."""
    before = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002
    try:
        return call(game.getInitBoard)
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])  # noqa: NPY002


class AzgRules:
    draw_at_max_moves = True

    def __init__(self, name: str, game: Any) -> None:
        if missing := [f"{method}()" for method in METHODS if not hasattr(game, method)]:
            raise UserError(f"{name} lacks {', '.join(missing)}")
        self.game, self.num_actions = game, call(game.getActionSize)
        self.max_moves = getattr(game, "max_moves", MAX_MOVES)
        if hasattr(game, "max_positions"):
            self.max_positions = game.max_positions
        board = self.board = _first_board(game)
        if not isinstance(board, np.ndarray | list):
            raise UserError(
                f"getInitBoard() must give an array of whole numbers, not {board!r:.60}"
            )
        self.offered_symmetries = self._symmetries(np.shape(board))

    def start(self) -> Any:
        return deepcopy(self.board)

    def moves(self, board: Any, player: int) -> list[int]:
        canonical = self.game.getCanonicalForm(board, player)
        return np.flatnonzero(self.game.getValidMoves(canonical, 1)).tolist()

    def play(self, board: Any, player: int, move: int) -> Any:
        return self.game.getNextState(board, player, move)[0]

    def next_player(self, board: Any, player: int, move: int) -> int:
        return self.game.getNextState(board, player, move)[1]

    def winner(self, board: Any, player: int) -> int | None:
        result = self.game.getGameEnded(self.game.getCanonicalForm(board, player), 1)
        if not result:
            return None
        return 0 if abs(result) < 0.5 else player * int(np.sign(result))  # a draw is a small number

    def observe(self, board: Any, player: int) -> np.ndarray:
        """The canonical board's positive numbers, and its negative ones."""
        canonical = np.asarray(self.game.getCanonicalForm(board, player))
        planes = canonical.reshape(-1, *(1, *canonical.shape)[-2:])
        return np.concatenate([planes, -planes]).clip(min=0)

    def _symmetries(self, shape: tuple[int, ...]) -> list[Symmetry]:
        """From what getSymmetries does to numbered cells and actions, where it only moves them."""
        if not hasattr(self.game, "getSymmetries"):
            return []
        board, cells = np.arange(np.prod(shape)).reshape(shape), int(np.prod(shape[-2:]))
        actions, found = np.arange(self.num_actions), []
        for image, policy in call(self.game.getSymmetries, board, actions.astype(float).tolist()):
            # Each plane must stay in its place, and all must be turned alike.
            planes = np.reshape(image, (-1, cells)).astype(int) - board.reshape(-1, cells)[:, :1]
            pairs = ((planes[0], np.arange(cells)), (order := np.asarray(policy, int), actions))
            if (planes == planes[0]).all() and all(np.array_equal(np.sort(a), b) for a, b in pairs):
                found.append(Symmetry(planes[0], order))
        return found
