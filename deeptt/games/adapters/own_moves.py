"""A user's plain rules whose moves are any values, which deeptt numbers."""

from collections.abc import Callable, Iterable
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from deeptt.games.adapters.any_values import in_words, is_value, spelt
from deeptt.games.adapters.copying import copied
from deeptt.games.adapters.members import defines
from deeptt.games.adapters.numbering import Numbering
from deeptt.games.adapters.object_game import ObjectGame
from deeptt.games.adapters.python_game import Turn, distinct_names
from deeptt.games.adapters.user_values import NO_MOVES
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call


def numbers_its_moves(rules: Any) -> bool:
    """With `num_actions`, unless the first moves are plainly something else."""
    if not hasattr(rules, "num_actions"):
        return False
    if getattr(rules, "symmetries", ()):  # which only numbers can have
        return True
    try:
        position = copied(rules.start())
        for _ in range(100 * defines(rules, "chance")):
            if (odds := rules.chance(copied(position), 1)) is None:
                break
            position = rules.play(position, 1, max(odds, key=odds.get))
        moves = [*rules.moves(position, 1)]
    except Exception:  # a mistake, which the checks report
        return True
    return not moves or any(isinstance(move, Real | np.bool_) for move in moves)


class OwnMovesGame(ObjectGame):
    has_own_moves = True

    def _count_actions(self) -> int:
        return self._moves.size

    @cached_property
    def _moves(self) -> Numbering:
        listings = [seen.moves for game in self._sample for seen in game if not seen.is_throw]
        return Numbering(listings, getattr(self.rules, "num_actions", 0), self._encoding.board)

    @cached_property
    def _outcomes(self) -> Numbering:
        return Numbering([seen.moves for game in self._sample for seen in game if seen.is_throw])

    def _actions(self, position: Any, player: int) -> list[int]:
        if not (actions := [*self._numbered(self._copy(position), player)]):
            raise UserError(NO_MOVES)
        return actions

    def _numbered(self, own: Any, player: int) -> dict[int, Any]:
        """The moves of `own`, a copy, to whose pieces they may refer."""
        with self._lock:
            moves = call(self.rules.moves, own, player)
            if isinstance(moves, str) or not isinstance(moves, Iterable):
                raise UserError(f"moves() must return a list of moves, not {moves!r:.80}")
            return self._moves(call(list, moves))

    def _odds(self, position: Any, player: int) -> Any:
        odds = super()._odds(position, player)
        if not isinstance(odds, dict):
            return odds
        return {number: odds[outcome] for number, outcome in self._outcomes(odds).items()}

    def _options(self, position: Any, player: int) -> dict[int, Any]:
        if (odds := super()._odds(position, player)) is None:
            return self._numbered(self._copy(position), player)
        return {n: outcome for n, outcome in self._outcomes(odds).items() if odds[outcome] > 0}

    def _next(self, position: Any, player: int, move: int) -> Turn:
        if (odds := super()._odds(position, player)) is not None:
            return super()._next(position, player, self._outcomes(odds)[move])
        if move in self._moves.values:
            return super()._next(position, player, self._moves.values[move])
        own_move = self._numbered(own := self._copy(position), player)[move]
        return super()._next(position if is_value(own_move) else own, player, own_move)

    def _ask_about(self, method: Callable, position: Any, player: int, move: Any) -> Any:
        own, move = self._copy((position, move))  # together, since the move may refer to a piece
        with self._lock:
            return call(method, own, player, move)

    def own_moves(self, state: np.ndarray) -> dict[int, Any]:
        """Or outcomes, by their numbers."""
        is_over = self.outcome(state[None])[0][0]
        return {} if is_over else dict(sorted(self._options(*self._turns(state[None])[0]).items()))

    def action_of(self, state: np.ndarray, move: Any) -> int | None:
        """None unless it is one of `own_moves`."""
        moves, text = self.own_moves(state), spelt(move)
        found = [action for action, own in moves.items() if spelt(own) == text]
        if not found and is_value(move):
            found = [action for action, own in moves.items() if is_value(own) and own == move]
        return found[0] if found else None

    def legal_names(self, state: np.ndarray) -> dict[int, str]:
        method = "outcome_name" if self.is_chance(state[None])[0] else "move_name"
        has_names = (
            self._names_outcomes if method == "outcome_name" else hasattr(self.rules, method)
        )
        name = getattr(self.rules, method) if has_names else self._name
        return distinct_names(
            {n: str(call(name, move)) for n, move in self.own_moves(state).items()}
        )

    def move_name(self, action: int) -> str:
        return f"#{action}"

    outcome_name = move_name  # type: ignore[assignment]

    def _name(self, move: Any) -> str:
        """Without its Nones, which mostly stand for what a move does not do."""
        kind = type(move).__name__ if type(move) in self._told_classes else ""
        if move is None or (type(move) is tuple and any(part is None for part in move)):
            move = [part for part in move or () if part is not None]
        words = in_words(move)
        return (words if words.startswith(kind) else f"{kind} {words}") or "pass"

    @cached_property
    def _told_classes(self) -> set[type]:
        """Those of the user's, if its moves have several."""
        kinds = {
            type(move) for game in self._sample for seen in game for move in seen.moves.values()
        }
        own = {kind for kind in kinds if kind.__module__ not in ("builtins", "numpy")}
        return own if len(own) > 1 else set()
