"""States for positions that are no arrays. A state holds the moves so far, and the positions that
those led to lately are remembered. Any other is found by playing its moves again."""

from abc import abstractmethod
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from deeptt.games.adapters.cache import Cache
from deeptt.games.adapters.python_game import PythonGame, Turn, from_bytes

REMEMBERED = 15_000  # positions, in each generation
# Positions that were played on from are kept for longer at every such ply, so that replay, which
# asks for old ones, need not play their games from the start.
MILESTONE = 6
VIEW_BYTES = 100_000_000  # of older positions' observations, which replay asks for many times
# A state is uint8: these four, the moves, and a bit for each legal action.
LENGTH, IS_O, STATUS, MOVES = slice(0, 2), 2, 3, 4
PLAYING, WON, DRAWN, LOST, SCORED, THROW_IS_DUE = range(6)  # for the player to move
RESULTS = np.array([0, 1, 0, -1, 0, 0], np.float32)
STATUSES: dict[float, int] = {1: WON, 0: DRAWN, -1: LOST}


class ReplayedGame(PythonGame):
    """A state's key is the bytes of its moves."""

    @abstractmethod
    def _view(self, position: Any, player: int) -> np.ndarray:
        """float32, the observation, as it is until the next call."""

    def _prepare(self, first: Any, outcomes: int) -> None:
        """Once `num_actions` and `max_moves` are known. All outcomes are below that number."""
        self._first = (first, 1)
        self._width = 1 if max(self.num_actions, outcomes) <= 256 else 2  # bytes per move
        self._first_legal = MOVES + self.max_moves * self._width
        self._positions, self._milestones = Cache(REMEMBERED), Cache(REMEMBERED * 2 // 3)
        self._throws = Cache(500)
        self.start = np.zeros(self._first_legal + (self.num_actions + 7) // 8, np.uint8)
        self._describe(self.start[None], [self._first], [0])
        view = self._view(first, 1)
        self._view_shape = view.shape
        self._older_view = lru_cache(VIEW_BYTES // (view.nbytes + 200))(self._view_anew)

    def legal(self, states: np.ndarray) -> np.ndarray:
        return np.unpackbits(states[:, self._first_legal :], 1, self.num_actions).view(bool)

    def player(self, states: np.ndarray) -> np.ndarray:
        return 1 - 2 * states[:, IS_O].astype(np.int8)

    def outcome(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        statuses, results = states[:, STATUS], RESULTS.take(states[:, STATUS])
        if (is_scored := statuses == SCORED).any():
            turns = self._turns(states[is_scored])
            results[is_scored] = [self._standing(*turn, self.max_moves)[0] for turn in turns]
        return (statuses != PLAYING) & (statuses != THROW_IS_DUE), results

    def is_chance(self, states: np.ndarray) -> np.ndarray:
        return states[:, STATUS] == THROW_IS_DUE

    def forget(self) -> None:
        super().forget()
        self._older_view.cache_clear()

    def _keys(self, states: np.ndarray) -> list[bytes]:
        starts = np.arange(len(states)) * states.shape[1] + MOVES
        ends = starts + (states[:, 0] + 256 * states[:, 1].astype(int)) * self._width
        whole = states.tobytes()
        return [whole[a:b] for a, b in zip(starts.tolist(), ends.tolist(), strict=True)]

    def _turns(self, states: np.ndarray) -> list[Turn]:
        young = self._positions.young
        return [young.get(moves) or self._find(moves) for moves in self._keys(states)]

    def _find(self, moves: bytes) -> Turn:
        """By playing on from the latest position on the way that is remembered."""
        turn: Turn = self._first
        width = self._width
        for known in range(len(moves), -1, -width):
            if kept := self._positions.get(moves[:known]) or self._milestones.get(moves[:known]):
                turn = kept
                break
        found = {moves[:known]: turn}
        for start in range(known, len(moves), width):
            turn = self._next(*turn, int.from_bytes(moves[start : start + width], "little"))
            found[moves[: start + width]] = turn
        self._positions.add(found)
        return turn

    def _successors(self, states: np.ndarray, actions: np.ndarray, turns: list[Turn]) -> np.ndarray:
        after = states.copy()
        lengths = after[:, LENGTH].view("<u2")[:, 0]
        moves = after[:, MOVES : self._first_legal].view(f"<u{self._width}")
        moves[np.arange(len(after)), lengths] = actions
        if len(marked := states[lengths % MILESTONE == 0]):
            self._milestones.add(zip(self._keys(marked), self._turns(marked), strict=True))
        lengths += 1
        self._describe(after, turns, lengths.tolist())
        self._positions.add(zip(self._keys(after), turns, strict=True))
        return after

    def _describe(self, states: np.ndarray, turns: list[Turn], plies: list[int]) -> None:
        """Fill in all that follows from the moves."""
        standings = [self._standing(*turn, ply) for turn, ply in zip(turns, plies, strict=True)]
        states[:, IS_O] = [player < 0 for _, player in turns]
        states[:, STATUS] = [
            (PLAYING if moves else THROW_IS_DUE) if result is None else STATUSES.get(result, SCORED)
            for result, moves in standings
        ]
        lists = [moves for _, moves in standings]
        rows = np.arange(len(states)).repeat(np.fromiter(map(len, lists), int))
        legal = np.zeros((len(states), self.num_actions), bool)
        legal[rows, np.fromiter(chain.from_iterable(lists), int)] = True
        states[:, self._first_legal :] = np.packbits(legal, 1)

    def _observe(self, states: np.ndarray) -> np.ndarray:
        # The young are mostly a search's leaves, whose views would only crowd out replay's.
        young, views = self._positions.young, []
        for moves in self._keys(states):
            turn = young.get(moves)
            views.append(self._view(*turn).tobytes() if turn else self._older_view(moves))
        return from_bytes(views, np.float32, self._view_shape)

    def _view_anew(self, moves: bytes) -> bytes:
        was_forgotten = not self._positions.get(moves)
        view = self._view(*self._find(moves)).tobytes()
        if was_forgotten:  # replay will soon ask for the rest of this game, which is at hand now
            for end in range(0, len(moves), self._width):
                if moves[:end] in self._positions.young:
                    self._older_view(moves[:end])
        return view
