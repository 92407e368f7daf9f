"""Count-based TD: value every position of a game, the opponent's turns too, for one seat.

V(s) += (y − V(s)) / N(s)     y = the result's reward if s' is final, else r_move + γ·V(s')

A final position is worth its reward. The player moves to the position with the highest value.
"""

import numpy as np

from deeptt.runtime.jit import kernel
from deeptt.settings import setting
from deeptt.tabular.settings import GreedySettings
from deeptt.tabular.tables import Constants, Tables


class CountSettings(GreedySettings):
    discount: float = setting("gamma: what a reward one move later is worth", gt=0, le=1)
    win_reward: float = setting("reward for a win", gt=0, le=1000)
    draw_reward: float = setting("reward for a draw", ge=-1000, le=1000)
    loss_reward: float = setting("reward for a loss", ge=-1000, le=0)
    move_reward: float = setting("reward for any other move", ge=-1000, le=1000)


@kernel
def learn_counts(
    tables: Tables, path: np.ndarray, seat: int, reward: float, constants: Constants
) -> None:
    """`path` is all positions of the game, the final one included."""
    values, counts = tables.values, tables.counts
    values[path[-1], seat] = reward
    for t in range(len(path) - 1):
        here, after = path[t], path[t + 1]
        future = constants.move_reward + constants.discount * values[after, seat]
        target = reward if t == len(path) - 2 else future
        counts[here, seat] += 1
        values[here, seat] += (target - values[here, seat]) / counts[here, seat]
