"""A game class written for alpha-zero-general, as a plain class.

Like that project's search, it asks for moves and results on the canonical board, as player 1.
"""

from copy import deepcopy
from typing import Any

import numpy as np

from deeptt.games.adapters.members import check_spelling
from deeptt.games.adapters.own_dice import require_no_dice
from deeptt.games.adapters.plain_game import MAX_MOVES
from deeptt.games.adapters.user_values import AS_PLAIN_CLASS
from deeptt.games.protocol import Symmetry
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call

RULES = ("getNextState", "getValidMoves", "getGameEnded", "getCanonicalForm")
METHODS = ("getInitBoard", "getActionSize", *RULES)
DRAW = 1.001e-3  # 0 means that a game goes on, so it gives a tiny number for a draw
WITHOUT_DICE = (
    f"{AS_PLAIN_CLASS}. Or keep to one start: begin getInitBoard with `random.seed(0); "
    "np.random.seed(0)`, which gives the start that any checkpoint of this class has learned"
)


def _numbers(board: Any) -> np.ndarray:
    """A board that is an object turns itself into an array, as that project's networks ask."""
    return np.asarray(board.astype(np.float32) if hasattr(board, "astype") else board, np.float32)


class AzgRules:
    draw_at_max_moves = True
    fast = False
    says = "alpha-zero-general's. getGameEnded gives the result of the player whom it is given"

    def __init__(self, name: str, game: Any) -> None:
        if missing := [f"{method}()" for method in METHODS if not hasattr(game, method)]:
            raise UserError(f"{name} lacks {', '.join(missing)}")
        check_spelling(name, game, METHODS, ("max_moves", "max_positions"))
        require_no_dice(game, RULES, game.getInitBoard, WITHOUT_DICE)
        self.game, self.num_actions = game, call(game.getActionSize)
        self.max_moves = getattr(game, "max_moves", MAX_MOVES)
        if hasattr(game, "max_positions"):
            self.max_positions = game.max_positions
        board = self.board = call(self.start)
        try:
            _numbers(board)
        except (TypeError, ValueError):
            raise UserError(
                "getInitBoard() must give an array, or an object whose astype() makes one, not "
                f"{board!r:.60}"
            ) from None
        shown = call(lambda: _numbers(game.getCanonicalForm(deepcopy(board), 1)))
        self.planes_shape = (-1, *(1, *shown.shape)[-2:])
        self.is_array = isinstance(board, np.ndarray | list)

    def start(self) -> Any:
        return deepcopy(self.game.getInitBoard())

    def moves(self, board: Any, player: int) -> list[int]:
        canonical = self.game.getCanonicalForm(board, player)
        return np.flatnonzero(self.game.getValidMoves(canonical, 1)).tolist()

    def play(self, board: Any, player: int, move: int) -> Any:
        return self.game.getNextState(board, player, move)[0]

    def next_player(self, board: Any, player: int, move: int) -> int:
        return self.game.getNextState(board, player, move)[1]

    def winner(self, board: Any, player: int) -> float | None:
        result = self.game.getGameEnded(self.game.getCanonicalForm(board, player), 1)
        if not result:
            return None
        if abs(result) < 0.5:  # a larger mark for a draw is the same for both, unlike a margin
            theirs = self.game.getGameEnded(self.game.getCanonicalForm(board, -player), 1)
            if abs(result) <= DRAW or theirs == result:
                return 0
        return player * float(np.clip(result, -1, 1))

    def observe(self, board: Any, player: int) -> np.ndarray:
        """The canonical board's positive numbers, and its negative ones."""
        canonical = _numbers(self.game.getCanonicalForm(board, player))
        planes = np.ascontiguousarray(canonical).reshape(self.planes_shape)
        return np.maximum(np.concatenate((planes, -planes)), 0)

    def offered_symmetries(self) -> list[Symmetry]:
        """From what getSymmetries does to numbered cells and actions, where it only moves them."""
        if not (self.is_array and hasattr(self.game, "getSymmetries")):
            return []
        shape = np.shape(self.board)
        board, cells = np.arange(np.prod(shape)).reshape(shape), int(np.prod(shape[-2:]))
        actions, found = np.arange(self.num_actions), []
        for image, policy in call(self.game.getSymmetries, board, actions.astype(float).tolist()):
            # Each plane must stay in its place, and all must be turned alike.
            planes = np.reshape(image, (-1, cells)).astype(int) - board.reshape(-1, cells)[:, :1]
            order = np.asarray(policy, int)
            moves_only = sorted(planes[0]) == [*range(cells)] and sorted(order) == [*actions]
            if moves_only and (planes == planes[0]).all():
                found.append(Symmetry(planes[0], order))
        return found
