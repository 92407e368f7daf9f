"""Monte Carlo tree search on a batch of positions, which threads share in parts."""

import threading
from itertools import pairwise
from math import ceil, inf

import numpy as np

from deeptt.games.keys import padded_words
from deeptt.games.protocol import Game
from deeptt.runtime.devices.threads import Workers
from deeptt.search.monte_carlo.batch import Answers
from deeptt.search.monte_carlo.forest import Evaluator, Forest, stays_in_kernel
from deeptt.search.monte_carlo.gumbel import halving_plan
from deeptt.search.monte_carlo.selection import Rule
from deeptt.search.monte_carlo.simulation import Task
from deeptt.search.result import SearchResult

# Games that take turns inside one kernel: enough that rows of the tables arrive in time, and so
# few that their trees stay in the CPU's cache.
GAMES_IN_KERNEL = 16
# (a, b): a long search makes a + visits / b walks from each root for one call of the network.
# Under a time limit it starts wide, since a call on a few leaves takes as long as one on 32.
WIDENING, TIMED_WIDENING = (1, 8), (32, 4)
# Up to this many simulations, search narrowly even under a time limit: wide rounds waste some.
FEW_SIMULATIONS = 10_000
MAX_WALKS = 512
TIMED_ROOM = 2**14  # simulations that a tree has room for at first, where the clock decides


class Search:
    """Parts share nothing that changes, so no result depends on the threads."""

    def __init__(
        self,
        game: Game,
        evaluator: Evaluator,
        games: int,
        parts: int = 1,
        cache_size: int = 0,
        workers: Workers | None = None,
    ) -> None:
        """It has trees for that many `games` at once. Each part calls the evaluator by itself.

        Without `workers`, the parts take turns on the caller's thread.
        """
        self.game, self.evaluator, self.workers = game, evaluator, workers
        self.part_size = ceil(games / parts)
        self.makes_calls = not stays_in_kernel(game, evaluator)
        if not self.makes_calls:  # then no game depends on another, and any parts will do
            self.part_size, cache_size = min(games, GAMES_IN_KERNEL), 0
            threads = workers.count if workers else 1
            parts = min(4 * threads if threads > 1 else 1, ceil(games / GAMES_IN_KERNEL))
        self.parts, self.cache_size = parts, cache_size // parts
        self._answers: dict[int, Answers] = {}  # by part
        self._thread = threading.local()
        self.evaluations = 0  # positions that the evaluator has seen

    def __call__(
        self,
        roots: np.ndarray,
        rule: Rule,
        simulations: int,
        rng: np.random.Generator | None = None,
        seconds: float = inf,
    ) -> SearchResult:
        """With no `rng`, a result depends on its position alone. `seconds` are for a long search.

        A Gumbel search of a root with few legal moves makes fewer than `simulations`.
        """
        game, count = self.game, len(roots)
        if game.outcome(roots)[0].any() or (game.has_chance and game.is_chance(roots).any()):
            raise ValueError("cannot search a finished game, or one in which a throw is due")
        seeds = rng.integers(2**63, size=count) if rng else np.zeros(count, np.int64)
        found, players = SearchResult.empty(count, game.num_actions), game.player(roots)
        schedule, walks = self._schedule(rule, simulations, seconds)
        room = simulations if seconds == inf else min(simulations, TIMED_ROOM)
        keys = padded_words(game.position_keys(roots))

        def search(part: int, rows: slice) -> int:
            own = SearchResult(*(one[rows] for one in found))
            task = Task(keys[rows], players[rows].astype(np.int8), seeds[rows], own, *schedule)
            forest = self._forest(walks, room)
            # Taken out meanwhile, since an exception would leave rows in it that were never filled.
            answers = forest.fitting(self._answers.pop(part, None), self.cache_size)
            evaluations = forest.grow(roots[rows], rule, task, answers, self.cache_size, seconds)
            self._answers[part] = answers
            return evaluations

        parts = min(self.parts, count)
        slices = [slice(*ends) for ends in pairwise(count * i // parts for i in range(parts + 1))]
        each = self.workers.map if self.workers else map
        self.evaluations += sum(each(search, range(parts), slices))
        return found

    def forget(self) -> None:
        """Needed whenever the evaluator's answers change."""
        self._answers.clear()
        self.evaluations = 0

    def _schedule(self, rule: Rule, simulations: int, seconds: float) -> tuple[tuple, int]:
        """The last fields of a `Task`, and the most walks that a round makes."""
        first, visits_per_walk = WIDENING
        candidates, walks = np.zeros(0, np.int64), 1
        if rule.gumbel_moves:
            plan = halving_plan(min(rule.gumbel_moves, self.game.num_actions), simulations)
            candidates, walks = np.repeat(*np.array(plan).T), plan[0][0]
        elif rule.is_long and self.makes_calls:
            if seconds < inf and simulations > FEW_SIMULATIONS:
                first, visits_per_walk = TIMED_WIDENING
            walks = min(first + simulations // visits_per_walk, MAX_WALKS)
        return (int(simulations), first, visits_per_walk, candidates), walks

    def _forest(self, walks: int, simulations: int) -> Forest:
        """The calling thread's, which serves one part after another."""
        forest = getattr(self._thread, "forest", None)
        if forest is None or forest.walks != walks:
            forest = Forest(self.game, self.evaluator, self.part_size, walks, simulations)
            self._thread.forest = forest
        return forest
