"""AlphaZero's search of all games in progress, in parts that each have a thread and a cache."""

from concurrent.futures import Executor
from functools import partial
from math import ceil

import numpy as np

from deeptt.games import Game
from deeptt.search.cache import Cache
from deeptt.search.gumbel import gumbel_search
from deeptt.search.mcts import Evaluator, SearchResult, search
from deeptt.search.policies import add_dirichlet_noise
from deeptt.search.selection import puct
from deeptt.settings import AlphaZeroSettings


def count_parts(settings: AlphaZeroSettings) -> int:
    return ceil(settings.parallel_games / settings.search_games)


class Searchers:
    def __init__(
        self, game: Game, settings: AlphaZeroSettings, evaluate: Evaluator, workers: Executor
    ) -> None:
        self.game, self.settings, self.workers = game, settings, workers
        self.rule = puct(settings.c_puct, settings.untried_value, settings.prove)
        # Nothing is shared between parts, so no result depends on which thread is quicker.
        parts = count_parts(settings)
        self.caches = [Cache(evaluate, settings.cache_size // parts) for _ in range(parts)]

    def __call__(self, states: np.ndarray, rng: np.random.Generator) -> SearchResult:
        parts = np.array_split(states, len(self.caches))
        rngs = map(np.random.default_rng, rng.integers(2**63, size=len(parts)))
        return SearchResult.join(self.workers.map(self._search, parts, self.caches, rngs))

    def forget(self) -> None:
        """Needed whenever the network changes."""
        for cache in self.caches:
            cache.clear()
            cache.evaluations = 0

    @property
    def evaluations(self) -> int:
        """Positions that the network has seen since then."""
        return sum(cache.evaluations for cache in self.caches)

    def _search(self, states: np.ndarray, cache: Cache, rng: np.random.Generator) -> SearchResult:
        settings = self.settings
        task = (self.game, states, cache, self.rule, settings.sims)
        if settings.search == "gumbel":
            return gumbel_search(*task, settings.gumbel_moves, settings.gumbel_scale, rng)
        alpha, share = settings.noise_alpha, settings.noise_share
        return search(*task, partial(add_dirichlet_noise, alpha=alpha, share=share, rng=rng))
