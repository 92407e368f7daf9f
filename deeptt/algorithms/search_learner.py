"""What the learners that search share: search beside the gradient steps, and λ-returns of it."""

from abc import abstractmethod
from time import perf_counter
from typing import TypeVar

import numpy as np
from torch import Tensor

from deeptt import ranks
from deeptt.algorithms.neural import NeuralLearner
from deeptt.algorithms.replay import Columns
from deeptt.algorithms.returns import scan_backwards
from deeptt.devices.threads import start_workers, usable_threads
from deeptt.games import Game
from deeptt.settings import SearchSettings

Settings = TypeVar("Settings", bound=SearchSettings)


class SearchLearner(NeuralLearner[Settings]):
    def __init__(self, game: Game, settings: Settings) -> None:
        super().__init__(game, settings)
        threads, parts = usable_threads(settings.threads, self.trainer.device), settings.parts
        if self.one_thread_per_job:
            threads = min(threads, parts + 1)
        self.workers = start_workers(threads, jobs=parts + 1)
        # Steps wait for the other ranks, and a lone worker could not search meanwhile.
        is_held_up = ranks.count() > 1 and threads == 1
        self.step_workers = start_workers(1, jobs=1) if is_held_up else self.workers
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
        return (plies < self.settings.opening_moves) & (self.rng.random(len(plies)) < 0.5)

    def value_targets(self, games: Columns) -> np.ndarray:
        """y = (1 − λ)·q + λ·σ·y' where a row is "linked", and else its "search_value" q alone."""
        ends, linked = games["linked"] & games["last"], games["linked"] & ~games["last"]
        players = self.game.player(games["state"]).astype(np.float32)
        signs, lam = players * np.roll(players, -1), self.settings.lambda_
        rewards, futures = games["result"] * ends, signs * games["search_value"] * ~ends
        return scan_backwards(rewards, futures, signs, linked, 1.0, lam, len(ends) - 1)
