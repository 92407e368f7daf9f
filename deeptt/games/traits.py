"""What random games show of a game, as far as the default settings depend on it."""

from contextlib import suppress
from math import ceil, prod
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from deeptt.games.batching import KernelGame
from deeptt.games.playouts import is_small, random_playouts
from deeptt.games.protocol import Game
from deeptt.games.sides import Sides, find_sides
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call

GAMES = 8
LEAST_FIT = 0.25  # share of the variation in what is legal that a cell's own contents must explain

_known: WeakKeyDictionary[Game, "Traits"] = WeakKeyDictionary()


class Traits(NamedTuple):
    length: float  # choices in a game
    branching: float  # legal moves at each
    is_small: bool
    has_patterns: bool
    is_compiled: bool
    counts: list[int]  # as the setting of that name
    action_layout: str | None  # likewise. None unless the actions belong to cells
    sides: Sides | None


def traits_of(game: Game) -> Traits | None:
    """The same at every call. None if the rules fail, which the check before training reports."""
    if game not in _known:
        with suppress(UserError):
            _known[game] = _measure(game)
    return _known.get(game)


def is_grid(shape: tuple[int, ...]) -> bool:
    return min(shape[1:]) >= 3


def _measure(game: Game) -> Traits:
    playouts = random_playouts(game, GAMES)
    states = np.concatenate([one.states for one in playouts])
    legal, planes = call(game.legal, states), call(game.observe, states).astype(np.float32)
    chooses = legal.any(axis=1)
    choices = max(int(chooses.sum()), 1)
    starts = np.cumsum([len(one.states) for one in playouts])[:-1]
    by_game = (np.split(one, starts) for one in (planes, call(game.player, states)))
    return Traits(
        length=choices / len(playouts),
        branching=max(int(legal.sum()) / choices, 1),
        is_small=is_small(game),
        has_patterns=call(game.compiled) is not None,
        is_compiled=isinstance(game, KernelGame),
        counts=_counts(planes),
        action_layout=_action_layout(planes[chooses], legal[chooses]),
        sides=find_sides(*by_game) if is_grid(game.observation_shape) else None,
    )


def _counts(planes: np.ndarray) -> list[int]:
    rows = planes.swapaxes(0, 1) if is_grid(planes.shape[1:]) else planes.reshape(len(planes), -1).T
    sizes = [ceil(min(np.abs(one).max(), 1e9)) for one in rows]
    counts = [
        -n if one.min() < 0 and n > 1 else max(n, 1) for one, n in zip(rows, sizes, strict=True)
    ]
    return counts if max(sizes) > 1 else []


def _action_layout(planes: np.ndarray, legal: np.ndarray) -> str | None:
    """Where actions belong to cells, whether one is legal depends on what stands on its cell."""
    cells = prod(planes.shape[2:])
    if not (is_grid(planes.shape[1:]) and len(legal) and (kinds := legal.shape[1] // cells)):
        return None
    local = legal[:, : kinds * cells].astype(np.float32)
    seen = _varying(planes.reshape(len(planes), -1, cells))

    def fit(by_kind: np.ndarray) -> float:
        by_kind = _varying(by_kind)
        shared = np.tensordot(seen, by_kind, ([0, 2], [0, 2]))  # [planes, kinds]
        explained = shared**2 / (np.square(seen).sum((0, 2))[:, None] + 1e-9)
        return float(explained.max(axis=0).sum() / (np.square(by_kind).sum() + 1e-9))

    fits = {
        "by-cell": fit(local.reshape(len(legal), cells, kinds).swapaxes(1, 2)),
        "by-kind": fit(local.reshape(len(legal), kinds, cells)),
    }
    best = max(fits, key=fits.__getitem__)
    return best if fits[best] >= LEAST_FIT else None


def _varying(values: np.ndarray) -> np.ndarray:
    """[positions, any, cells], less what all positions share, and what all cells share."""
    values = values - values.mean(axis=0)
    return values - values.mean(axis=2, keepdims=True)
