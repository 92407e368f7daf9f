"""Monte Carlo: a move is worth the mean result R of the games in which it was played.

V(s, a) += (R − V(s, a)) / N(s, a)

`mc-egreedy` plays ε-greedily by V. `mc-gradient` plays π = softmax(H), and for each legal b

H(s, b) += α·(R − V(s, b))·([b = a] − π(b | s))
"""

import numpy as np

from deeptt.runtime.jit import kernel
from deeptt.settings import setting
from deeptt.tabular.choosing import softmax
from deeptt.tabular.settings import TabularSettings
from deeptt.tabular.tables import Episode, Tables


class GradientSettings(TabularSettings):
    step_size: float = setting("step of gradient ascent on the preferences", gt=0, le=1000)


@kernel
def learn_means(tables: Tables, episode: Episode) -> None:
    for t, action in enumerate(episode.actions):
        position = episode.positions[t]
        tables.counts[position, action] += 1
        error = episode.result - tables.values[position, action]
        tables.values[position, action] += error / tables.counts[position, action]


@kernel
def learn_preferences(tables: Tables, episode: Episode, legal: np.ndarray, step: float) -> None:
    learn_means(tables, episode)
    preferences = tables.second
    for t, played in enumerate(episode.actions):
        position = episode.positions[t]
        policy = softmax(preferences[position], legal[position])
        for action in range(len(policy)):
            advantage = episode.result - tables.values[position, action]
            preferences[position, action] += (
                step * advantage * ((action == played) - policy[action])
            )
