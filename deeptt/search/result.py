"""What either search finds for a batch of B positions with A actions, and a check of it.

A search guided by a network can miss a move that the network dislikes. So afterwards the rules are
asked for a win in one, and for a block of a loss in one. Only a result of 1 counts as a win there,
since a search may know of a better result than any other.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from deeptt.games.policies import apply_temperature, normalise
from deeptt.games.protocol import Game
from deeptt.networks.outputs import successors

FAR = 2**15 - 1  # more moves than any game has
LOSES_TO_REPLY = 1 - FAR  # the proof of a move that the next one punishes
MAX_LINE = 24
CHUNK = 20_000  # moves that are tried at a time


class SearchResult(NamedTuple):
    policies: np.ndarray  # [B, A], what the search makes of the priors; each row sums to 1
    moves: np.ndarray  # [B], the action with the most weight, and among equals the highest Q
    values: np.ndarray  # [B], Q of that action: unlike the mean, it ignores exploring moves
    visits: np.ndarray  # [B, A]
    # [B, A]: ±(FAR − moves left after it) for a proven ±1, −∞ if it is illegal, and otherwise 0
    proofs: np.ndarray
    q: np.ndarray  # [B, A], each action's value; not finite if it is illegal or untried
    lines: np.ndarray  # [B, L], the move and the play that is expected to follow, then −1

    def odds(self, temperatures: np.ndarray) -> np.ndarray:
        """[B, A], in proportion to policy^(1/τ), with one τ per position."""
        each = np.broadcast_to(temperatures, self.moves.shape).astype(np.float64)
        return apply_temperature(self.policies, each)

    def rows(self, which: slice | np.ndarray) -> Self:
        return type(self)(*(column[which] for column in self))

    @classmethod
    def empty(cls, count: int, actions: int) -> Self:
        policies, proofs, q = np.empty((3, count, actions))
        moves, lines = np.empty(count, np.int64), np.empty((count, MAX_LINE), np.int64)
        visits = np.empty((count, actions), np.int32)
        return cls(policies, moves, np.empty(count), visits, proofs, q, lines)

    @classmethod
    def join(cls, parts: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def check_wins_in_one(game: Game, states: np.ndarray, found: SearchResult) -> SearchResult:
    """Among moves that win it keeps the soonest, and among those that lose the latest."""
    proofs = np.where(wins_at_once(game, states), FAR, found.proofs)
    rows = np.arange(len(states))
    moves, weights = _choose(found, proofs, rows)
    # It tries one move after another, until one does not lose at once.
    while True:
        is_open = (proofs[rows].max(axis=1) <= 0) & (proofs[rows, moves[rows]] > LOSES_TO_REPLY)
        if not len(rows := rows[is_open]):
            break
        after = successors(game, states[rows], moves[rows])
        replies = wins_at_once(game, after.states)
        is_punished = replies.any(axis=1) & (after.signs < 0)
        if is_punished.any():
            _try_again(game, states, rows[is_punished], replies[is_punished].argmax(1), proofs)
        loses = is_punished | (after.rewards == -1)
        rows = rows[loses]
        proofs[rows, moves[rows]] = np.where(is_punished[loses], LOSES_TO_REPLY, -FAR)
        moves[rows], weights[rows] = _choose(found, proofs, rows)

    best = proofs.max(axis=1)
    policies = np.where((moves != found.moves)[:, None], normalise(weights), found.policies)
    own = found.q[np.arange(len(moves)), moves]
    values = np.where((moves != found.moves) & np.isfinite(own), own, found.values)
    values = np.where(best == 0, values, np.sign(best))
    q = np.where((proofs != 0) & (proofs > -np.inf), np.sign(proofs), found.q) + 0  # no −0
    lines = np.where((moves != found.moves)[:, None], -1, found.lines)
    lines[:, 0] = moves
    return found._replace(policies=policies, moves=moves, values=values, q=q, lines=lines)


def block_where_overwhelmed(game: Game, states: np.ndarray, found: SearchResult) -> None:
    """For self-play, where a search has met a loss in one and has too many moves to try them all.

    A network that dislikes the one block would otherwise never be shown it. A refutation takes
    two simulations.
    """
    rows = np.flatnonzero((found.proofs == LOSES_TO_REPLY).any(axis=1))
    rows = rows[found.visits[rows].sum(axis=1) < 2 * (found.proofs[rows] > -np.inf).sum(axis=1)]
    if len(rows):
        better = check_wins_in_one(game, states[rows], found.rows(rows))
        is_saved = (better.moves != found.moves[rows]) & (better.values > -1)
        rows, moves = rows[is_saved], better.moves[is_saved]
        found.policies[rows] = moves[:, None] == np.arange(game.num_actions)
        found.moves[rows], found.values[rows] = moves, better.values[is_saved]


def _try_again(
    game: Game, states: np.ndarray, rows: np.ndarray, replies: np.ndarray, proofs: np.ndarray
) -> None:
    """A reply that beats one move mostly beats the others too, so it spares most of their tries."""
    which, moves = np.nonzero(proofs[rows] == 0)
    after = successors(game, states[rows[which]], moves)
    can = (after.signs < 0) & game.legal(after.states)[np.arange(len(moves)), replies[which]]
    which, moves = which[can], moves[can]
    wins = successors(game, after.states[can], replies[which]).rewards == 1
    proofs[rows[which[wins]], moves[wins]] = LOSES_TO_REPLY


def _choose(
    found: SearchResult, proofs: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The search's own move unless another has a better proof, and the weights that remain."""
    own, proofs = found.moves[rows], proofs[rows]
    weights = (found.policies[rows] + 1e-9) * (proofs == proofs.max(axis=1, keepdims=True))
    stands = weights[np.arange(len(rows)), own] > 0
    return np.where(stands, own, weights.argmax(axis=1)), weights


def wins_at_once(game: Game, states: np.ndarray) -> np.ndarray:
    """bool [B, A]."""
    wins = game.legal(states).copy()
    rows, actions = np.divmod(np.flatnonzero(wins), game.num_actions)
    for start in range(0, len(rows), CHUNK):
        part = slice(start, start + CHUNK)
        after = successors(game, states[rows[part]], actions[part])
        wins[rows[part], actions[part]] = after.rewards == 1
    return wins
