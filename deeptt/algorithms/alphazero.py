"""AlphaZero: search improves on the network, and the network learns to predict the search.

policy target π(a) = N(s, a) / N(s) after PUCT search with Dirichlet noise at the root,
              or the improved policy of a Gumbel search
move          a ~ π(a)^(1/τ)
value target  y = (1 − λ)·q + λ·σ·y', from the search's value q and the next position's target y'.
              σ is −1 if the turn passes, and 1 if the same player moves again.
              In a game's last position y is the result. Where the trace is cut, y = q
loss          −Σ π(a)·log p(a) + (y − v)²
"""

from typing import Any, Literal

import numpy as np
from torch import Tensor

from deeptt import Game, Learner, setting

Columns = dict[str, np.ndarray]  # named arrays with a row per position


class AlphaZero(Learner):
    agent_kind = "policy-value"
    presets = "alphazero"

    class Settings(Learner.Settings):
        search: Literal["puct", "gumbel"] = setting("how self-play shares out a move's simulations")
        sims: int = setting("simulations per self-play move", ge=1, le=10**5)
        search_games: int = setting("games that a thread searches as one batch", ge=1, le=65_536)
        exploring_moves: int = setting(
            "first moves, half of which are purely random", ge=0, le=10**4
        )
        lambda_: float = setting("value target: 0 the search's, 1 the game's result", ge=0, le=1)
        trace: Literal["peng", "watkins"] = setting(
            "peng learns through exploring moves, watkins does not"
        )
        c_puct: float = setting("how far search trusts priors over values", gt=0, le=100)
        untried_value: Literal["zero", "parent"] = setting(
            "what search takes a new move to be worth"
        )
        prove: bool = setting("let search prove wins, draws and losses (MCTS-solver)")
        cache_size: int = setting("positions whose evaluation is kept; 0: none", ge=0, le=10**8)
        int8: bool = setting("self-play runs an MLP in 8-bit integers, where the CPU has them")
        gumbel_moves: int = setting("gumbel: moves that enter the halving", ge=2, le=10**4)
        gumbel_scale: float = setting("gumbel: weight of values against priors", gt=0, le=100)
        noise_share: float = setting("puct: share of the root's prior that is noise", ge=0, le=1)
        noise_alpha: float = setting("puct: smaller puts the noise on fewer moves", gt=0, le=1000)
        temperature: float = setting("randomness of early moves; 0: most visited", ge=0, le=1000)
        temperature_moves: int = setting("how many moves of a game count as early", ge=0, le=10**4)
        final_temperature: float = setting("randomness of the moves after those", ge=0, le=1000)

    def __init__(self, game: Game, settings: Settings) -> None:
        super().__init__(game, settings)
        self.search = self.tree_search(
            settings.sims,
            settings.search_games,
            c_puct=settings.c_puct,
            untried_value=settings.untried_value,
            prove=settings.prove,
            cache_size=settings.cache_size,
            int8=settings.int8,
            gumbel_moves=settings.gumbel_moves if settings.search == "gumbel" else 1,
        )

    def searched(self, states: np.ndarray) -> Any:
        if self.settings.search == "gumbel":
            return self.search.gumbel(states, self.settings.gumbel_scale)
        return self.search.puct(states, self.settings.noise_alpha, self.settings.noise_share)

    def choose_moves(self, states: np.ndarray) -> tuple[np.ndarray, Columns]:
        settings, plies, found = self.settings, self.plies, self.searched(states)
        is_early = plies < settings.temperature_moves
        odds = found.odds(np.where(is_early, settings.temperature, settings.final_temperature))
        # Random openings teach positions that the agent would never choose, but an opponent may.
        is_random = (plies < settings.exploring_moves) & (self.rng.random(len(states)) < 0.5)
        actions = self.sample(np.where(is_random[:, None], self.game.legal(states), odds))
        # The λ-return goes on through a move that is "linked". What follows a random move says
        # little of the position, so that cuts the trace. For Watkins, every move but the best does.
        return actions, {
            "policy": found.policies.astype(np.float16),  # most of the buffer's memory
            "search_value": found.values.astype(np.float32),
            "linked": (actions == found.moves) | (~is_random & (settings.trace == "peng")),
        }

    def annotate(self, games: Columns) -> Columns:
        """Half of the policy is the recorded move. A search adds what the players never faced."""
        played = games["action"][:, None] == np.arange(self.game.num_actions)
        found = self.searched(games["state"])
        return {
            "policy": ((played + found.policies) / 2).astype(np.float16),
            "search_value": found.values.astype(np.float32),
            "linked": np.ones(len(played), bool),
        }

    def label(self, games: Columns) -> Columns:
        value = self.search.returns(games, self.settings.lambda_)
        return {"state": games["state"], "policy": games["policy"], "value": value}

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
