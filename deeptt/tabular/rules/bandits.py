"""Bandits: a move is worth the reward that follows it at once.

V(s, a) += α·(r − V(s, a))     r is the result for a player's last move, and 0 for the others

`egreedy` has one row of values for all positions; the contextual ones have a row for each.
`contextual-ucb` explores by playing the highest V(s, a) + c·√(ln t / N(s, a)).
"""

import numpy as np

from deeptt.runtime.jit import kernel
from deeptt.settings import setting
from deeptt.tabular.settings import GreedySettings, TabularSettings
from deeptt.tabular.tables import Episode, Tables

BANDIT_STEP_HELP = "share of the error that an update removes; 0: 1/N, the mean"


class BanditSettings(GreedySettings):
    step_size: float = setting(BANDIT_STEP_HELP, ge=0, le=1)


class UCBSettings(TabularSettings):
    step_size: float = setting(BANDIT_STEP_HELP, ge=0, le=1)
    exploration: float = setting("c, the weight of the confidence bound", ge=0, le=100)


@kernel
def learn_bandit(tables: Tables, episode: Episode, step_size: float, contextual: bool) -> None:
    for t, action in enumerate(episode.actions):
        row = episode.positions[t] if contextual else 0
        reward = episode.result if t == len(episode.actions) - 1 else 0
        tables.counts[row, action] += 1
        step = step_size if step_size else 1 / tables.counts[row, action]
        tables.values[row, action] += step * (reward - tables.values[row, action])
    tables.totals[0] += len(episode.actions)


@kernel
def upper_bounds(values: np.ndarray, counts: np.ndarray, moves: int, c: float) -> np.ndarray:
    """[A], where `moves` is t, the player's moves in all positions. Untried actions come first."""
    bounds, log_moves = np.full(len(values), np.inf), np.log(max(moves, 1))
    for action in range(len(values)):
        if counts[action]:
            bounds[action] = values[action] + c * np.sqrt(log_moves / counts[action])
    return bounds
