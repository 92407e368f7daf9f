"""TD(λ) on the values of a search: the network learns to see at a glance what the search finds.

q        the value of the best move after a best-first search from s
move     a ∝ exp(Q(s, a) / τ), from the search's values; with chance ε, any legal move
target   y = (1 − λ)·q + λ·σ·y', where y' is the next position's target, or the result at the end.
         σ is −1 if the turn passes, and 1 if the same player moves again.
         After a random move that is worse than the best y = q: what follows says little about s
loss     (y − V(s))²
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from deeptt.games.policies import legal_softmax, sample
from deeptt.games.protocol import Game
from deeptt.learning.replay import Columns
from deeptt.learning.search_learner import SearchLearner, SearchSettings
from deeptt.search.result import SearchResult
from deeptt.settings import setting

if TYPE_CHECKING:
    from torch import Tensor


class TDSearchSettings(SearchSettings):
    c_puct: float = setting("how readily search tries moves that look worse", gt=0, le=100)
    play_c_puct: float | None = setting("the same in play, if it differs", None, gt=0, le=100)
    temperature: float = setting("a move worse by this much is 1/e as likely", ge=1e-6, le=1000)
    epsilon: float = setting("share of random moves", ge=0, le=1)


class TDSearch(SearchLearner[TDSearchSettings]):
    agent_kind = "best-first"

    def __init__(self, game: Game, settings: TDSearchSettings) -> None:
        from deeptt.search.best_first.engine import KEPT_MOVES, Engine  # only now: it loads torch

        super().__init__(game, settings)
        self.player = self.network.baked() or self.network.predictor()
        self.engines = [
            Engine(game, self.player, settings.c_puct, len(part), KEPT_MOVES * settings.sims)
            for part in np.array_split(self.selfplay.states, settings.parts)
        ]

    def start_iteration(self) -> None:
        self.player.load_state_dict(self.trainer.averaged_weights())
        for engine in self.engines:
            engine.forget()

    def packed_agent(self) -> dict[str, Any]:
        c_puct = self.settings.play_c_puct or self.settings.c_puct
        return super().packed_agent() | {"c_puct": c_puct}

    def evaluations(self) -> int:
        return sum(int(engine.expander.evaluations[0]) for engine in self.engines)

    def choose_moves(self, states: np.ndarray) -> tuple[np.ndarray, Columns]:
        settings, parts = self.settings, np.array_split(states, len(self.engines))
        found = SearchResult.join(
            self.workers.map(lambda one, part: one.search(part, settings.sims), self.engines, parts)
        )
        self.simulations += int(found.visits.sum())

        q = np.concatenate([engine.root_moves()[0] for engine in self.engines])
        legal = self.game.legal(states)
        odds = legal_softmax((q / settings.temperature).astype(np.float32), legal)
        is_random = self.is_random_opening() | (self.rng.random(len(states)) < settings.epsilon)
        actions = sample(np.where(is_random[:, None], legal, odds), self.rng)
        linked = ~is_random | (q[np.arange(len(q)), actions] >= found.values)
        return actions, {"search_value": found.values.astype(np.float32), "linked": linked}

    def label(self, games: Columns) -> Columns:
        return {"state": games["state"], "value": self.value_targets(games)}

    def targets(self, rows: Columns) -> Columns:
        return {"value": rows["value"]}

    def loss(self, outputs: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        return {
            "total": (batch["value"] - outputs[:, 0].tanh()).square().mean(),
            "target_size": batch["value"].abs().mean(),
        }
