"""Exact values for a small game: list every position, then work back from the final ones."""

from dataclasses import dataclass
from functools import cached_property
from itertools import count
from math import inf
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np

from deeptt.games.playouts import is_small
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError
from deeptt.runtime.notices import progress

MAX_POSITIONS = 1_000_000
TRIAL_POSITIONS = 200_000  # for a game that looks small, but states no bound


@dataclass
class Solution:
    """All P positions of a game, in order of the number of moves played."""

    game: ref[Game]  # weak, so that a solution goes when its game does
    states: np.ndarray  # [P, ...]
    keys: np.ndarray  # [P], sortable
    children: np.ndarray  # [P, A], the position after each action, or -1 if it is illegal
    results: np.ndarray  # [P], for the player to move; 0 while the game goes on
    plies: np.ndarray  # [P]
    players: np.ndarray  # [P]

    @cached_property
    def legal(self) -> np.ndarray:
        return self.children >= 0

    @cached_property
    def live(self) -> np.ndarray:
        return self.children.max(axis=1) >= 0

    @cached_property
    def values(self) -> np.ndarray:
        """[P], the result for the player to move if both sides play perfectly."""
        values = self.results.copy()
        for layer in self.layers_backwards():
            options = self._options(values, layer)
            values[layer] = options.max(axis=1, where=self.legal[layer], initial=-1)
        return values

    @cached_property
    def optimal(self) -> np.ndarray:
        """bool [P, A], the actions that keep a position's value."""
        return self.legal & (self._options(self.values, slice(None)) == self.values[:, None])

    def layers_backwards(self) -> list[np.ndarray]:
        """The live positions of each ply, the last ply first."""
        plies = reversed(range(self.plies[-1]))
        return [np.flatnonzero(self.live & (self.plies == ply)) for ply in plies]

    def find(self, states: np.ndarray) -> np.ndarray:
        """The index of each of `states`."""
        wanted = _keys(self.game(), states)
        return self._order[np.searchsorted(self.keys, wanted, sorter=self._order)]

    def _options(self, values: np.ndarray, positions: np.ndarray | slice) -> np.ndarray:
        """The value after each action, for whoever takes it."""
        children = self.children[positions]
        return values[children] * self.players[children] * self.players[positions, None]

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.keys)


def is_solvable(game: Game) -> bool:
    return game.max_positions <= MAX_POSITIONS


def require_solvable(game: Game, user: str) -> None:
    if not is_solvable(game):
        size = f"up to {game.max_positions:.1e}" if game.max_positions < inf else "no max_positions"
        raise UserError(
            f"{game.name} is too large for {user}, which lists every position: it has {size}, "
            f"and the limit is {MAX_POSITIONS:,}, or about 12 cells"
        )


_solutions: WeakKeyDictionary[Game, Solution] = WeakKeyDictionary()


def solve(game: Game) -> Solution:
    if game not in _solutions:
        _solutions[game] = _enumerate(game)
    return _solutions[game]


def _enumerate(game: Game) -> Solution:
    is_trial = game.max_positions == inf and is_small(game)
    if not is_trial:
        require_solvable(game, "minimax")
    layers, children = [], []
    layer, listed = game.initial(1), 0
    for _ in progress(count(), "Listing all positions, by move"):
        if not len(layer):
            break
        layers.append(layer)
        listed += len(layer)
        if is_trial and listed > TRIAL_POSITIONS:
            raise UserError(
                f"{game.name} has over {TRIAL_POSITIONS:,} positions. For minimax to list up to "
                f"{MAX_POSITIONS:,}, give it max_positions"
            )
        if listed > MAX_POSITIONS:
            raise UserError(
                f"{game.name} has over {MAX_POSITIONS:,} positions, more than its max_positions "
                "says: a board counts once for each move number at which it can appear. Remove "
                "max_positions, or lower max_moves"
            )
        parents, actions = np.nonzero(game.legal(layer))
        successors = game.step(layer[parents], np.ascontiguousarray(actions))
        _, first, index = np.unique(_keys(game, successors), return_index=True, return_inverse=True)
        children.append(np.full((len(layer), game.num_actions), -1, np.int32))
        children[-1][parents, actions] = listed + index
        layer = successors[first]

    states = np.concatenate(layers)
    plies = np.repeat(np.arange(len(layers)), [len(layer) for layer in layers])
    results, players = game.outcome(states)[1], game.player(states)
    return Solution(
        ref(game), states, _keys(game, states), np.concatenate(children), results, plies, players
    )


def _keys(game: Any, states: np.ndarray) -> np.ndarray:
    """Each position as one sortable string of bytes."""
    states = game.position_keys(states)
    size = np.prod(states.shape[1:], dtype=int)
    rows = np.ascontiguousarray(states).reshape(len(states), size)
    return rows.view(f"V{size * states.itemsize}")[:, 0]
