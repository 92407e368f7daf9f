"""The adapter from rules for one position, in Python, to a `Game` for batches of states.

A subclass gives the rules, and says how a state holds a position:

                        the state is the board    the state is the moves (`ReplayedGame`)
    `PlainGame`'s rules `UserGame`                `ObjectGame`, `OwnMovesGame`
    OpenSpiel's rules                             `OpenSpielGame`
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from deeptt.games.adapters.cache import Cache
from deeptt.games.chance import Listing, stacked
from deeptt.games.protocol import Game, Options, require_legal

Turn = tuple[Any, int]  # a position, which is shared and so never changed, and its player
Standing = tuple[float | None, Sequence[int]]  # the result if the game is over; the legal moves


class PythonGame(Game):
    is_batched = False
    start: np.ndarray  # the first state
    _throws: Cache

    @abstractmethod
    def _next(self, position: Any, player: int, move: int) -> Turn: ...

    @abstractmethod
    def _standing(self, position: Any, player: int, ply: int) -> Standing:
        """The result is `player`'s. Before a throw there is neither a result nor a move."""

    @abstractmethod
    def _throw(self, position: Any, player: int) -> Listing: ...

    @abstractmethod
    def _observe(self, states: np.ndarray) -> np.ndarray:
        """[B, C, H, W], as the rules give it."""

    @abstractmethod
    def _turns(self, states: np.ndarray) -> list[Turn]: ...

    @abstractmethod
    def _keys(self, states: np.ndarray) -> list[bytes]:
        """States with the same key have the same turn."""

    @abstractmethod
    def _successors(self, states: np.ndarray, actions: np.ndarray, turns: list[Turn]) -> np.ndarray:
        """The states for the `turns` that those actions have led to."""

    def initial(self, count: int) -> np.ndarray:
        return self.start[None].repeat(count, axis=0)

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        require_legal(self, states, actions)
        return self._step(states, actions) if len(states) else states.copy()

    def _step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        pairs = zip(self._turns(states), actions.tolist(), strict=True)
        turns = [self._next(position, player, move) for (position, player), move in pairs]
        return self._successors(states, actions, turns)

    def chance_outcomes(self, states: np.ndarray) -> Options:
        def ask(rows: list[int]) -> list[Listing]:
            return [self._throw(*turn) for turn in self._turns(states[rows])]

        return stacked(self._throws.answers(self._keys(states), ask))

    def forget(self) -> None:
        """So that the rules are asked anew."""
        for member in list(vars(self).values()):
            if isinstance(member, Cache):
                member.clear()


def distinct_names(names: dict[int, str]) -> dict[int, str]:
    """Of one position's moves, each on one line. One that is empty or taken gives way to #N."""
    taken, distinct = {""}, {}
    for action, given in names.items():
        name = " ".join(given.split())
        distinct[action] = f"#{action}" if name in taken or name[0] == "#" else name
        taken.add(name)
    return distinct


def row_bytes(array: np.ndarray) -> list[bytes]:
    rows = np.ascontiguousarray(array)
    return rows.view(f"V{rows.shape[1] * rows.itemsize}")[:, 0].tolist()


def from_bytes(rows: list[bytes], dtype: Any, shape: tuple[int, ...]) -> np.ndarray:
    return np.frombuffer(bytearray().join(rows), dtype).reshape(len(rows), *shape)
