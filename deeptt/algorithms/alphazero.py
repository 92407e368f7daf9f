"""AlphaZero: search improves on the network, and the network learns to predict the search.

move          a ~ N(s, a)^(1/τ), after PUCT search with Dirichlet noise at the root
policy target π(a) = N(s, a) / N(s)
value target  y = (1 − λ)·q − λ·y', from the search's value q and the next position's target y'.
              After the last move y is the result, so λ = 1 gives the result throughout
loss          −Σ π(a)·log p(a) + (y − v)²
"""

from statistics import harmonic_mean
from time import perf_counter

import numpy as np
import torch
from torch import Tensor

from deeptt.algorithms.neural import NeuralLearner
from deeptt.algorithms.replay import Columns
from deeptt.algorithms.returns import scan_backwards
from deeptt.games import Game
from deeptt.search.evaluators import policy_value
from deeptt.search.mcts import search
from deeptt.search.policies import add_dirichlet_noise, apply_temperature, normalise, sample
from deeptt.search.selection import puct
from deeptt.settings import AlphaZeroSettings


class AlphaZero(NeuralLearner[AlphaZeroSettings]):
    agent_kind = "policy-value"

    def __init__(self, game: Game, settings: AlphaZeroSettings) -> None:
        super().__init__(game, settings, outputs=game.num_actions + 1)
        self.evaluate = policy_value(game, self.predictor)
        self._speeds: list[float] = []  # simulations per second of each search

    def choose_moves(self, states: np.ndarray) -> tuple[np.ndarray, Columns]:
        settings, started = self.settings, perf_counter()
        self.predictor.copy_from(self.trainer.average)
        rule = puct(settings.c_puct, settings.untried_value, settings.prove)
        found = search(self.game, states, self.evaluate, rule, settings.sims, self._add_noise)
        self._speeds.append(len(states) * settings.sims / (perf_counter() - started))

        plies = self.selfplay.plies
        is_early = plies < settings.temperature_moves
        temperatures = np.where(is_early, settings.temperature, settings.final_temperature)
        odds = apply_temperature(found.visits, temperatures)
        # Random openings teach positions that the agent would never choose, but an opponent may.
        is_random = (plies < settings.opening_moves) & (self.rng.random(len(states)) < 0.5)
        actions = sample(np.where(is_random[:, None], self.game.legal(states), odds), self.rng)
        return actions, {
            "policy": normalise(found.visits).astype(np.float16),  # most of the buffer's memory
            "search_value": found.values.astype(np.float32),
            "was_best": actions == found.moves,
        }

    def label(self, games: Columns) -> Columns:
        # What follows an exploring move says little about the position. Watkins uses q there.
        counts = games["was_best"] | (self.settings.trace == "peng")
        ends, linked = counts & games["last"], counts & ~games["last"]
        rewards, futures = games["result"] * ends, -games["search_value"] * ~ends
        value = scan_backwards(rewards, futures, linked, 1.0, self.settings.lambda_, len(ends) - 1)
        return {"state": games["state"], "policy": games["policy"], "value": value}

    def targets(self, rows: Columns) -> Columns:
        legal = self.game.legal(rows["state"])
        return {"legal": legal, "policy": rows["policy"], "value": rows["value"]}

    def loss(self, outputs: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        logits, value = outputs[:, :-1], outputs[:, -1].tanh()
        illegal = ~batch["legal"]
        # The second fill keeps 0 × −∞ out of the sums below.
        log_policy = logits.masked_fill(illegal, -torch.inf).log_softmax(1).masked_fill(illegal, 0)
        policy_loss = -(batch["policy"] * log_policy).sum(1).mean()
        value_loss = (batch["value"] - value).square().mean()
        return {
            "total": policy_loss + value_loss,
            "policy": policy_loss,
            "value": value_loss,
            "policy_entropy": -(log_policy.exp() * log_policy).sum(1).mean(),
        }

    def iterate(self) -> dict[str, float]:
        self._speeds.clear()
        return super().iterate() | {"speed/simulations_per_second": harmonic_mean(self._speeds)}

    def _add_noise(self, priors: np.ndarray, legal: np.ndarray) -> np.ndarray:
        alpha, share = self.settings.noise_alpha, self.settings.noise_share
        return add_dirichlet_noise(priors, legal, alpha, share, self.rng)
