"""A game's batched methods, made from its compiled rules for one position."""

from abc import abstractmethod
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from deeptt.games.chance import MAX_OUTCOMES
from deeptt.games.compiled import CHANCE, OVER, Rules
from deeptt.games.keys import copy_words
from deeptt.games.protocol import Game, Options
from deeptt.runtime.jit import bare_kernel, call, kernel, link

# Not in the games themselves, since an address means nothing to another process.
_addresses: WeakKeyDictionary[Game, dict[tuple, int]] = WeakKeyDictionary()


class KernelGame(Game):
    """Each method loops over a batch, and calls one function of `one_position` by its address."""

    start: np.ndarray  # the first state
    planes_type: type = np.uint8  # what `Rules.observe` writes

    @abstractmethod
    def one_position(self) -> Rules | None: ...

    def initial(self, count: int) -> np.ndarray:
        return self.start[None].repeat(count, axis=0)

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        after = np.array(states, self.start.dtype, order="C")
        _play_each(self.address("play"), after, actions)
        return after

    def legal(self, states: np.ndarray) -> np.ndarray:
        legal = np.zeros((len(states), self.num_actions), bool)
        actions = np.empty(self.num_actions + 1, np.int32)
        _mark_moves(self.address("moves", np.int32), self._rows(states), actions, legal)
        return legal

    def player(self, states: np.ndarray) -> np.ndarray:
        return self._standings(states)[:, 0].copy()

    def outcome(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        standings = self._standings(states)
        return standings[:, 1] == OVER, standings[:, 2].astype(np.float32)

    def is_chance(self, states: np.ndarray) -> np.ndarray:
        return self._standings(states)[:, 1] == CHANCE

    def chance_outcomes(self, states: np.ndarray) -> Options:
        return Options(*_list_outcomes(self.address("chance", np.float64), self._rows(states)))

    def observe(self, states: np.ndarray) -> np.ndarray:
        shape = (len(states), *self.observation_shape)
        return self.observe_into(states, np.empty(shape, self.planes_type))

    def observe_into(self, states: np.ndarray, planes: np.ndarray) -> np.ndarray:
        _write_each(self.address("observe", self.planes_type), self._rows(states), planes)
        return planes

    def try_moves(self, states: np.ndarray, planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Play each legal move, and observe what it leads to into `planes`, which has a row each.

        Returns each move's place in a flat [B, A], and what `Rules.play` says of it.
        """
        places, codes = np.empty((2, len(planes)), np.int64)
        observe = self.address("observe", self.planes_type)
        rules = self.address("moves", np.int32), self.address("play"), observe
        keys = self._rows(self.position_keys(states))
        scratch = np.empty(self.num_actions + 1, np.int32), np.empty(keys.shape[1:], keys.dtype)
        try:
            _try_each(rules, keys, *scratch, planes, places, codes)
        except Exception as error:
            self.explain_error(keys, error)
        return places, codes

    def address(self, rule: str, writes: Any = None) -> int:
        """Of one function of `one_position`, compiled for the type of number that it `writes`."""
        try:
            return _addresses[self][rule, writes]
        except KeyError:
            function = getattr(self.one_position(), rule)
            returns = rule in ("moves", "play", "chance")
            address = link(function, self.start.dtype, writes, returns)
            return _addresses.setdefault(self, {}).setdefault((rule, writes), address)

    def _standings(self, states: np.ndarray) -> np.ndarray:
        standings = np.empty((len(states), 3), np.int8)
        _write_each(self.address("standing", np.int8), self._rows(states), standings)
        return standings

    def _rows(self, states: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(states, self.start.dtype)


@bare_kernel
def _play_each(play: int, states: np.ndarray, actions: np.ndarray) -> None:
    for i in range(len(states)):
        call(play, states[i], actions[i])


@bare_kernel
def _mark_moves(moves: int, states: np.ndarray, actions: np.ndarray, legal: np.ndarray) -> None:
    for i in range(len(states)):
        for n in range(call(moves, states[i], actions)):
            legal[i, np.uint32(actions[n])] = True


@bare_kernel
def _write_each(write: int, states: np.ndarray, outputs: np.ndarray) -> None:
    for i in range(len(states)):
        call(write, states[i], outputs[i])


@bare_kernel
def _try_each(
    rules: tuple[int, int, int],
    states: np.ndarray,
    actions: np.ndarray,
    after: np.ndarray,
    planes: np.ndarray,
    places: np.ndarray,
    codes: np.ndarray,
) -> None:
    (moves, play, observe), row = rules, 0
    for i in range(len(states)):
        for n in range(call(moves, states[i], actions)):
            if row == len(planes):
                raise ValueError("the rules list more moves than before")
            copy_words(states[i], after)
            codes[row] = call(play, after, actions[n])
            call(observe, after, planes[row])
            places[row], row = i * (len(actions) - 1) + actions[n], row + 1


@kernel
def _list_outcomes(chance: int, states: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    counts, used = np.empty(len(states), np.int64), 0
    pairs = np.empty((MAX_OUTCOMES + 32 * len(states), 2))
    for i in range(len(states)):
        if used + MAX_OUTCOMES > len(pairs):
            pairs = np.concatenate((pairs, pairs))
        counts[i] = call(chance, states[i], pairs[used:])
        used += counts[i]
    rows = np.repeat(np.arange(len(states)), counts)
    return rows, pairs[:used, 0].astype(np.int64), pairs[:used, 1].copy()
