"""Which planes of an observation belong to which side, as random games show it."""

from typing import NamedTuple

import numpy as np

FLIPS = ((), (-2,), (-1,), (-2, -1))  # axes of the board


class Sides(NamedTuple):
    """How to show O a board as X would see it."""

    turn: int  # a plane that is 0 for one side's turns, and above 0 for the other's
    order: tuple[int, ...]  # of the planes, with X's and O's exchanged
    flip: tuple[int, ...]  # the axes to reverse, so that O starts where X does


def owners(before: np.ndarray, after: np.ndarray, movers: np.ndarray) -> np.ndarray:
    """[planes]: 1 or -1 if only that side's moves ever add to a plane, and else 0."""
    varies = (after.min((2, 3)) != after.max((2, 3))).any(0)  # others tell whose turn it is
    gains = (after > before).any((2, 3)) & varies
    return gains[movers > 0].any(0).astype(int) - gains[movers < 0].any(0)


def find_sides(games: list[np.ndarray], players: list[np.ndarray]) -> Sides | None:
    """From each game's observations [plies, C, H, W], and who is to move in them.

    None if the planes are the mover's and the other's already, or the two sides do not start alike.
    """
    before = np.concatenate([planes[:-1] for planes in games])
    after = np.concatenate([planes[1:] for planes in games])
    movers, start = np.concatenate([turns[:-1] for turns in players]), games[0][0]
    agrees = (before > 0) == (movers > 0)[:, None, None, None]
    turns = np.flatnonzero(agrees.all((0, 2, 3)) | ~agrees.any((0, 2, 3)))
    owned = owners(before, after, movers)
    ours, theirs = np.flatnonzero(owned > 0), np.flatnonzero(owned < 0)
    if not (len(turns) and len(ours) == len(theirs) > 0):
        return None
    for flip in FLIPS:
        matches = (np.flip(start[ours], flip)[:, None] == start[theirs]).all((2, 3))
        if (matches.sum(0) == 1).all() and (matches.sum(1) == 1).all():
            order, partners = np.arange(len(start)), theirs[matches.argmax(1)]
            order[ours], order[partners] = partners, ours
            return Sides(int(turns[0]), tuple(order.tolist()), flip)
    return None
