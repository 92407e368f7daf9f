"""DQN(λ): learn Q(s, a) from λ-returns, and play as DQN does.

y = R = r + γ·σ·[λ·R' + (1 − λ)·max Q(s', a')]     over the legal a'

R is stored and refreshed as in TD(λ). Only the network and the place of Watkins' cut differ.
"""

import numpy as np

from deeptt.algorithms.td_lambda import TDLambda
from deeptt.learning.replay import Columns
from deeptt.learning.returns import lambda_returns


class DQNLambda(TDLambda):
    agent_kind = "q"

    def label(self, games: Columns) -> Columns:
        rows = {"state": games["state"], "action": games["action"], "linked": ~games["last"]}
        if self.settings.trace == "watkins":
            # Q(s, a) may learn from any move, but not from a random reply to it.
            rows["linked"] &= np.roll(games["action"] == games["greedy"], -1)
        return rows | {"return": lambda_returns(rows, self.online, self.settings.lambda_)}
