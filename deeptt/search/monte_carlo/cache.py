"""An evaluator that remembers its answers.

Games share openings, different orders of moves meet, and each search covers part of the one
before it, so a kept tree would save few calls more.
"""

import numpy as np

from deeptt.games.keys import EMPTY, find_or_add, key_words
from deeptt.games.protocol import Game
from deeptt.search.monte_carlo.mcts import Evaluator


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
        keys = key_words(self.game, states)
        if not len(self.keys):
            self.keys = np.empty((self.capacity, keys.shape[1]), keys.dtype)
            self.priors = np.empty((self.capacity, legal.shape[1]), np.float32)

        rows, new = find_or_add(self.slots, self.keys, self.used, keys)
        if len(new):
            added = slice(self.used, self.used + len(new))
            answers = self.evaluate(states.take(new, axis=0), legal.take(new, axis=0))
            self.priors[added], self.values[added] = answers
            self.used, self.evaluations = added.stop, self.evaluations + len(new)
        return self.priors.take(rows, axis=0), self.values.take(rows)
