"""An evaluator that remembers its answers.

Games share openings, different orders of moves meet, and each search covers part of the one
before it, so a kept tree would save few calls more.
"""

from math import gcd

import numpy as np

from deeptt.games.protocol import Game
from deeptt.runtime.jit import inlined_kernel, kernel
from deeptt.search.monte_carlo.mcts import Evaluator

EMPTY = -1


class Cache:
    def __init__(self, game: Game, evaluate: Evaluator, capacity: int) -> None:
        """It starts afresh whenever a batch might not fit among `capacity` positions."""
        self.game, self.evaluate, self.capacity = game, evaluate, capacity
        # A hash table of rows in the arrays below, never more than half full.
        self.slots = np.full(2 << capacity.bit_length(), EMPTY, np.int32)
        self.keys = self.priors = np.empty(0)  # shaped after the first positions that arrive
        self.values = np.empty(capacity, np.float32)
        self.used = 0
        self.evaluations = 0  # positions that were passed on

    def clear(self) -> None:
        """Needed whenever the evaluator's answers change."""
        self.slots[:], self.used = EMPTY, 0

    def __call__(self, states: np.ndarray, legal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if len(states) > self.capacity:
            self.evaluations += len(states)
            return self.evaluate(states, legal)
        if self.used + len(states) > self.capacity:
            self.clear()
        keys = np.ascontiguousarray(self.game.position_keys(states))
        keys = keys.reshape(len(states), -1).view(np.uint8)
        keys = keys.view(f"i{gcd(keys.shape[1], 8)}")  # in the widest words that fit
        if not len(self.keys):
            self.keys = np.empty((self.capacity, keys.shape[1]), keys.dtype)
            self.priors = np.empty((self.capacity, legal.shape[1]), np.float32)

        rows, new = _find_or_add(self.slots, self.keys, self.used, keys)
        if len(new):
            added = slice(self.used, self.used + len(new))
            answers = self.evaluate(states.take(new, axis=0), legal.take(new, axis=0))
            self.priors[added], self.values[added] = answers
            self.used, self.evaluations = added.stop, self.evaluations + len(new)
        return self.priors.take(rows, axis=0), self.values.take(rows)


@kernel
def _find_or_add(
    slots: np.ndarray, known: np.ndarray, used: int, keys: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The row of each key, and the indices of the keys that were given new rows, in order."""
    rows, new, count = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64), 0
    for i in range(len(keys)):  # in a loop of its own, so that the reads below can overlap
        mixed = 0
        for word in range(keys.shape[1]):
            mixed = (mixed ^ mixed >> 32 ^ keys[i, word]) * 0x2545F4914F6CDD1D
        rows[i] = mixed >> 32 & len(slots) - 1
    for i in range(len(keys)):
        slot = rows[i]
        while slots[slot] != EMPTY and not _same(known, slots[slot], keys, i):
            slot = slot + 1 & len(slots) - 1
        if slots[slot] == EMPTY:
            slots[slot], new[count] = used + count, i
            for word in range(keys.shape[1]):
                known[used + count, word] = keys[i, word]
            count += 1
        rows[i] = slots[slot]
    return rows, new[:count]


@inlined_kernel
def _same(known: np.ndarray, row: int, keys: np.ndarray, i: int) -> bool:
    differences = 0
    for word in range(keys.shape[1]):
        differences |= known[row, word] ^ keys[i, word]
    return differences == 0
