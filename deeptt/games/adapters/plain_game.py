"""A user's plain class as the rules of a `PythonGame`. See docs/own-game.md."""

import threading
from abc import abstractmethod
from collections.abc import Callable, Sequence
from math import inf
from typing import Any

import numpy as np

from deeptt.games.adapters.cache import Cache
from deeptt.games.adapters.members import defines
from deeptt.games.adapters.python_game import PythonGame, Standing, Turn, from_bytes, row_bytes
from deeptt.games.adapters.user_symmetries import read_symmetries
from deeptt.games.adapters.user_values import (
    HOW_TO_THROW,
    as_listing,
    as_moves,
    as_planes,
    as_player,
    as_result,
)
from deeptt.games.chance import MAX_OUTCOMES, Listing
from deeptt.games.protocol import narrowed
from deeptt.runtime.errors import UserError, check_count
from deeptt.runtime.user_code import call

MAX_COUNT = 10_000  # of actions, and of moves in a game
MAX_MOVES = 1000  # after which a game that states no limit is drawn
CACHE_BYTES = 50_000_000  # in a generation of steps or of observations
ENTRY_BYTES = 150  # Python's own, for each key and answer


class PlainGame(PythonGame):
    """Each answer is checked, and remembered, since replay asks about a position many times."""

    why_in_python: Sequence[str] = ()  # for the user: all that keeps the rules from compiling
    _copy: Callable[[Any], Any]  # a position for the rules, which may change it

    def __init__(self, name: str, rules: Any) -> None:
        self.name, self.rules = name, rules
        self.max_moves = getattr(rules, "max_moves", MAX_MOVES)
        check_count("num_actions", getattr(rules, "num_actions", 1), 1, MAX_COUNT)
        check_count("max_moves", self.max_moves, 1, MAX_COUNT)
        self.max_positions = getattr(rules, "max_positions", inf)
        if self.max_positions != inf:
            check_count("max_positions", self.max_positions, 1, 10**300)
        self.komi = getattr(rules, "komi", None)  # for an outside engine
        self.has_extra_turns = defines(rules, "next_player")
        self.has_chance = defines(rules, "chance")
        self.max_outcomes = MAX_OUTCOMES if self.has_chance else 0
        self._names_outcomes = defines(rules, "outcome_name")
        self._has_observe, has_limit = hasattr(rules, "observe"), hasattr(rules, "max_moves")
        self.draws_at_limit = bool(getattr(rules, "draw_at_max_moves", not has_limit))
        # Search and learning run side by side, and the rules may keep scratch values in self.
        self._lock = threading.RLock()
        self._planes_shape: tuple[int, ...] | None = None  # as the user's observe() gives them
        self.num_actions = self._count_actions()

        starts = set()
        for _ in range(20):
            self._begin(call(rules.start))
            [planes] = self._observe(self.initial(1))
            starts.add((self.start.tobytes(), planes.tobytes()))
        if len(starts) > 1:
            raise UserError(f"start() must always give the same board. {HOW_TO_THROW}")
        self.observation_shape = planes.shape
        self._steps = Cache(CACHE_BYTES // (ENTRY_BYTES + 2 * self.start.nbytes))
        self._seen = Cache(CACHE_BYTES // (ENTRY_BYTES + self.start.nbytes + planes.nbytes))
        self.symmetries = read_symmetries(getattr(rules, "symmetries", ()), self)

    @abstractmethod
    def _begin(self, first: Any) -> None:
        """Set `_copy` and `start`, from what start() has returned."""

    def _count_actions(self) -> int:
        return self.rules.num_actions

    def _step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        def ask(rows: list[int]) -> list[bytes]:
            with self._lock:
                return row_bytes(PythonGame._step(self, states[rows], actions[rows]))

        keys = row_bytes(np.column_stack([states, actions.astype(np.int16)]))
        return from_bytes(self._steps.answers(keys, ask), self.start.dtype, self.start.shape)

    def observe(self, states: np.ndarray) -> np.ndarray:
        def ask(rows: list[int]) -> list[bytes]:
            with self._lock:
                return row_bytes(self._observe(states[rows]).reshape(len(rows), -1))

        seen = self._seen.answers(self._keys(states), ask)
        return narrowed(from_bytes(seen, np.float32, self.observation_shape))

    def both_views(self, state: np.ndarray) -> np.ndarray:
        """What the user's observe() shows the player to move, and the other."""
        [(position, player)] = self._turns(state[None])
        return self._planes([(position, player), (position, -player)])

    def move_name(self, action: int) -> str:
        if hasattr(self.rules, "move_name"):
            return _as_name(call(self.rules.move_name, action))
        return super().move_name(action)

    def outcome_name(self, outcome: int) -> str:
        if self._names_outcomes:
            return _as_name(call(self.rules.outcome_name, outcome))
        return super().outcome_name(outcome)

    def _ask(self, method: Callable, position: Any, *arguments: Any) -> Any:
        with self._lock:
            return call(method, self._copy(position), *arguments)

    def _ask_about(self, method: Callable, position: Any, player: int, move: Any) -> Any:
        return self._ask(method, position, player, move)

    def _next(self, position: Any, player: int, move: Any) -> Turn:
        if (after := self._ask_about(self.rules.play, position, player, move)) is None:
            raise UserError("play() must return the next position, not None")
        if self.has_extra_turns:
            return after, as_player(self._ask_about(self.rules.next_player, position, player, move))
        return after, -player if self._odds(position, player) is None else player

    def _standing(self, position: Any, player: int, ply: int) -> Standing:
        if (winner := self._ask(self.rules.winner, position, player)) is not None:
            if not ply:
                raise UserError("winner() says that the game is over before its first move")
            return as_result(winner) * player, ()
        if ply >= self.max_moves:
            if self.draws_at_limit:
                return 0, ()
            raise UserError(
                f"winner() is still None after max_moves, {self.max_moves}. Raise max_moves, or "
                "set draw_at_max_moves = True"
            )
        if (odds := self._odds(position, player)) is not None:
            as_listing(odds)  # so that a mistake is reported with the move that led to it
            return None, ()
        return None, self._actions(position, player)

    def _actions(self, position: Any, player: int) -> list[int]:
        return as_moves(self._ask(self.rules.moves, position, player), self.num_actions)

    def _throw(self, position: Any, player: int) -> Listing:
        if (odds := self._odds(position, player)) is None:
            raise UserError("chance() gives odds and then None, for the same board and player")
        return as_listing(odds)

    def _odds(self, position: Any, player: int) -> Any:
        return self._ask(self.rules.chance, position, player) if self.has_chance else None

    def _planes(self, turns: list[Turn]) -> np.ndarray:
        """float32 [B, C, H, W], from the user's observe()."""
        seen = [self._ask(self.rules.observe, *turn) for turn in turns]
        planes = as_planes(seen, self._planes_shape)
        self._planes_shape = planes.shape[1:]
        return planes.reshape(len(turns), *(1, 1, *self._planes_shape)[-3:])


def _as_name(answer: Any) -> str:
    return " ".join(str(answer).split())
