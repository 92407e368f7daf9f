"""Calling compiled rules: their addresses, and a game's batched methods that are made of them."""

from abc import abstractmethod
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from deeptt.games.chance import MAX_OUTCOMES
from deeptt.games.compiled import THEN_CHANCE, TURN_PASSES, Compiled
from deeptt.games.keys import copy_words
from deeptt.games.protocol import Game, Options
from deeptt.runtime.jit import bare_kernel, call, kernel, link

# The type of number that each function of `Compiled` writes. `play` takes an action instead.
WRITES = {"moves": np.int32, "patterns": np.int32, "standing": np.int8, "chance": np.float64}

# Not in the games themselves, since an address means nothing to another process.
_addresses: WeakKeyDictionary[Game, dict[tuple, int]] = WeakKeyDictionary()


def address(game: Game, rule: str, planes_type: Any = None) -> int:
    """Where a kernel can `call` that function of `Compiled`. Only "observe" needs `planes_type`."""
    if rule == "chance" and not game.has_chance:
        return 0  # it is never called
    known = _addresses.setdefault(game, {})
    if (rule, planes_type) not in known:
        # A catalogue of patterns takes long to make, so it is asked for only when it must be.
        is_basic = isinstance(game, CompiledGame) and rule != "patterns"
        rules = game.basic_rules() if is_basic else game.compiled()  # type: ignore[attr-defined]
        known[rule, planes_type] = link_rule(rules, rule, game.initial(1).dtype, planes_type)
    return known[rule, planes_type]


def kernel_can_play(game: Game) -> bool:
    """Also where only `compiled` gives the rules, beside batched ones. Those throw no dice."""
    return game.is_compiled or (not game.has_chance and game.compiled() is not None)


def link_rule(rules: Any, rule: str, state_type: np.dtype, planes_type: Any = None) -> int:
    """Compile one function of `Compiled` now. Returns its address."""
    returns = rule in ("moves", "play", "chance")
    return link(getattr(rules, rule), state_type, WRITES.get(rule, planes_type), returns)


class CompiledGame(Game):
    """Each method loops over a batch, and calls a function of `basic_rules` by its address.

    A result must be 1, 0 or −1, since `standing` writes bytes. For scores, override `outcome`.
    """

    is_compiled = True
    start: np.ndarray  # the first state

    @abstractmethod
    def basic_rules(self) -> Compiled:
        """All but the patterns, which `compiled` adds if the game has any."""

    def initial(self, count: int) -> np.ndarray:
        return self.start[None].repeat(count, axis=0)

    def step(self, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        after = np.array(states, self.start.dtype, order="C")
        _play_each(address(self, "play"), after, actions)
        return after

    def legal(self, states: np.ndarray) -> np.ndarray:
        legal = np.zeros((len(states), self.num_actions), bool)
        actions = np.empty(self.num_actions + 1, np.int32)
        _mark_moves(address(self, "moves"), self._rows(states), actions, legal)
        return legal

    def player(self, states: np.ndarray) -> np.ndarray:
        return self._standings(states)[:, 0].copy()

    def outcome(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        standings = self._standings(states)
        over = standings[:, 1] < TURN_PASSES
        return over, (standings[:, 1] * over).astype(np.float32)

    def is_chance(self, states: np.ndarray) -> np.ndarray:
        if not self.has_chance:
            return super().is_chance(states)
        return self._standings(states)[:, 1] >= TURN_PASSES + THEN_CHANCE

    def chance_outcomes(self, states: np.ndarray) -> Options:
        return Options(*_list_outcomes(address(self, "chance"), self._rows(states)))

    def observe(self, states: np.ndarray) -> np.ndarray:
        shape = (len(states), *self.observation_shape)
        return self.observe_into(states, np.empty(shape, self.planes_type))

    def observe_into(self, states: np.ndarray, planes: np.ndarray) -> np.ndarray:
        _write_each(address(self, "observe", self.planes_type), self._rows(states), planes)
        return planes

    def _standings(self, states: np.ndarray) -> np.ndarray:
        standings = np.empty((len(states), 2), np.int8)
        _write_each(address(self, "standing"), self._rows(states), standings)
        return standings

    def _rows(self, states: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(states, self.start.dtype)


def try_moves(game: Game, states: np.ndarray, planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """On compiled rules: play each legal move, and observe what it leads to into a row of `planes`.

    Returns each move's place in a flat [B, A], and its code.
    """
    places, codes = np.empty((2, len(planes)), np.int64)
    observe = address(game, "observe", game.planes_type)
    rules = address(game, "moves"), address(game, "play"), observe
    keys = np.ascontiguousarray(game.position_keys(states), game.initial(0).dtype)
    scratch = np.empty(game.num_actions + 1, np.int32), np.empty(keys.shape[1:], keys.dtype)
    try:
        _try_each(rules, keys, *scratch, planes, places, codes)
    except Exception as error:
        game.explain_error(keys, error)
    return places, codes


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
