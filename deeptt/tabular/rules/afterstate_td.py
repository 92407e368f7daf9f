"""Afterstate TD: value the positions that the player's own moves lead to.

V(s) += α·(V(s') − V(s))     back to front, where s' follows the player's next move

After its last move, V(s') is the reward: 1 for a win, 0 for a loss, or the draw reward.
"""

import numpy as np

from deeptt.runtime.jit import kernel
from deeptt.settings import setting
from deeptt.tabular.settings import StepSettings
from deeptt.tabular.tables import Episode


class AfterstateSettings(StepSettings):
    draw_reward: float = setting("between a loss, 0, and a win, 1", ge=0, le=1)


@kernel
def learn_afterstates(
    values: np.ndarray,
    episode: Episode,
    children: np.ndarray,
    seats: np.ndarray,
    reward: float,
    step: float,
) -> None:
    target = reward
    for t in range(len(episode.actions) - 1, -1, -1):
        afterstate = children[episode.positions[t], episode.actions[t]]
        # With extra turns, either player's move may lead to it, so each way has a column.
        column = 1 if seats[afterstate] == seats[episode.positions[t]] else 0
        values[afterstate, column] += step * (target - values[afterstate, column])
        target = values[afterstate, column]
