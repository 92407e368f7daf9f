"""AlphaZero: search improves on the network, and the network learns to predict the search.

policy target π(a) = N(s, a) / N(s) after PUCT search with Dirichlet noise at the root,
              or the improved policy of a Gumbel search
move          a ~ π(a)^(1/τ)
value target  y = (1 − λ)·q + λ·σ·y', from the search's value q and the next position's target y'.
              σ is −1 if the turn passes, and 1 if the same player moves again.
              After the last move y is the result, so λ = 1 gives the result throughout
loss          −Σ π(a)·log p(a) + (y − v)²
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from deeptt.games.policies import add_dirichlet_noise, apply_temperature, sample
from deeptt.games.protocol import Game
from deeptt.learning.replay import Columns
from deeptt.learning.search_learner import SearchLearner, SearchSettings
from deeptt.search.monte_carlo.evaluators import policy_value
from deeptt.search.monte_carlo.gumbel import gumbel_search
from deeptt.search.monte_carlo.mcts import Evaluator, search
from deeptt.search.monte_carlo.selection import puct
from deeptt.search.monte_carlo.threads import Searchers
from deeptt.search.result import SearchResult
from deeptt.settings import TRACE_HELP, PuctSettings, Trace, setting

if TYPE_CHECKING:
    from torch import Tensor


class AlphaZeroSettings(SearchSettings, PuctSettings):
    search: Literal["puct", "gumbel"] = setting("how self-play shares out a move's simulations")
    cache_size: int = setting("positions whose evaluation is kept; 0: none", ge=0, le=10**8)
    int8: bool = setting("self-play runs an MLP in 8-bit integers, where the CPU has them")
    gumbel_moves: int = setting("gumbel: moves that enter the halving", ge=2, le=10**4)
    gumbel_scale: float = setting("gumbel: weight of values against priors", gt=0, le=100)
    noise_share: float = setting("puct: share of the root's prior that is noise", ge=0, le=1)
    noise_alpha: float = setting("puct: smaller puts the noise on fewer moves", gt=0, le=1000)
    temperature: float = setting("randomness of early moves; 0: most visited", ge=0, le=1000)
    temperature_moves: int = setting("how many moves of a game count as early", ge=0, le=10**4)
    final_temperature: float = setting("randomness of the moves after those", ge=0, le=1000)
    trace: Trace = setting(TRACE_HELP)


class AlphaZero(SearchLearner[AlphaZeroSettings]):
    agent_kind = "policy-value"

    def __init__(self, game: Game, settings: AlphaZeroSettings) -> None:
        super().__init__(game, settings)
        self.player = (settings.int8 and self.network.int8_predictor()) or self.network.predictor()
        evaluate = policy_value(game, self.player)
        self.searchers = Searchers(evaluate, settings.parts, settings.cache_size, self.workers)
        self.rule = puct(settings.c_puct, settings.untried_value, settings.prove)

    def start_iteration(self) -> None:
        self.player.copy_from(self.trainer.average)
        self.searchers.forget()

    def evaluations(self) -> int:
        return self.searchers.evaluations

    def search(self, states: np.ndarray, rng: np.random.Generator) -> SearchResult:
        rngs = map(np.random.default_rng, rng.integers(2**63, size=self.settings.parts))
        return self.searchers(self.search_part, states, rngs)

    def search_part(
        self, states: np.ndarray, evaluate: Evaluator, rng: np.random.Generator
    ) -> SearchResult:
        settings = self.settings
        task = (self.game, states, evaluate, self.rule, settings.sims)
        if settings.search == "gumbel":
            return gumbel_search(*task, settings.gumbel_moves, settings.gumbel_scale, rng)
        alpha, share = settings.noise_alpha, settings.noise_share
        return search(*task, partial(add_dirichlet_noise, alpha=alpha, share=share, rng=rng))

    def choose_moves(self, states: np.ndarray) -> tuple[np.ndarray, Columns]:
        settings, found = self.settings, self.search(states, self.rng)
        self.simulations += int(found.visits.sum())

        is_early = self.selfplay.plies < settings.temperature_moves
        temperatures = np.where(is_early, settings.temperature, settings.final_temperature)
        odds = apply_temperature(found.policies, temperatures)
        is_random = self.is_random_opening()
        actions = sample(np.where(is_random[:, None], self.game.legal(states), odds), self.rng)
        # What follows a random move says little of the position, so y is q there. Watkins treats
        # every move but the best in that way.
        return actions, {
            "policy": found.policies.astype(np.float16),  # most of the buffer's memory
            "search_value": found.values.astype(np.float32),
            "linked": (actions == found.moves) | (~is_random & (settings.trace == "peng")),
        }

    def label(self, games: Columns) -> Columns:
        value = self.value_targets(games)
        return {"state": games["state"], "policy": games["policy"], "value": value}

    def targets(self, rows: Columns) -> Columns:
        legal = self.game.legal(rows["state"])
        return {"legal": legal, "policy": rows["policy"], "value": rows["value"]}

    def loss(self, outputs: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        logits, value = outputs[:, :-1], outputs[:, -1].tanh()
        illegal = ~batch["legal"]
        # The second fill keeps 0 × −∞ out of the sums below.
        log_policy = logits.masked_fill(illegal, -np.inf).log_softmax(1).masked_fill(illegal, 0)
        policy_loss = -(batch["policy"] * log_policy).sum(1).mean()
        value_loss = (batch["value"] - value).square().mean()
        return {
            "total": policy_loss + value_loss,
            "policy": policy_loss,
            "value": value_loss,
            "policy_entropy": -(log_policy.exp() * log_policy).sum(1).mean(),
        }
