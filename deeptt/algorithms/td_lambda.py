"""TD(λ): learn V(s) from λ-returns, and play by afterstates as TD(0) does.

y = R = r + γ·σ·[λ·R' + (1 − λ)·V(s')]

σ is −1 if the turn passes, and 1 if the same player moves again.
R is computed when a game ends, and again for the whole buffer every `refresh_every` steps.
"""

from typing import Literal

import numpy as np
from torch import Tensor

from deeptt import ValueLearner, setting

Columns = dict[str, np.ndarray]  # named arrays with a row per position


class TDLambda(ValueLearner):
    agent_kind = "afterstate"
    presets = "td-lambda"

    class Settings(ValueLearner.Settings):
        lambda_: float = setting("0 looks one move ahead, 1 to the end of the game", ge=0, le=1)
        trace: Literal["peng", "watkins"] = setting(
            "peng learns through exploring moves, watkins does not"
        )
        refresh_every: int = setting(
            "steps between refreshes of all stored returns", ge=1, le=10**9
        )

    def label(self, games: Columns) -> Columns:
        rows = {"state": games["state"], "action": games["action"], "linked": ~games["last"]}
        if self.settings.trace == "watkins":
            # Where the move was random, s learns from the greedy move. The game went on
            # elsewhere, so the trace ends there.
            rows["linked"] &= games["action"] == games["greedy"]
            rows["action"] = games["greedy"]
        return rows | {"return": self.lambda_returns(games | rows, self.settings.lambda_)}

    def learn(self) -> dict[str, Tensor]:
        if self.steps % self.settings.refresh_every == 0:
            self.refresh_returns(self.settings.lambda_)
        return super().learn()

    def value_target(self, rows: Columns) -> np.ndarray:
        return rows["return"]
