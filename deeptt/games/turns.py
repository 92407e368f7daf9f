"""Which positions an afterstate network judges, in a game with chance.

An afterstate is a position before the dice are thrown, or one that the other player has just left.
From any other, an agent tries the moves that follow until it reaches afterstates.
"""

import numpy as np

from deeptt.games.probe import probe
from deeptt.games.protocol import Game


def is_afterstate(game: Game, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """bool [B], for positions one move or outcome apart. With no chance, every position is one."""
    is_midway = game.is_chance(before)
    if probe(game).whole_turns:
        is_midway = is_midway | (game.player(before) == game.player(after))
    if not is_midway.any():
        return ~is_midway
    return ~is_midway | game.is_chance(after) | game.outcome(after)[0]
