"""What the tabular learners share: an opponent, seats, and the metrics of an iteration."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from math import ceil
from time import perf_counter
from typing import Any, Generic, TypeVar

import numpy as np

from deeptt.agents.loading import as_agent
from deeptt.games.protocol import Game
from deeptt.learning.limits import Limits
from deeptt.learning.selfplay import game_metrics
from deeptt.runtime.jit import uncompiled
from deeptt.tabular.settings import TabularSettings

Settings = TypeVar("Settings", bound=TabularSettings)


class TabularLearner(ABC, Generic[Settings]):
    def __init__(self, game: Game, settings: Settings) -> None:
        self.game, self.settings = game, settings
        self.rng = np.random.default_rng(settings.seed)
        self.games_played, self.limits = 0, Limits()
        self.opponent = None  # in self-play
        self.asks_opponent = False  # whether only Python can make the opponent's moves
        if settings.has_opponent:
            self.opponent = as_agent(
                settings.opponent, game=game, sims=settings.opponent_sims, device=settings.device
            )

    @abstractmethod
    def play_seats(self, seats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Learn from a game in each seat. Returns the first player's results, and the lengths."""

    @abstractmethod
    def packed_agent(self) -> dict[str, Any]: ...

    @abstractmethod
    def tables(self) -> dict[str, np.ndarray]:
        """All that has been learned."""

    def restore(self, tables: dict[str, np.ndarray]) -> None:
        for name, table in self.tables().items():
            table[:] = tables[name]

    def play(self, count: int) -> tuple[np.ndarray, dict[str, float]]:
        """Learn from `count` more games. Returns the learner's results, and the games' metrics."""
        numbers = np.arange(self.games_played, self.games_played + count)
        seat = self.settings.seat
        seats = numbers % 2 if seat == "both" else np.full(count, 0 if seat == "first" else 1)
        first_results, lengths = self.play_seats(seats)
        self.games_played += count
        metrics = game_metrics(self.games_played, first_results, lengths)
        return first_results * (1 - 2 * seats), metrics

    def iterate(self) -> dict[str, float]:
        started = perf_counter()
        count = min(self.settings.games_per_iteration, self.limits.games - self.games_played)
        results, metrics = self.play(max(ceil(count), 1))
        metrics["speed/games_per_second"] = len(results) / (perf_counter() - started)
        if self.opponent:
            metrics["train/wins"] = float(np.mean(results > 0))
            metrics["train/losses"] = float(np.mean(results < 0))
        if not all(np.isfinite(table).all() for table in self.tables().values()):
            raise FloatingPointError("the learned values became NaN or infinite")
        return metrics

    def ask_opponent_from_python(self) -> None:
        self.asks_opponent = True
        logging.getLogger(__name__).warning(
            "%s is asked from Python at every move, so an iteration of %s games can take minutes. "
            "Lower --games-per-iteration to see progress sooner.",
            self.settings.stored()["opponent"],
            f"{self.settings.games_per_iteration:,}",
        )

    def run(self, loop: Callable, *arguments: Any) -> Any:
        """Call `loop(*arguments, rng, ask)`. It is compiled unless it must `ask` the opponent."""
        if self.asks_opponent:
            return uncompiled(loop)(*arguments, self.rng, self.ask_opponent)
        return loop(*arguments, self.rng, None)

    def ask_opponent(self, state: Any, moves: np.ndarray) -> int:
        assert self.opponent
        return int(self.opponent.decide_after([moves.tolist()], state[None], self.rng).moves[0])

    def state_dict(self) -> dict[str, Any]:
        rng = self.rng.bit_generator.state
        return {"tables": self.tables(), "games_played": self.games_played, "rng": rng}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.restore({name: np.asarray(table) for name, table in state["tables"].items()})
        self.games_played = int(state["games_played"])
        self.rng.bit_generator.state = state["rng"]
