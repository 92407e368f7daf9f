"""DQN(λ): learn Q(s, a) from λ-returns, and play as DQN does.

y = R = r + γ·σ·[λ·R' + (1 − λ)·max Q(s', a')]     over the legal a'

R is stored and refreshed as in TD(λ). Only the network and the place of Watkins' cut differ.
"""

from typing import Literal

import numpy as np
from torch import Tensor

from deeptt import Game, ValueLearner, setting

Columns = dict[str, np.ndarray]  # named arrays with a row per position


class DQNLambda(ValueLearner):
    presets = "dqn-lambda"

    class Settings(ValueLearner.Settings):
        dueling: bool = setting("add an output that all moves share to each Q", True, fixed=True)
        lambda_: float = setting("0 looks one move ahead, 1 to the end of the game", ge=0, le=1)
        trace: Literal["peng", "watkins"] = setting(
            "peng learns through exploring moves, watkins does not"
        )
        refresh_every: int = setting(
            "steps between refreshes of all stored returns", ge=1, le=10**9
        )

    def __init__(self, game: Game, settings: Settings) -> None:
        self.agent_kind = "q" if settings.dueling else "plain-q"
        super().__init__(game, settings)

    def label(self, games: Columns) -> Columns:
        rows = {"state": games["state"], "action": games["action"], "linked": ~games["last"]}
        if self.settings.trace == "watkins":
            # Q(s, a) may learn from any move, but not from a random reply to it.
            rows["linked"] &= np.roll(games["action"] == games["greedy"], -1)
        return rows | {"return": self.lambda_returns(games | rows, self.settings.lambda_)}

    def learn(self) -> dict[str, Tensor]:
        if self.steps % self.settings.refresh_every == 0:
            self.refresh_returns(self.settings.lambda_)
        return super().learn()

    def value_target(self, rows: Columns) -> np.ndarray:
        return rows["return"]
