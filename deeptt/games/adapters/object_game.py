"""A `Game` made from a user's rules whose position is any value that can be copied."""

import hashlib
import io
import pickle
from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np

from deeptt.games.adapters.memo import Memo
from deeptt.games.adapters.plain_game import PlainGame
from deeptt.games.adapters.replayed_game import IS_O, MOVES, ReplayedGame
from deeptt.games.adapters.user_symmetries import read_symmetries
from deeptt.games.adapters.user_values import HOW_TO_THROW
from deeptt.games.chance import MAX_OUTCOMES, Listing
from deeptt.games.protocol import narrowed, require_legal
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call


class ObjectGame(PlainGame, ReplayedGame):
    why_in_python = (
        "its position is not a list or an array of whole numbers from -32768 to 32767, in one "
        "shape. Put all of it into one, such as a last row for the counters"
    )

    def __init__(self, name: str, rules: Any) -> None:
        super().__init__(name, rules)
        self._first_position = call(rules.start)
        if not hasattr(rules, "observe") or self._first_position is None:
            raise UserError(
                "start() must return a grid of 1, -1 and 0, or else the class needs an observe() "
                f"method. It gave {self._first_position!r:.80}"
            )
        # One of our own wrappers may know that no copy is needed.
        self._copy = getattr(rules, "_deeptt_copy", self._deep_copy)
        self._prepare(MAX_OUTCOMES * self.has_chance)
        self._steps = Memo(super().step)
        self._seen = Memo(lambda states: self._views(states, self.observation_shape))
        first, *others = (self._look_of(call(rules.start)) for _ in range(20))
        if any(other != first for other in others):
            raise UserError(f"start() must always give the same board. {HOW_TO_THROW}")
        _, planes, rows, columns = self._view(self._first_position, 1).shape
        self.observation_shape = (planes, rows, columns)
        self.symmetries = read_symmetries(getattr(rules, "symmetries", ()), self)

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        require_legal(self, states, actions)
        return self._steps(states, actions)

    def observe(self, states: np.ndarray) -> np.ndarray:
        return narrowed(self._seen(states))

    def forget(self) -> None:
        super().forget()
        self._steps.forget()
        self._seen.forget()

    def position_keys(self, states: np.ndarray) -> np.ndarray:
        """Positions that pickle alike are alike. For any other, its moves stand in."""
        pairs = zip(self._turns(states), self._moves(states), strict=True)
        digests = [
            hashlib.sha256(_pickled(one) or moves).digest()[:20] for (one, _), moves in pairs
        ]
        return np.hstack(
            [states[:, :MOVES], np.frombuffer(b"".join(digests), np.uint8).reshape(-1, 20)]
        )

    def timeless_keys(self, states: np.ndarray) -> np.ndarray:
        return self.position_keys(states)[:, IS_O:]

    def render(self, state: np.ndarray) -> str:
        [(position, _)] = self._turns(state[None])
        return str(call(getattr(self.rules, "render", str), self._copy(position)))

    def _first(self) -> Any:
        return self._first_position

    def _next(self, position: Any, player: int, move: int) -> tuple[Any, int]:
        with self._lock:
            after = call(self.rules.play, self._copy(position), player, move)
            if after is None:
                raise UserError("play() must return the next position, not None")
            if self.has_extra_turns:
                return after, self.ask_next_player(self._copy(position), player, move)
            return after, player if self._is_due(position, player) else -player

    def _is_due(self, position: Any, player: int) -> bool:
        return self.has_chance and self.ask_chance(self._copy(position), player) is not None

    def _throw(self, position: Any, player: int) -> Listing:
        with self._lock:
            return self.ask_due_throw(self._copy(position), player)

    def _standing(self, position: Any, player: int, ply: int) -> tuple[float | None, Sequence[int]]:
        with self._lock:
            if (result := self.ask_result(self._copy(position), player, ply)) is not None:
                return result, ()
            if self._is_due(position, player):
                return None, ()
            return None, sorted(map(int, self.ask_moves(self._copy(position), player)))

    def _view(self, position: Any, player: int) -> np.ndarray:
        with self._lock:
            return self.ask_planes([(self._copy(position), player)])

    def _look_of(self, start: Any) -> tuple:
        return self._view(start, 1).tobytes(), self._standing(start, 1, 0)

    @staticmethod
    def _deep_copy(position: Any) -> Any:
        try:
            return deepcopy(position)
        except Exception as error:
            raise UserError(f"a position must be a value that can be copied: {error}") from error


def _pickled(position: Any) -> bytes | None:
    pickler = pickle.Pickler(file := io.BytesIO())
    pickler.fast = True  # so that it does not matter which equal parts are one object
    with suppress(Exception):
        pickler.dump(position)
        return file.getvalue()
    return None
