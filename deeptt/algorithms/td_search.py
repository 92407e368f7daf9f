"""TD(λ) on the values of a search: the network learns to predict what the search finds.

q        the value of the best move after a best-first search from s
move     a ∝ exp(Q(s, a) / τ), from the search's values; with chance ε, any legal move
target   y = (1 − λ)·q + λ·σ·y', where y' is the next position's target.
         In a game's last position y is the result.
         σ is −1 if the turn passes, and 1 if the same player moves again.
         After a random move that is worse than the best y = q: what follows says little about s
         Before a throw, q is the mean over all outcomes, and the throw's luck is taken off σ·y'
side     with `side_positions`, positions that the search has expanded are learned too, with y = V
loss     (y − V(s))²
"""

import numpy as np
from torch import Tensor

from deeptt import Game, Learner, setting

Columns = dict[str, np.ndarray]  # named arrays with a row per position


class TDSearch(Learner):
    agent_kind = "best-first"
    presets = "td-search"

    class Settings(Learner.Settings):
        sims: int = setting(
            "simulations per self-play move; 0: it looks one turn ahead", ge=0, le=10**5
        )
        search_games: int = setting("games that a thread searches as one batch", ge=1, le=65_536)
        exploring_moves: int = setting(
            "first moves, half of which are purely random", ge=0, le=10**4
        )
        lambda_: float = setting("value target: 0 the search's, 1 the game's result", ge=0, le=1)
        c_puct: float = setting("how readily search tries moves that look worse", gt=0, le=100)
        play_c_puct: float | None = setting("the same in play, if it differs", None, gt=0, le=100)
        temperature: float = setting("a move worse by this much is 1/e as likely", ge=1e-6, le=1000)
        epsilon: float = setting("share of random moves", ge=0, le=1)
        side_positions: int = setting(
            "positions from each search that are learned beside the game's", 0, ge=0, le=1000
        )

    def __init__(self, game: Game, settings: Settings) -> None:
        super().__init__(game, settings)
        self.search = self.best_first_search(settings.sims, settings.search_games, settings.c_puct)

    def choose_moves(self, states: np.ndarray) -> tuple[np.ndarray, Columns]:
        settings, count, found = self.settings, len(states), self.search.best_first(states)
        odds = np.exp((found.q - found.q.max(axis=1, keepdims=True)) / settings.temperature)
        # Random openings teach positions that the agent would never choose, but an opponent may.
        is_random = (self.plies < settings.exploring_moves) & (self.rng.random(count) < 0.5)
        is_random |= self.rng.random(count) < settings.epsilon
        actions = self.sample(np.where(is_random[:, None], self.game.legal(states), odds))
        linked = ~is_random | (found.q[np.arange(count), actions] >= found.values)
        notes = {"search_value": found.values.astype(np.float32), "linked": linked}
        return actions, notes | self.search.side_positions(states, settings.side_positions)

    def annotate(self, games: Columns) -> Columns:
        """A recorded game teaches its result."""
        return {"search_value": games["result"], "linked": np.ones(len(games["result"]), bool)}

    def label(self, games: Columns) -> Columns:
        states, values = games["state"], self.search.returns(games, self.settings.lambda_)
        if (is_side := games.get("is_side")) is not None:
            states = np.concatenate([states, games["side_state"][is_side]])
            values = np.concatenate([values, games["side_value"][is_side]])
        return {"state": states, "value": values}

    def targets(self, rows: Columns) -> Columns:
        return {"value": rows["value"]}

    def loss(self, outputs: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        return {
            "total": (batch["value"] - outputs[:, 0].tanh()).square().mean(),
            "target_size": batch["value"].abs().mean(),
        }
