"""DQN with prioritised replay (Schaul et al., 2016): a row is drawn more often, the larger its
last error was.

deeptt train --algo examples/prioritised_dqn.py:PrioritisedDQN --until-unbeatable
"""

from typing import Any

import numpy as np
from torch import Tensor

import deeptt

LARGEST_ERROR, LEAST_ERROR = 2.0, 0.01  # a new row has the one, so that it is soon drawn


class PrioritisedDQN(deeptt.DQN):
    class Settings(deeptt.DQN.Settings):
        alpha: float = deeptt.setting("how far errors count; 0: not at all", 0.6, ge=0, le=1)
        beta: float = deeptt.setting("how far the loss makes up for that", 0.4, ge=0, le=1)

    def label(self, games: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        # As a column of the buffer, the priorities are saved and resumed with it.
        first = np.full(len(games["state"]), LARGEST_ERROR**self.settings.alpha, np.float32)
        return super().label(games) | {"priority": first}

    def learn(self) -> dict[str, Any]:
        priorities = self.replay.filled()["priority"]
        places = self.draw(priorities)
        # A row that is drawn too often counts for less, or the values would be biased.
        weights = priorities[places] ** -self.settings.beta
        figures = self.learn_from(places, {"weight": weights / weights.max()})
        priorities[places] = (figures["error"] + LEAST_ERROR) ** self.settings.alpha
        return figures

    def loss(self, outputs: Tensor, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        errors = batch["target"] - self.predicted(outputs, batch)
        return {"total": (batch["weight"] * errors.square()).mean(), "error": errors.abs()}
