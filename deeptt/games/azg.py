"""A game class written for alpha-zero-general, as rules that `UserGame` takes.

Like that project's search, it asks for moves and results on the canonical board, as player 1.
"""

from typing import Any

import numpy as np

from deeptt.errors import UserError
from deeptt.games.protocol import Symmetry
from deeptt.user_code import call

METHODS = (
    "getInitBoard",
    "getActionSize",
    "getNextState",
    "getValidMoves",
    "getGameEnded",
    "getCanonicalForm",
)
MAX_MOVES = 1000  # its games state no limit, so one that lasts this long is drawn


class AzgRules:
    draw_at_max_moves = True

    def __init__(self, name: str, game: Any) -> None:
        if missing := [f"{method}()" for method in METHODS if not hasattr(game, method)]:
            raise UserError(f"{name} lacks {', '.join(missing)}")
        self.game, self.num_actions = game, call(game.getActionSize)
        self.max_moves = getattr(game, "max_moves", MAX_MOVES)
        if hasattr(game, "max_positions"):
            self.max_positions = game.max_positions
        board = call(game.getInitBoard)
        if not isinstance(board, np.ndarray | list):
            raise UserError(
                f"getInitBoard() must give an array of whole numbers, not {board!r:.60}"
            )
        self.symmetries = self._symmetries(np.shape(board))

    def start(self) -> Any:
        return self.game.getInitBoard()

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
        cells, actions = np.arange(np.prod(shape[-2:])), np.arange(self.num_actions)
        board = np.broadcast_to(cells.reshape(shape[-2:]), shape).copy()
        found = []
        for image, policy in call(self.game.getSymmetries, board, actions.astype(float).tolist()):
            planes, order = np.reshape(image, (-1, len(cells))).astype(int), np.asarray(policy, int)
            pairs = ((planes[0], cells), (order, actions))
            if (planes == planes[0]).all() and all(np.array_equal(np.sort(a), b) for a, b in pairs):
                found.append(Symmetry(planes[0], order))
        return found
