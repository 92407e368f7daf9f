"""Asking a user's rules for a single position, and checking each answer. See docs/own-game.md."""

import threading
from math import inf
from numbers import Integral
from typing import Any

import numpy as np

from deeptt.games.adapters.members import defines
from deeptt.games.adapters.user_values import as_array, as_listing, as_player, as_result
from deeptt.games.chance import Listing
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError, check_count
from deeptt.runtime.user_code import call

MAX_COUNT = 10_000  # of actions, and of moves in a game


class PlainGame(Game):
    """Each `ask_` method hands its board on to the rules, which may change it."""

    is_batched = False
    why_in_python: str | None = None  # for the user, where compiling was ruled out or has failed

    def __init__(self, name: str, rules: Any) -> None:
        self.name, self.rules = name, rules
        self.num_actions, self.max_moves = rules.num_actions, rules.max_moves
        check_count("num_actions", self.num_actions, 1, MAX_COUNT)
        check_count("max_moves", self.max_moves, 1, MAX_COUNT)
        self.max_positions = getattr(rules, "max_positions", inf)
        if self.max_positions != inf:
            check_count("max_positions", self.max_positions, 1, 10**300)

        self.has_extra_turns = defines(rules, "next_player")
        self.has_chance = defines(rules, "chance")
        self._names_outcomes = self.has_chance and defines(rules, "outcome_name")
        self.draws_at_limit = bool(getattr(rules, "draw_at_max_moves", False))
        # Search and learning run side by side, and the rules may keep scratch values in self.
        self._lock = threading.RLock()
        self._planes_shape: tuple[int, ...] | None = None  # as the user's observe() gives them

    def move_name(self, action: int) -> str:
        if hasattr(self.rules, "move_name"):
            return _as_name(call(self.rules.move_name, action))
        return str(action + 1)

    def outcome_name(self, outcome: int) -> str:
        if self._names_outcomes:
            return _as_name(call(self.rules.outcome_name, outcome))
        return super().outcome_name(outcome)

    def ask_next_player(self, board: Any, player: int, move: int) -> int:
        return as_player(call(self.rules.next_player, board, player, move))

    def ask_chance(self, board: Any, player: int) -> Listing | None:
        answer = call(self.rules.chance, board, player)
        return None if answer is None else as_listing(answer)

    def ask_due_throw(self, board: Any, player: int) -> Listing:
        if (listing := self.ask_chance(board, player)) is None:
            raise UserError("chance() gives odds and then None, for the same board and player")
        return listing

    def ask_result(self, board: Any, player: int, ply: int) -> float | None:
        """For `player`, or None if the game goes on."""
        if (winner := call(self.rules.winner, board, player)) is not None:
            if not ply:
                raise UserError("winner() says that the game is over before its first move")
            return as_result(winner) * player
        if ply >= self.max_moves and not self.draws_at_limit:
            raise UserError(
                f"winner() is still None after max_moves, {self.max_moves}. Raise max_moves, or "
                "set draw_at_max_moves = True"
            )
        return 0 if ply >= self.max_moves else None

    def ask_planes(self, turns: list[tuple[Any, int]]) -> np.ndarray:
        """float32 [B, C, H, W], for boards with their players."""
        seen = [call(self.rules.observe, *turn) for turn in turns]
        planes = as_array(seen, "observe()", self._planes_shape, np.float32)
        self._planes_shape = planes.shape[1:]
        return planes.reshape(len(turns), *(1, 1, *self._planes_shape)[-3:])

    def ask_moves(self, board: Any, player: int) -> list[int]:
        given = call(self.rules.moves, board, player)
        moves = call(list, given) if np.iterable(given) else [given]
        if not moves:
            raise UserError(
                "moves() is empty, but winner() is None. Name a winner, return 0 for a draw, or "
                "add a move that passes"
            )
        if len(moves) == self.num_actions > 2 and all(
            np.ndim(m) == 0 and m in (0, 1) for m in moves
        ):
            raise UserError(
                f"moves() gave a 0 or 1 for each action, {given!r:.60}. It must give the numbers "
                "of the legal moves in place of such a mask, as in [0, 4, 5]"
            )
        is_whole = all(
            issubclass(kind, Integral) and kind is not bool for kind in {*map(type, moves)}
        )
        if not (is_whole and min(moves) >= 0 and max(moves) < self.num_actions):
            raise UserError(
                f"moves() must return a list of numbers from 0 to {self.num_actions - 1}, "
                f"not {given!r:.80}"
            )
        return moves


def _as_name(answer: Any) -> str:
    return " ".join(str(answer).split())
