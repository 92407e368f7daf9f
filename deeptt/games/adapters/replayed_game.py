"""Games whose positions are no arrays. A state holds the moves so far, and the positions that
those led to lately are remembered. Any other is found by playing its moves again."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from deeptt.games.protocol import Game, require_legal

REMEMBERED = 15_000  # positions, in each of two generations
VIEW_BYTES = 100e6  # of older positions' observations. Replay asks for the same ones many times
# A state is uint8: these four, the moves, and a bit for each legal action.
LENGTH, IS_O, STATUS, MOVES = slice(0, 2), 2, 3, 4
PLAYING, WON, DRAWN, LOST = range(4)  # for the player to move
RESULTS = np.array([0, 1, 0, -1], np.float32)


@dataclass(slots=True)
class Reached:
    position: Any  # nothing may change it, since it is shared
    player: int
    state: bytes
    view: bytes | None = None


class ReplayedGame(Game):
    @abstractmethod
    def _first(self) -> Any: ...

    @abstractmethod
    def _next(self, position: Any, player: int, move: int) -> tuple[Any, int]:
        """A new position, and its player."""

    @abstractmethod
    def _standing(self, position: Any, player: int, ply: int) -> tuple[int | None, Iterable[int]]:
        """The result for `player` if the game is over, and the legal moves."""

    @abstractmethod
    def _view(self, position: Any, player: int) -> np.ndarray:
        """float32, the observation, as it is until the next call."""

    def _prepare(self) -> None:
        """Once `num_actions` and `max_moves` are known."""
        self._width = 1 if self.num_actions <= 256 else 2  # bytes per move
        self._first_legal = MOVES + self.max_moves * self._width
        self._legal_bytes = -(-self.num_actions // 8)
        self._first_bit = 1 << 8 * self._legal_bytes - 1
        self._young: dict[bytes, Reached] = {}
        self._old: dict[bytes, Reached] = {}
        most = int(VIEW_BYTES / (len(self._see(self._find(b""))) + 200))
        self._see_again = lru_cache(most)(lambda moves: self._see(self._find(moves)))

    def initial(self, count: int) -> np.ndarray:
        return self._states([b""] * count)

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        require_legal(self, states, actions)
        pairs = zip(self._moves(states), actions.tolist(), strict=True)
        return self._states([moves + move.to_bytes(self._width, "little") for moves, move in pairs])

    def legal(self, states: np.ndarray) -> np.ndarray:
        return np.unpackbits(states[:, self._first_legal :], 1, self.num_actions).view(bool)

    def player(self, states: np.ndarray) -> np.ndarray:
        return 1 - 2 * states[:, IS_O].astype(np.int8)

    def outcome(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return states[:, STATUS] != PLAYING, RESULTS.take(states[:, STATUS])

    def forget(self) -> None:
        """So that the rules are asked anew."""
        self._young, self._old = {}, {}
        self._see_again.cache_clear()

    def _positions(self, states: np.ndarray) -> list[Any]:
        return [self._find(moves).position for moves in self._moves(states)]

    def _views(self, states: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        young = self._young  # a search's leaves, which would only crowd replay's positions out
        views = [
            (young[moves].view or self._see(young[moves]))
            if moves in young
            else self._see_again(moves)
            for moves in self._moves(states)
        ]
        return np.frombuffer(bytearray().join(views), np.float32).reshape(len(states), *shape)

    def _moves(self, states: np.ndarray) -> list[bytes]:
        starts = np.arange(len(states)) * states.shape[1] + MOVES
        ends = starts + (states[:, 0] + 256 * states[:, 1].astype(int)) * self._width
        whole = states.tobytes()
        return [whole[a:b] for a, b in zip(starts.tolist(), ends.tolist(), strict=True)]

    def _states(self, games: list[bytes]) -> np.ndarray:
        joined = bytearray().join([self._find(moves).state for moves in games])
        return np.frombuffer(joined, np.uint8).reshape(-1, self._first_legal + self._legal_bytes)

    def _see(self, reached: Reached) -> bytes:
        reached.view = reached.view or self._view(reached.position, reached.player).tobytes()
        return reached.view

    def _find(self, moves: bytes) -> Reached:
        """From the latest position on the way that is remembered. Threads may do this at once."""
        young, old, end = self._young, self._old, len(moves)
        while not (reached := young.get(part := moves[:end]) or old.get(part)) and end:
            end -= self._width
        young[part] = reached = reached or self._reach(part, self._first(), 1)
        while end < len(moves):
            move = moves[end] if self._width == 1 else moves[end] + 256 * moves[end + 1]
            part = moves[: (end := end + self._width)]
            position, player = self._next(reached.position, reached.player, move)
            young[part] = reached = self._reach(part, position, player)
        if len(young) > REMEMBERED:
            self._young, self._old = {}, young
        return reached

    def _reach(self, moves: bytes, position: Any, player: int) -> Reached:
        result, actions = self._standing(position, player, ply := len(moves) // self._width)
        legal, first_bit = 0, self._first_bit
        for action in actions:
            legal |= first_bit >> action
        status = PLAYING if result is None else DRAWN - result
        head = bytes((ply % 256, ply // 256, player < 0, status)) + moves
        state = head.ljust(self._first_legal, b"\0") + legal.to_bytes(self._legal_bytes)
        return Reached(position, player, state)
