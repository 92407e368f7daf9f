"""DQN: learn Q(s, a), and play the legal move with the highest value.

y = r                   if s' is final
y = r + γ·σ·Q̃(s', a*)   otherwise, where Q̃ is the target network

σ is −1 if the turn passes, and 1 if the same player moves again.
a* is the best legal move in s' by Q̃, or in Double DQN by the online network, so that one
network's overestimate is not also its own judge.
"""

import numpy as np

from deeptt.learning.replay import Columns
from deeptt.learning.value_learner import OneStepSettings, ValueLearner
from deeptt.networks.values import successors
from deeptt.settings import setting


class DQNSettings(OneStepSettings):
    double: bool = setting("Double DQN: the online network picks the next move")


class DQN(ValueLearner[DQNSettings]):
    agent_kind = "q"

    def label(self, games: Columns) -> Columns:
        return {"state": games["state"], "action": games["action"]}

    def value_target(self, rows: Columns) -> np.ndarray:
        after = successors(self.game, rows["state"], rows["action"])
        legal = self.game.legal(after.states)
        q = self.target_network(self.settings.target_every).action_values(after.states, legal)
        ranking = self.online.action_values(after.states, legal) if self.settings.double else q
        future = q[np.arange(len(q)), ranking.argmax(axis=1)]
        return after.backed_up(future, self.settings.discount)
