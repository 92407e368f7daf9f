"""TD(0): learn V(s), and play the move whose afterstate is best for the mover.

y = r               if s' is final
y = r + γ·σ·Ṽ(s')   otherwise, where Ṽ is the target network

σ is −1 if the turn passes, and 1 if the same player moves again.
"""

import numpy as np

from deeptt.learning.replay import Columns
from deeptt.learning.value_learner import OneStepSettings, ValueLearner
from deeptt.networks.values import successors
from deeptt.settings import TRACE_HELP, Trace, setting


class TD0Settings(OneStepSettings):
    trace: Trace = setting(TRACE_HELP)


class TD0(ValueLearner[TD0Settings]):
    agent_kind = "afterstate"

    def label(self, games: Columns) -> Columns:
        # A random move says nothing of what s is worth, so Watkins learns from the greedy one.
        action = games["greedy" if self.settings.trace == "watkins" else "action"]
        return {"state": games["state"], "action": action}

    def value_target(self, rows: Columns) -> np.ndarray:
        after = successors(self.game, rows["state"], rows["action"])
        future = self.target_network(self.settings.target_every).state_values(after.states)
        return after.backed_up(future, self.settings.discount)
