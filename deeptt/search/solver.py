"""Exact values for a small game: list every position, then work back from the final ones.

A player takes the best move, and chance the mean over its outcomes. With chance a position usually
can come again. It is then listed once, and the values are worked out over and over until they rest.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import count
from math import inf
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np

from deeptt.games.chance import bounds
from deeptt.games.probe import probe
from deeptt.games.protocol import Game, Options, options
from deeptt.runtime.errors import UserError
from deeptt.runtime.jit import kernel
from deeptt.runtime.notices import progress

MAX_POSITIONS = 1_000_000
TRIAL_POSITIONS = 200_000  # for a game that looks small, but states no bound
BYTES_PER_POSITION = 1000  # of those limits, that may be spent on trying all outcomes at once
CLOSE = 1e-6  # values that differ by less count as equal
HASTE = 1e-10  # taken off a value per move where positions repeat, so that no circle is as good


@dataclass
class Solution:
    """All P positions of a game, in order of the number of moves played, and their E options."""

    game: ref[Game]  # weak, so that a solution goes when its game does
    states: np.ndarray  # [P, ...]
    keys: np.ndarray  # [P], sortable
    options: Options  # [E] each
    targets: np.ndarray  # [E], the position that each leads to
    results: np.ndarray  # [P], for the player to move; 0 while the game goes on
    plies: np.ndarray  # [P]
    players: np.ndarray  # [P]
    num_actions: int
    max_moves: int
    repeats: bool  # whether a position is listed only for the fewest moves that lead to it

    @cached_property
    def children(self) -> np.ndarray:
        """[P, A], the position after each action, or -1 if it is illegal."""
        return self._by_action(self.targets, -1)

    @cached_property
    def legal(self) -> np.ndarray:
        return self.children >= 0

    @cached_property
    def live(self) -> np.ndarray:
        """bool [P], where a player chooses."""
        return self.children.max(axis=1) >= 0

    @cached_property
    def starts(self) -> np.ndarray:
        return bounds(self.options.rows, len(self.states))

    @cached_property
    def values(self) -> np.ndarray:
        """[P], the expected result for the player to move if both sides play perfectly."""
        return self.values_within(2 * self.max_moves)

    @cached_property
    def optimal(self) -> np.ndarray:
        """bool [P, A], the actions that keep a position's value."""
        return self._keeping(self.values, CLOSE)

    @cached_property
    def perfect(self) -> np.ndarray:
        """Those of them that also get on with the game."""
        if not self.repeats:
            return self.optimal
        return self._keeping(self.values_within(2 * self.max_moves, HASTE), HASTE / 1000)

    def values_within(self, moves: int, haste: float = 0) -> np.ndarray:
        """If the game is drawn after that many more moves."""
        graph = self.starts, self.targets, self.options.odds, self.players
        values = self.results.astype(np.float64)
        for _ in range(moves if self.repeats else 1):
            # With no repeats, each position's children come after it, and one pass is enough.
            before = values.copy() if self.repeats else values
            _back_up(*graph, before, values, 1 - haste)
            if np.abs(values - before).max() < 1e-15:
                break
        return values

    def find(self, states: np.ndarray) -> np.ndarray:
        """The index of each of `states`."""
        wanted = _keys(self.game(), states, self.repeats)
        return self._order.take(np.searchsorted(self.keys, wanted, sorter=self._order), mode="clip")

    def has(self, states: np.ndarray) -> bool:
        """A board that a user gives may be one that no game leads to."""
        wanted = _keys(self.game(), states, self.repeats)
        return bool((self.keys[self.find(states)] == wanted).all())

    def _keeping(self, values: np.ndarray, tolerance: float) -> np.ndarray:
        signs = self.players[self.targets] * self.players[self.options.rows]
        q = self._by_action(signs * values[self.targets], -inf)
        return self.legal & (q >= q.max(axis=1, keepdims=True) - tolerance)

    def _by_action(self, values: np.ndarray, illegal: float) -> np.ndarray:
        rows, moves, odds = self.options
        table = np.full((len(self.states), self.num_actions), illegal, values.dtype)
        table[rows[odds == 0], moves[odds == 0]] = values[odds == 0]
        return table

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.keys)


@kernel
def _back_up(
    starts: np.ndarray,
    targets: np.ndarray,
    odds: np.ndarray,
    players: np.ndarray,
    before: np.ndarray,
    values: np.ndarray,
    discount: float,
) -> None:
    for position in range(len(values) - 1, -1, -1):
        best, mean = -1.0, 0.0
        for e in range(starts[position], starts[position + 1]):
            q = discount * before[targets[e]] * players[targets[e]] * players[position]
            best, mean = max(best, q), mean + odds[e] * q
            values[position] = mean if odds[e] else best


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
        found = _enumerate(game, repeats=game.has_chance)
        if found.repeats and abs(found.values_within(game.max_moves)[0] - found.values[0]) > CLOSE:
            found = _enumerate(game, repeats=False)  # so short a game depends on the moves left
        _solutions[game] = found
    return _solutions[game]


def _enumerate(game: Game, repeats: bool) -> Solution:
    is_trial = game.max_positions == inf and (game.has_chance or probe(game).is_small)
    if not is_trial:
        require_solvable(game, "minimax")
    layers, edges, layer, listed = [], [], game.initial(1), 0
    known = {_keys(game, layer, repeats)[0].tobytes(): 0}
    for _ in progress(count(), "Listing all positions, by move"):
        if not len(layer):
            break
        layers.append(layer)
        rows, moves, odds = options(game, layer)
        rows_in_all, listed = (listed + rows).astype(np.int32), listed + len(layer)
        _check_size(game, listed, is_trial, repeats)
        if game.has_chance:  # one layer's outcomes alone may be too many
            coming = len(rows) * max(layer[0].nbytes, 50) // BYTES_PER_POSITION
            _check_size(game, coming, is_trial, repeats)
        after = game.step(layer[rows], moves)
        keys, first, index = np.unique(_keys(game, after, repeats), True, True)
        numbers = listed + np.arange(len(keys))
        if repeats:
            numbers = np.array([known.setdefault(key, len(known)) for key in keys.tolist()], int)
        edges.append((rows_in_all, moves.astype(np.int16), odds, numbers[index].astype(np.int32)))
        layer = after[first[numbers >= listed]]

    states = np.concatenate(layers)
    *listing, targets = map(np.concatenate, zip(*edges, strict=True))
    return Solution(
        ref(game),
        states,
        _keys(game, states, repeats),
        Options(*listing),
        targets,
        results=game.outcome(states)[1],
        plies=np.repeat(np.arange(len(layers)), [len(layer) for layer in layers]),
        players=game.player(states),
        num_actions=game.num_actions,
        max_moves=game.max_moves,
        repeats=repeats,
    )


def _check_size(game: Game, positions: int, is_trial: bool, repeats: bool) -> None:
    if is_trial and positions > TRIAL_POSITIONS:
        remedy = f". For minimax to list up to {MAX_POSITIONS:,}, give it max_positions"
        raise UserError(
            f"{game.name} has over {TRIAL_POSITIONS:,} positions"
            + (", too many for minimax" if game.name.startswith("openspiel:") else remedy)
        )
    if positions > MAX_POSITIONS:
        why = "" if repeats else ": a board counts once for each move number at which it can appear"
        raise UserError(
            f"{game.name} has over {MAX_POSITIONS:,} positions, more than its max_positions "
            f"says{why}. Remove max_positions, or lower max_moves"
        )


def _keys(game: Any, states: np.ndarray, is_timeless: bool) -> np.ndarray:
    """Each position as one sortable string of bytes."""
    states = game.timeless_keys(states) if is_timeless else game.position_keys(states)
    size = np.prod(states.shape[1:], dtype=int)
    rows = np.ascontiguousarray(states).reshape(len(states), size)
    return rows.view(f"V{size * states.itemsize}")[:, 0]
