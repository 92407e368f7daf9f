"""All that deeptt guesses about a game, from a few random games that are always the same.

A checkpoint stores the answers, so an agent is shown the game as it learned it, even where a later
release would guess otherwise.
"""

from copy import copy
from functools import cached_property
from math import ceil, inf, prod
from typing import Any

import numpy as np

from deeptt.games.playouts import (
    Playout,
    moves_per_second,
    random_playouts,
    random_steps,
    winners_of,
)
from deeptt.games.protocol import Game, options
from deeptt.games.sides import Sides, find_sides
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call

GAMES = 8
SMALL_TREE = 1e13  # ways to play a game
MAX_KINDS = 27  # of what stands on a cell
LEAST_FIT = 0.25  # share of the variation in what is legal that a cell's own contents must explain
LEAST_CHANGED = 0.9  # or else share of the moves that must change their own cell
# Checkpoints of version 1 store no answer for `whole_turns`, so that rule must not change.
MAX_TURN, MAX_PLAYS = 8, 5000  # moves in a row; ways to play a turn, on average
TURN_GAMES, TURN_PLIES = 16, 200

ANSWERS = (
    *("length", "branching", "is_small", "is_puzzle", "has_luck_or_scores", "throws_during_play"),
    *("whole_turns", "counts", "action_layout", "sides", "kinds"),
)


def probe(game: Game) -> "Probe":
    if game._probe is None:
        game._probe = Probe(game)
    return game._probe


def with_answers(game: Game, answers: dict[str, Any]) -> Game:
    """With those stored answers. A copy of the game, if others already rely on different ones."""
    known = vars(probe(game))
    if any(known.get(name, answer) != answer for name, answer in answers.items()):
        game = copy(game)
        game._probe = None
    vars(probe(game)).update(answers)
    return game


def is_grid(shape: tuple[int, ...]) -> bool:
    return min(shape[1:]) >= 3


class Probe:
    """Each answer is worked out when it is first asked for. Rules that fail raise `UserError`."""

    def __init__(self, game: Game) -> None:
        self.game = game

    def answers(self) -> dict[str, Any]:
        """As plain values, for a checkpoint."""
        return {name: getattr(self, name) for name in ANSWERS}

    @cached_property
    def playouts(self) -> list[Playout]:
        try:
            return random_playouts(self.game, GAMES)
        except UserError as error:
            raise UserError(f"{self.game.name} fails deeptt check-game: {error}") from error

    @cached_property
    def length(self) -> float:
        """Choices in a game."""
        return max(int(self._legal.any(axis=1).sum()), 1) / len(self.playouts)

    @cached_property
    def branching(self) -> float:
        """Legal moves at each choice."""
        return max(int(self._legal.sum()) / max(int(self._legal.any(axis=1).sum()), 1), 1)

    @cached_property
    def speed(self) -> float:
        """Moves a second of rules in Python, at the best of a few tries. No checkpoint has it."""
        if not self.game.is_slow:
            return inf
        return max(moves_per_second(self.game, games=32, seconds=0.03) for _ in range(3))

    @cached_property
    def is_small(self) -> bool:
        """Whether there seem to be under `SMALL_TREE` ways to play it."""
        if min(self.game.max_moves, self.game.num_actions) > 50 and not self.game.has_own_moves:
            return False
        choices = (np.bincount(options(self.game, states).rows) for _, states in self.playouts)
        return bool(np.mean([np.log(counts).sum() for counts in choices]) < np.log(SMALL_TREE))

    @cached_property
    def is_puzzle(self) -> bool:
        """Whether O never has a move."""
        return not self._legal[self.game.player(self._states) < 0].any()

    @cached_property
    def has_luck_or_scores(self) -> bool:
        """Whether it has chance, or ends in more ways than a win, a draw or a loss."""
        return self.game.has_chance or bool((winners_of(self.game, self.playouts) % 1).any())

    @cached_property
    def throws_during_play(self) -> bool:
        """Whether chance does more than to set up the start."""
        if not self.game.has_chance:
            return False
        by_game = (self.game.is_chance(states) for _, states in self.playouts)
        return any((is_chance[1:] & ~is_chance[:-1]).any() for is_chance in by_game)

    @cached_property
    def whole_turns(self) -> bool:
        """With chance: whether all ways to play a turn of several moves can be tried."""
        game = self.game
        if not game.has_chance:
            return False
        # For each game's present turn: its moves so far, and the ways to make as many.
        moves, plays, finished = np.zeros(TURN_GAMES), np.ones(TURN_GAMES), []
        for ply, (states, _, after) in enumerate(random_steps(game, TURN_GAMES)):
            choices = game.legal(states).sum(axis=1)
            moves, plays = moves + (choices > 0), plays * np.maximum(choices, 1)
            goes_on = game.legal(after).any(axis=1) & (game.player(states) == game.player(after))
            finished += plays[~goes_on & (choices > 0)].tolist()
            if moves.max() > MAX_TURN or ply == TURN_PLIES:
                break
            live = ~game.outcome(after)[0]
            moves, plays = (moves * goes_on)[live], np.where(goes_on, plays, 1)[live]
        return bool(moves.max(initial=0) <= MAX_TURN and sum(finished) <= MAX_PLAYS * len(finished))

    @cached_property
    def counts(self) -> list[int]:
        """As the setting of that name: for each plane of a grid, or else each input."""
        planes = self._planes
        is_board = is_grid(self.game.observation_shape)
        inputs = planes.swapaxes(0, 1) if is_board else planes.reshape(len(planes), -1).T
        sizes = [max(ceil(min(np.abs(values).max(), 1e9)), 1) for values in inputs]
        signed = [
            -size if size > 1 and values.min() < 0 else size
            for values, size in zip(inputs, sizes, strict=True)
        ]
        return signed if max(sizes) > 1 else []

    @cached_property
    def kinds(self) -> list[list[float]]:
        """What the planes may hold on one cell, the commonest first. A plane has 0 in all if it
        tells of the whole board, or never changes."""
        seen, kind_of = self._kinds
        commonest = seen[np.argsort(-np.bincount(kind_of.flatten()), kind="stable")]
        unseen = np.eye(seen.shape[1])[~self._planes.any((0, 2, 3))]  # as kings, which come late
        return [*commonest.tolist(), *unseen.tolist()][:MAX_KINDS]

    @cached_property
    def action_layout(self) -> str | None:
        """As the setting of that name. None unless the actions belong to cells. That shows in that
        whether one is legal depends on what stands on its cell, or that it changes its cell."""
        chooses, shape = self._legal.any(axis=1), self.game.observation_shape
        count, cells = int(chooses.sum()), prod(shape[1:])
        on_each = self.game.num_actions // cells
        if not (is_grid(shape) and count and on_each):
            return None
        legal = self._legal[chooses, : on_each * cells].astype(np.float32)
        planes = self._planes[chooses].reshape(count, -1, cells)
        fits = {
            "by-cell": _explained(legal.reshape(count, cells, on_each).swapaxes(1, 2), planes),
            "by-kind": _explained(legal.reshape(count, on_each, cells), planes),
        }
        if fits[best := max(fits, key=fits.__getitem__)] >= LEAST_FIT:
            return best

        actions = np.concatenate([[*moves, 0] for moves, _ in self.playouts])
        if not len(rows := np.flatnonzero(chooses & (actions < on_each * cells))):
            return None
        before, after = (self._kinds[1][rows + i] for i in (0, 1))
        players = call(self.game.player, self._states)
        changed = _changed(2 * before + (players[rows] == players[rows + 1])[:, None], after)
        places = {"by-cell": actions[rows] // on_each, "by-kind": actions[rows] % cells}
        shares = {name: changed[np.arange(len(rows)), at].mean() for name, at in places.items()}
        best = max(shares, key=shares.__getitem__)
        return best if shares[best] >= LEAST_CHANGED > 2 * changed.mean() else None

    @cached_property
    def sides(self) -> tuple | None:
        """The fields of `Sides`, if the planes are X's and O's."""
        if not is_grid(self.game.observation_shape):
            return None
        starts = np.cumsum([len(states) for _, states in self.playouts])[:-1]
        players = call(self.game.player, self._states)
        found: Sides | None = find_sides(np.split(self._planes, starts), np.split(players, starts))
        return found and tuple(found)

    @cached_property
    def _kinds(self) -> tuple[np.ndarray, np.ndarray]:
        """All that were seen, [kinds, planes], and the one on each cell, [positions, cells]."""
        planes = self._planes.reshape(*self._planes.shape[:2], -1)
        of_pieces = np.ptp(planes, axis=2).any(0) & np.ptp(planes, axis=0).any(1)
        cells = (planes.swapaxes(1, 2) * of_pieces).reshape(-1, len(of_pieces)) + 0.0  # no −0
        seen, kind_of = np.unique(cells, axis=0, return_inverse=True)
        return seen, kind_of.reshape(len(planes), -1)

    @cached_property
    def _states(self) -> np.ndarray:
        return np.concatenate([states for _, states in self.playouts])

    @cached_property
    def _legal(self) -> np.ndarray:
        return call(self.game.legal, self._states)

    @cached_property
    def _planes(self) -> np.ndarray:
        return call(self.game.observe, self._states).astype(np.float32)


def _changed(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where a kind became another than it mostly does, as the mover's becomes the other's."""
    pairs, counts = np.unique(np.stack([before, after]).reshape(2, -1), axis=1, return_counts=True)
    usual = dict(pairs[:, counts.argsort(kind="stable")].T.tolist())  # the commonest comes last
    return after != np.vectorize(usual.get)(before)


def _explained(legal: np.ndarray, planes: np.ndarray) -> float:
    """The share of the variation in `legal` [positions, kinds, cells] that, for each kind of
    action, the best of `planes` [positions, planes, cells] explains."""
    legal, planes = _varying(legal), _varying(planes)
    shared = np.tensordot(planes, legal, ([0, 2], [0, 2]))  # [planes, kinds]
    explained = shared**2 / (np.square(planes).sum((0, 2))[:, None] + 1e-9)
    return float(explained.max(axis=0).sum() / (np.square(legal).sum() + 1e-9))


def _varying(values: np.ndarray) -> np.ndarray:
    """[positions, any, cells], less what all positions share, and what all cells share."""
    values = values - values.mean(axis=0)
    return values - values.mean(axis=2, keepdims=True)
