"""TD(λ): learn V(s) from λ-returns, and play by afterstates as TD(0) does.

y = R = r + γ·σ·[λ·R' + (1 − λ)·V(s')]

σ is −1 if the turn passes, and 1 if the same player moves again.
R is computed when a game ends, and again for the whole buffer every `refresh_every` steps.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from deeptt.learning.replay import Columns
from deeptt.learning.returns import lambda_returns, refresh
from deeptt.learning.value_learner import ValueLearner, ValueSettings
from deeptt.settings import TRACE_HELP, Trace, setting

if TYPE_CHECKING:
    from torch import Tensor


class LambdaSettings(ValueSettings):
    lambda_: float = setting("0 looks one move ahead, 1 to the end of the game", ge=0, le=1)
    trace: Trace = setting(TRACE_HELP)
    refresh_every: int = setting("steps between refreshes of all stored returns", ge=1, le=10**9)


class TDLambda(ValueLearner[LambdaSettings]):
    agent_kind = "afterstate"

    def label(self, games: Columns) -> Columns:
        rows = {"state": games["state"], "action": games["action"], "linked": ~games["last"]}
        if self.settings.trace == "watkins":
            # Where the move was random, s learns from the greedy move. The game went on
            # elsewhere, so the trace ends there.
            rows["linked"] &= games["action"] == games["greedy"]
            rows["action"] = games["greedy"]
        return rows | {"return": lambda_returns(rows, self.online, self.settings.lambda_)}

    def learn(self) -> dict[str, Tensor]:
        if self.trainer.steps % self.settings.refresh_every == 0:
            refresh(self.replay, self.online, self.settings.lambda_)
        return super().learn()

    def value_target(self, rows: Columns) -> np.ndarray:
        return rows["return"]
