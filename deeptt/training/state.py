"""What a run has reached: its learner, its counts, its clock and its latest metrics."""

from dataclasses import dataclass, field
from statistics import mean
from time import perf_counter
from typing import Any

from deeptt.games.names import recorded_rules
from deeptt.runtime import ranks
from deeptt.settings import RunSettings
from deeptt.training.algorithms import Trainable
from deeptt.training.folders import RunFolders

Contents = dict[str, Any]  # of a checkpoint with an agent and no training state

ADDED_UP = ("selfplay/games", "train/buffer_positions", "speed/")  # over ranks; others are averaged


@dataclass
class RunState:
    settings: RunSettings
    learner: Trainable
    folders: RunFolders
    recorded_games: list[list[int]]  # the moves of those that are still to be learned
    record_passes: float = 0.0  # made so far
    iteration: int = 0
    seconds: float = 0.0
    saving_seconds: float = 0.0
    started: float = 0.0  # by `perf_counter`, had the run never paused
    metrics: dict[str, float] = field(default_factory=dict)  # empty until the first save

    @property
    def reached_goal(self) -> bool:
        is_unbeatable = bool(self.iteration and self.metrics.get("exact/unbeatable"))
        return self.settings.until_unbeatable and is_unbeatable

    @property
    def budget_spent(self) -> float:
        """As a share."""
        if self.reached_goal:
            return 1.0
        if self.settings.iterations:
            return self.iteration / self.settings.iterations
        if self.settings.total_games:
            return self.metrics.get("selfplay/games", 0) / self.settings.total_games
        return self.seconds / 60 / (self.settings.minutes or 0)

    def start_clock(self) -> None:
        self.started = perf_counter() - self.seconds

    def clock(self) -> float:
        return perf_counter() - self.started

    def take_metrics(self, own: dict[str, float]) -> None:
        """Combine those of all ranks, who thus also keep the same time."""
        times = {"time/seconds": self.clock(), "time/saving_seconds": self.saving_seconds}
        by_tag: dict[str, list[float]] = {}
        for metrics in ranks.gather(own | times):
            for tag, value in metrics.items():
                by_tag.setdefault(tag, []).append(value)
        self.metrics = {
            tag: sum(values) if tag.startswith(ADDED_UP) else mean(values)
            for tag, values in by_tag.items()
        }
        self.seconds = self.metrics["time/seconds"]

    def contents(self) -> Contents:
        return {
            "game": self.learner.game.name,
            "rules": recorded_rules(self.learner.game),
            "settings": self.settings.stored(),
            "progress": {
                "iteration": self.iteration,
                "seconds": self.seconds,
                "record_passes": self.record_passes,
                "metrics": dict(self.metrics),
            },
            "agent": self.learner.packed_agent(),
        }
