"""Searching a batch of positions in parts, which each have a thread and a cache."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor

import numpy as np

from deeptt.games.protocol import Game
from deeptt.search.monte_carlo.cache import Cache
from deeptt.search.monte_carlo.mcts import Evaluator
from deeptt.search.result import SearchResult


class Searchers:
    def __init__(
        self, game: Game, evaluate: Evaluator, parts: int, cache_size: int, workers: Executor | None
    ) -> None:
        """Without `workers`, the parts take turns on the caller's thread."""
        self.workers = workers
        # Nothing is shared between parts, so no result depends on which thread is quicker.
        self.caches = [Cache(game, evaluate, cache_size // parts) for _ in range(parts)]

    def __call__(
        self, search: Callable[..., SearchResult], states: np.ndarray, *more: Iterable
    ) -> SearchResult:
        """Calls `search(part, evaluator, ...)`, with an item from each of `more` for each part."""
        each = self.workers.map if self.workers else map
        parts = np.array_split(states, min(len(states), len(self.caches)))
        return SearchResult.join(each(search, parts, self.caches, *more))

    def forget(self) -> None:
        """Needed whenever the network changes."""
        for cache in self.caches:
            cache.clear()
            cache.evaluations = 0

    @property
    def evaluations(self) -> int:
        """Positions that the network has seen since then."""
        return sum(cache.evaluations for cache in self.caches)
