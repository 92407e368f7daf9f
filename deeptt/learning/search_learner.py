"""What the learners that search share: search beside the gradient steps, and λ-returns of it."""

from __future__ import annotations

from abc import abstractmethod
from math import ceil
from time import perf_counter
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from deeptt.games.protocol import Game
from deeptt.learning.learner import NeuralLearner
from deeptt.learning.replay import Columns
from deeptt.learning.returns import scan_backwards
from deeptt.settings import NeuralSettings, setting

if TYPE_CHECKING:
    from torch import Tensor


class SearchSettings(NeuralSettings):
    """For a learner that searches in self-play."""

    sims: int = setting("simulations per self-play move", ge=1, le=10**5)
    search_games: int = setting("games that a thread searches as one batch", ge=1, le=65_536)
    exploring_moves: int = setting("first moves, half of which are purely random", ge=0, le=10**4)
    lambda_: float = setting("value target: 0 the search's, 1 the game's result", ge=0, le=1)

    @property
    def parts(self) -> int:
        """Into how many batches the games are split for their search."""
        return ceil(self.parallel_games / self.search_games)


Settings = TypeVar("Settings", bound=SearchSettings)


class SearchLearner(NeuralLearner[Settings]):
    def __init__(self, game: Game, settings: Settings) -> None:
        super().__init__(game, settings)
        self.workers, self.step_workers = self.network.start_workers(settings.parts)
        self.simulations = 0

    @abstractmethod
    def start_iteration(self) -> None:
        """Give the search new weights. They stay for an iteration, so that its work can be kept."""

    @abstractmethod
    def evaluations(self) -> int:
        """Positions that the network has judged since then."""

    def iterate(self) -> dict[str, float]:
        started, self.simulations = perf_counter(), 0
        self.start_iteration()
        return super().iterate() | {
            "speed/simulations_per_second": self.simulations / (perf_counter() - started),
            "selfplay/evaluations_per_simulation": self.evaluations() / max(self.simulations, 1),
        }

    def move_and_learn(self) -> list[dict[str, Tensor]]:
        """Both at once. The buffer changes only afterwards, so that a run can be repeated."""
        learning = self.step_workers.submit(self.take_steps)
        moves = self.choose_moves(self.selfplay.states)
        steps = learning.result()
        self.make_moves(*moves)
        return steps

    def is_random_opening(self) -> np.ndarray:
        """bool [B]. They teach positions that the agent would never choose, but an opponent may."""
        plies = self.selfplay.plies
        return (plies < self.settings.exploring_moves) & (self.rng.random(len(plies)) < 0.5)

    def value_targets(self, games: Columns) -> np.ndarray:
        """y = (1 − λ)·q + λ·σ·y' where a row is "linked", and else its "search_value" q alone."""
        ends, linked = games["linked"] & games["last"], games["linked"] & ~games["last"]
        players = self.game.player(games["state"]).astype(np.float32)
        signs, lam = players * np.roll(players, -1), self.settings.lambda_
        rewards, futures = games["result"] * ends, signs * games["search_value"] * ~ends
        return scan_backwards(rewards, futures, signs, linked, 1.0, lam, len(ends) - 1)
