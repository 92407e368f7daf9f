"""Q-learning, with the opponent as part of the environment: s' is the player's next turn.

Q(s, a) += α·(y − Q(s, a))     y = the result after the last move, else max Q(s', a')

Double Q-learning has two tables, and a coin picks the one to update. That one chooses a', and
the other values it. Moves are chosen by the first table.
"""

import numpy as np

from deeptt.runtime.jit import kernel
from deeptt.settings import setting
from deeptt.tabular.choosing import epsilon_greedy
from deeptt.tabular.settings import StepSettings
from deeptt.tabular.tables import Episode


class QLearningSettings(StepSettings):
    reduction: int = setting(
        "Ultimate's state: 1 the board in play, 2 and its place, 3 and the boards won",
        ge=1,
        le=3,
        fixed=True,
    )


@kernel
def learn_q(
    first: np.ndarray,
    second: np.ndarray,
    episode: Episode,
    legal: np.ndarray,
    step: float,
    rng: np.random.Generator,
) -> None:
    """`legal` has a row for each row of the tables. Plain Q-learning passes one table twice."""
    for t, action in enumerate(episode.actions):
        learner, judge = (first, second) if rng.random() < 0.5 else (second, first)
        target = float(episode.result)
        if t + 1 < len(episode.actions):
            after = episode.positions[t + 1]
            target = judge[after, epsilon_greedy(learner[after], legal[after], 0.0, rng)]
        row = episode.positions[t]
        learner[row, action] += step * (target - learner[row, action])
