"""What an agent does after any search: it takes a win in one, and blocks a loss in one.

A search guided by a network can miss a move that the network dislikes. The rules do not. Only a
result of 1 counts as a win here, since a search may know of a better one than any other.
"""

import numpy as np

from deeptt.games.policies import normalise
from deeptt.games.protocol import Game
from deeptt.networks.values import successors
from deeptt.runtime.jit import kernel
from deeptt.search.result import FAR, SearchResult

CHUNK = 20_000  # successors at a time


def mind_wins_in_one(game: Game, states: np.ndarray, found: SearchResult) -> SearchResult:
    """Among moves that win it keeps the soonest, and among those that lose the latest."""
    proofs = np.where(wins_at_once(game, states), FAR, found.proofs)
    moves, weights = _choose(found, proofs, rows := np.arange(len(states)))
    # It tries one move after another, until one does not lose at once.
    while True:
        is_open = (proofs[rows].max(axis=1) <= 0) & (proofs[rows, moves[rows]] > 1 - FAR)
        if not len(rows := rows[is_open]):
            break
        after = successors(game, states[rows], moves[rows])
        is_punished = wins_at_once(game, after.states).any(axis=1) & (after.signs < 0)
        loses = is_punished | (after.rewards == -1)
        rows = rows[loses]
        proofs[rows, moves[rows]] = is_punished[loses] - FAR
        moves[rows], weights[rows] = _choose(found, proofs, rows)

    best = proofs.max(axis=1)
    policies = np.where((moves != found.moves)[:, None], normalise(weights), found.policies)
    own = found.q[np.arange(len(moves)), moves]
    values = np.where((moves != found.moves) & np.isfinite(own), own, found.values)
    values = np.where(best == 0, values, np.sign(best))
    q = np.where((proofs != 0) & (proofs > -np.inf), np.sign(proofs), found.q) + 0
    lines = np.where((moves != found.moves)[:, None], -1, found.lines)
    lines[:, 0] = moves
    return found._replace(policies=policies, moves=moves, values=values, q=q, lines=lines)


def block_where_overwhelmed(game: Game, states: np.ndarray, found: SearchResult) -> SearchResult:
    """For self-play, where a search has met a loss in one and has too many moves to try them all.

    A network that dislikes the one block would otherwise never be shown it. A refutation takes
    two simulations.
    """
    if len(rows := _overwhelmed(found.proofs, found.visits)):
        better = mind_wins_in_one(game, states[rows], SearchResult(*(one[rows] for one in found)))
        is_saved = (better.moves != found.moves[rows]) & (better.values > -1)
        rows, moves = rows[is_saved], better.moves[is_saved]
        found.policies[rows] = moves[:, None] == np.arange(game.num_actions)
        found.moves[rows], found.values[rows] = moves, better.values[is_saved]
    return found


@kernel
def _overwhelmed(proofs: np.ndarray, visits: np.ndarray) -> np.ndarray:
    rows, count = np.empty(len(proofs), np.int64), 0
    for i in range(len(proofs)):
        spare, meets_loss = 0, False
        for action in range(proofs.shape[1]):
            spare += visits[i, action] - 2 * (proofs[i, action] > -np.inf)
            meets_loss |= proofs[i, action] == 1 - FAR
        rows[count] = i
        count += meets_loss and spare < 0
    return rows[:count]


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
