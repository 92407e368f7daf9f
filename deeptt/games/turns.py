"""Which positions an afterstate network judges, in a game with chance.

An afterstate is a position before the dice are thrown, or one that the other player has just left.
From any other, an agent tries the moves that follow until it reaches afterstates.
"""

from copy import copy
from weakref import WeakKeyDictionary

import numpy as np

from deeptt.games.playouts import random_steps
from deeptt.games.protocol import Game

# A network has learned only the positions that this rule gave it. Its checkpoint has the verdict,
# but the first checkpoints lack it, so the rule must not change.
MAX_TURN = 8  # moves in a row
MAX_PLAYS = 5000  # ways to play a turn, on average
TRIED_GAMES, TRIED_PLIES = 16, 200

_verdicts: WeakKeyDictionary[Game, bool] = WeakKeyDictionary()


def is_afterstate(game: Game, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """bool [B], for positions one move or outcome apart. With no chance, every position is one."""
    if not game.has_chance:
        return np.ones(len(after), bool)
    is_midway = game.is_chance(before)
    if judges_whole_turns(game):
        is_midway = is_midway | (game.player(before) == game.player(after))
    return ~is_midway | game.is_chance(after) | game.outcome(after)[0]


def judges_whole_turns(game: Game) -> bool:
    """Whether random games show that all ways to play a turn of several moves can be tried."""
    if game.has_chance and game not in _verdicts:
        _verdicts[game] = _has_short_turns(game)
    return game.has_chance and _verdicts[game]


def with_verdict(game: Game, whole_turns: bool) -> Game:
    """With that answer to `judges_whole_turns`. A copy, if others rely on the opposite."""
    if _verdicts.setdefault(game, whole_turns) != whole_turns:
        _verdicts[game := copy(game)] = whole_turns
    return game


def _has_short_turns(game: Game) -> bool:
    moves, plays, finished = np.zeros(TRIED_GAMES), np.ones(TRIED_GAMES), []
    for ply, (states, _, after) in enumerate(random_steps(game, TRIED_GAMES)):
        choices = game.legal(states).sum(axis=1)
        moves, plays = moves + (choices > 0), plays * np.maximum(choices, 1)
        goes_on = game.legal(after).any(axis=1) & (game.player(states) == game.player(after))
        finished += plays[~goes_on & (choices > 0)].tolist()
        if moves.max() > MAX_TURN or ply == TRIED_PLIES:
            break
        live = ~game.outcome(after)[0]
        moves, plays = (moves * goes_on)[live], np.where(goes_on, plays, 1)[live]
    return moves.max(initial=0) <= MAX_TURN and sum(finished) <= MAX_PLAYS * len(finished)
