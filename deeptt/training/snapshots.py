"""A few of a run's earlier agents, and their Elo ratings from games among them.

Each new snapshot plays all that are kept, so the ratings are those of a round robin.
"""

from collections.abc import Callable
from contextlib import suppress
from time import perf_counter
from typing import Any

import numpy as np

from deeptt.agents.agent import Agent
from deeptt.evaluation.matches import seeded_match
from deeptt.evaluation.ratings import elo_ratings
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.runtime.files import snapshot_files
from deeptt.settings import DEFAULT_EVAL_GAMES, MAX_SNAPSHOTS
from deeptt.training.folders import RunFolders
from deeptt.training.state import Contents

GAMES = DEFAULT_EVAL_GAMES  # for each pair
TIME_SHARE = 0.08
MIN_SECONDS = 10  # the share is of at least this much, or a run's first seconds would go unrated
LEAST_GAIN = 10  # Elo points that twice the training must bring
# Elo points within which the newer agent counts as better. Such a gap is mostly luck, and a value
# goes on improving, and a search with it, long after the network alone plays no better.
NEAR_TIE = 40


class Snapshots:
    def __init__(self, unpack: Callable[[dict[str, Any]], Agent], seed: int, games: int) -> None:
        self.unpack, self.seed, self.games = unpack, seed, min(games, GAMES)
        self.kept: dict[int, Contents] = {}  # by iteration, in order. The first is rated 0
        self.points: dict[tuple[int, int], float] = {}  # what the first scored against the second
        self.elo: dict[int, float] = {}  # each one's rating in the latest fit
        self.unsaved: set[int] = set()
        self.best = 0  # the last iteration whose rating is near the highest
        self.seconds = self.seconds_per_match = 0.0

    def has_time(self, run_seconds: float) -> bool:
        """For one more, and then for the run's last agent, which is always rated."""
        coming = (2 * len(self.kept) + 1) * self.seconds_per_match
        return self.seconds + coming <= TIME_SHARE * max(run_seconds, MIN_SECONDS)

    def add(self, contents: Contents) -> dict[str, float]:
        """Rate a new agent. Returns its metrics."""
        started, new = perf_counter(), contents["progress"]["iteration"]
        if len(self.kept) >= MAX_SNAPSHOTS:
            self._forget(self._least_missed())
        agent, metrics = self.unpack(contents["agent"]), {}
        for old, other in self.kept.items():
            seed = int(np.random.default_rng([self.seed, new, old]).integers(2**63))
            tally = seeded_match(agent, self.unpack(other["agent"]), self.games, seed).total
            self.points[new, old] = (1 + tally.mean_result) / 2 * tally.distinct_games
            self.points[old, new] = tally.distinct_games - self.points[new, old]
            if old == self.best:
                metrics["eval/score_vs_best"] = tally.score
        self.kept[new] = contents
        self.unsaved.add(new)

        table = np.array([[self.points.get((i, j), 0.0) for j in self.kept] for i in self.kept])
        ratings, margins = elo_ratings(table, 0) if len(table) > 1 else np.zeros((2, 1))
        self.elo = dict(zip(self.kept, ratings.tolist(), strict=True))
        self.best = max(i for i, elo in self.elo.items() if elo >= ratings.max() - NEAR_TIE)
        self.seconds += perf_counter() - started
        if len(table) > 1:
            self.seconds_per_match = (perf_counter() - started) / (len(table) - 1)
        return metrics | {"eval/elo": self.elo[new], "eval/elo_margin": float(margins[-1])}

    def stalled_since(self) -> int | None:
        """The last iteration of the run's first half, if those after it are hardly stronger."""
        half = max(self.elo) / 2
        earlier = [iteration for iteration in self.elo if 0 < iteration <= half]
        later = [elo for iteration, elo in self.elo.items() if iteration > half]
        if earlier and len(later) > 1 and np.mean(later) < self.elo[earlier[-1]] + LEAST_GAIN:
            return earlier[-1]
        return None

    def write_new(self, folders: RunFolders) -> None:
        """Before latest.pt, which lists them, and `delete_old` after it."""
        for iteration in self.unsaved & self.kept.keys():
            folders.snapshot(iteration).parent.mkdir(exist_ok=True)
            checkpoint.save(folders.snapshot(iteration), self.kept[iteration])
        self.unsaved.clear()

    def delete_old(self, folders: RunFolders) -> None:
        for iteration, path in snapshot_files(folders.latest.parent).items():
            if iteration not in self.kept:
                with suppress(PermissionError):  # on Windows, while it is read. The next save tries
                    path.unlink()

    def state_dict(self) -> dict[str, Any]:
        times = {"seconds": self.seconds, "seconds_per_match": self.seconds_per_match}
        return {"elo": dict(self.elo), "points": dict(self.points), "best": self.best} | times

    def restore(self, state: dict[str, Any], folders: RunFolders) -> None:
        """One whose file is missing or damaged is left out."""
        self.points, self.best = dict(state["points"]), int(state["best"])
        self.seconds = float(state["seconds"])
        self.seconds_per_match = float(state["seconds_per_match"])
        self.elo = {int(iteration): float(elo) for iteration, elo in state["elo"].items()}
        for iteration in list(self.elo):
            try:
                with checkpoint.unpacking(folders.snapshot(iteration), "an agent"):
                    contents = checkpoint.load(folders.snapshot(iteration))
                    self.unpack(contents["agent"])
                self.kept[iteration] = contents
            except UserError:
                self._forget(iteration)

    def _least_missed(self) -> int:
        """The one whose neighbours are closest, in time and in strength. The ends always stay."""
        places = np.array([*self.elo.items()])  # [snapshots, 2]
        gaps = (np.abs(places[2:] - places[:-2]) / np.maximum(np.ptp(places, axis=0), 1)).sum(1)
        gap_without = dict(zip([*self.elo][1:-1], gaps, strict=True))
        gap_without.pop(self.best, None)
        return min(gap_without, key=gap_without.__getitem__)

    def _forget(self, iteration: int) -> None:
        self.kept.pop(iteration, None)
        del self.elo[iteration]
        self.points = {pair: score for pair, score in self.points.items() if iteration not in pair}
