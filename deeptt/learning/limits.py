"""Where an iteration ends early, so that a run spends its budget and no more."""

from dataclasses import dataclass
from math import inf
from time import perf_counter


@dataclass
class Limits:
    games: float = inf  # that have been finished in all
    time: float = inf  # of `perf_counter`

    def are_reached(self, games: int) -> bool:
        return games >= self.games or perf_counter() >= self.time
