"""Games whose positions are no arrays. A state holds the moves so far, and the positions that
those led to lately are remembered. Any other is found by playing its moves again."""

from abc import abstractmethod
from collections import OrderedDict
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from threading import Lock
from typing import Any

import numpy as np

from deeptt.games.chance import Listing, stacked
from deeptt.games.protocol import Game, Options, require_legal

REMEMBERED = 15_000  # positions, in each of two generations
# Positions that were played on from are kept for longer at every such ply, so that replay, which
# asks for old ones, need not play their games from the start.
MILESTONE = 6
VIEW_BYTES = 100e6  # of older positions' observations. Replay asks for the same ones many times
# A state is uint8: these four, the moves, and a bit for each legal action.
LENGTH, IS_O, STATUS, MOVES = slice(0, 2), 2, 3, 4
PLAYING, WON, DRAWN, LOST, SCORED, THROW_IS_DUE = range(6)  # for the player to move
RESULTS = np.array([0, 1, 0, -1, 0, 0], np.float32)
STATUSES: dict[float, int] = {1: WON, 0: DRAWN, -1: LOST}
REMEMBERED_THROWS = 1000
_MARKING = Lock()


Turn = tuple[Any, int]  # a position, which is shared and so never changed, and its player


class ReplayedGame(Game):
    @abstractmethod
    def _first(self) -> Any: ...

    @abstractmethod
    def _next(self, position: Any, player: int, move: int) -> Turn: ...

    @abstractmethod
    def _standing(self, position: Any, player: int, ply: int) -> tuple[float | None, Sequence[int]]:
        """The result for `player` if the game is over, and the legal moves: none before a throw."""

    @abstractmethod
    def _throw(self, position: Any, player: int) -> Listing: ...

    @abstractmethod
    def _view(self, position: Any, player: int) -> np.ndarray:
        """float32, the observation, as it is until the next call."""

    def _prepare(self, outcomes: int) -> None:
        """Once `num_actions` and `max_moves` are known. All outcomes are below that number."""
        self._width = 1 if max(self.num_actions, outcomes) <= 256 else 2  # bytes per move
        self._first_legal = MOVES + self.max_moves * self._width
        self._young: dict[bytes, Turn] = {}
        self._old: dict[bytes, Turn] = {}
        self._milestones: OrderedDict[bytes, Turn] = OrderedDict()
        self._start = np.zeros((1, self._first_legal + -(-self.num_actions // 8)), np.uint8)
        self._describe(self._start, [first := self._find(b"")], [0])
        most = int(VIEW_BYTES / (self._view(*first).nbytes + 200))
        self._view_after = lru_cache(most)(self._view_anew)
        self._throw_after = lru_cache(REMEMBERED_THROWS)(
            lambda moves: self._throw(*self._find(moves))
        )

    def initial(self, count: int) -> np.ndarray:
        return self._start.repeat(count, axis=0)

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        require_legal(self, states, actions)
        pairs = zip(before := self._turns(states), actions.tolist(), strict=True)
        turns = [self._next(position, player, move) for (position, player), move in pairs]
        after = states.copy()
        lengths, moves = after[:, LENGTH].view("<u2")[:, 0], after[:, MOVES : self._first_legal]
        moves.view(f"<u{self._width}")[np.arange(len(after)), lengths] = actions
        marked = np.flatnonzero(lengths % MILESTONE == 0)
        self._mark(zip(self._moves(states[marked]), [before[row] for row in marked], strict=True))
        lengths += 1
        self._describe(after, turns, lengths.tolist())
        self._remember(zip(self._moves(after), turns, strict=True))
        return after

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

    def chance_outcomes(self, states: np.ndarray) -> Options:
        return stacked([*map(self._throw_after, self._moves(states))])

    def forget(self) -> None:
        """So that the rules are asked anew."""
        self._young, self._old, self._milestones = {}, {}, OrderedDict()
        self._view_after.cache_clear()
        self._throw_after.cache_clear()

    def _turns(self, states: np.ndarray) -> list[Turn]:
        young = self._young
        return [young.get(moves) or self._find(moves) for moves in self._moves(states)]

    def _views(self, states: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        # The young are mostly a search's leaves, which would only crowd replay's positions out.
        young, view, older = self._young, self._view, self._view_after
        views = [
            view(*turn).tobytes() if (turn := young.get(moves)) else older(moves)
            for moves in self._moves(states)
        ]
        return np.frombuffer(bytearray().join(views), np.float32).reshape(len(states), *shape)

    def _view_anew(self, moves: bytes) -> bytes:
        was_forgotten = moves not in self._young and moves not in self._old
        view = self._view(*self._find(moves)).tobytes()
        for end in range(0, len(moves) * was_forgotten, self._width):
            if moves[:end] in self._young:  # replay will soon ask for the rest of this game too
                self._view_after(moves[:end])
        return view

    def _moves(self, states: np.ndarray) -> list[bytes]:
        starts = np.arange(len(states)) * states.shape[1] + MOVES
        ends = starts + (states[:, 0] + 256 * states[:, 1].astype(int)) * self._width
        whole = states.tobytes()
        return [whole[a:b] for a, b in zip(starts.tolist(), ends.tolist(), strict=True)]

    def _find(self, moves: bytes) -> Turn:
        """From the latest position on the way that is remembered."""
        young, old, end, width = self._young, self._old, len(moves), self._width
        kept = self._milestones
        while not (turn := young.get(key := moves[:end]) or old.get(key) or kept.get(key)) and end:
            end -= width
        found = {moves[:end]: (turn := turn or (self._first(), 1))}
        for start in range(end, len(moves), width):
            turn = self._next(*turn, int.from_bytes(moves[start : start + width], "little"))
            found[moves[: start + width]] = turn
        self._remember(found)
        return turn

    def _remember(self, turns: Any) -> None:
        """Threads may do this at once."""
        if len(self._young) > REMEMBERED:
            self._young, self._old = {}, self._young
        self._young.update(turns)

    def _mark(self, turns: Any) -> None:
        with _MARKING:
            self._milestones.update(turns)
            while len(self._milestones) > REMEMBERED:
                self._milestones.popitem(last=False)

    def _describe(self, states: np.ndarray, turns: list[Turn], plies: list[int]) -> None:
        """Fill in all that follows from the moves."""
        standings = [self._standing(*turn, ply) for turn, ply in zip(turns, plies, strict=True)]
        states[:, IS_O] = [player < 0 for _, player in turns]
        states[:, STATUS] = [
            (PLAYING if moves else THROW_IS_DUE) if one is None else STATUSES.get(one, SCORED)
            for one, moves in standings
        ]
        legal, lists = (
            np.zeros((len(states), self.num_actions), bool),
            [one for _, one in standings],
        )
        rows = np.arange(len(states)).repeat(np.fromiter(map(len, lists), int))
        legal[rows, np.fromiter(chain.from_iterable(lists), int)] = True
        states[:, self._first_legal :] = np.packbits(legal, 1)
