"""The records that the rules for small games work on. P is the number of positions."""

from typing import NamedTuple

import numpy as np


class Constants(NamedTuple):
    """The settings that the rules read. Each rule uses a few, and ignores the rest."""

    epsilon: float = 0.0
    step_size: float = 0.0
    exploration: float = 0.0
    discount: float = 1.0
    win_reward: float = 1.0
    draw_reward: float = 0.0
    loss_reward: float = -1.0
    move_reward: float = 0.0
    batch_games: float = 0.0
    ascent_steps: float = 0.0


class Tables(NamedTuple):
    values: np.ndarray  # [P, A]; a rule that values positions uses two columns
    counts: np.ndarray  # [P, A], how often each value was updated
    second: np.ndarray  # [P, A]: a gradient rule's preferences, Double Q's other values, or odds
    batch: np.ndarray  # [moves, 5], the games that IPW has gathered
    totals: np.ndarray  # [2]: the moves and the games that the rule has counted


class Episode(NamedTuple):
    """One player's part in a finished game, with a row for each of its moves."""

    positions: np.ndarray
    actions: np.ndarray
    result: float  # from −1 to 1
