"""What an agent does after any search: it takes a win in one, and holds out when it is lost.

A search guided by a network can miss a move that the network dislikes. The rules do not. Only a
result of 1 counts as a win here, since a search may know of a better one than any other.
"""

import numpy as np

from deeptt.games.policies import normalise
from deeptt.games.protocol import Game
from deeptt.networks.values import successors
from deeptt.search.result import FAR, SearchResult

HOPELESS = -0.5  # a search that proves nothing still knows a lost position by its value
CHUNK = 20_000  # successors at a time


def mind_wins_in_one(game: Game, states: np.ndarray, found: SearchResult) -> SearchResult:
    """Among moves that win it keeps the soonest, and among those that lose the latest."""
    proofs = np.where(wins_at_once(game, states), FAR, found.proofs)
    moves, weights = _choose(found, proofs)
    # Where it is lost, it tries one move after another until one does not lose at once.
    rows = np.flatnonzero(found.values <= HOPELESS)
    while True:
        is_open = (proofs[rows].max(axis=1) <= 0) & (proofs[rows, moves[rows]] > 1 - FAR)
        if not len(rows := rows[is_open]):
            break
        after = successors(game, states[rows], moves[rows])
        is_punished = wins_at_once(game, after.states).any(axis=1) & (after.signs < 0)
        loses = is_punished | (after.rewards == -1)
        rows = rows[loses]
        proofs[rows, moves[rows]] = is_punished[loses] - FAR
        moves, weights = _choose(found, proofs)

    best = proofs.max(axis=1)
    policies = np.where((moves != found.moves)[:, None], normalise(weights), found.policies)
    values = np.where(best == 0, found.values, np.sign(best))
    q = np.where((proofs != 0) & (proofs > -np.inf), np.sign(proofs), found.q) + 0
    lines = np.where((moves != found.moves)[:, None], -1, found.lines)
    lines[:, 0] = moves
    return found._replace(policies=policies, moves=moves, values=values, q=q, lines=lines)


def _choose(found: SearchResult, proofs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The search's own move unless another has a better proof, and the weights that remain."""
    weights = (found.policies + 1e-9) * (proofs == proofs.max(axis=1, keepdims=True))
    stands = weights[np.arange(len(weights)), found.moves] > 0
    return np.where(stands, found.moves, weights.argmax(axis=1)), weights


def wins_at_once(game: Game, states: np.ndarray) -> np.ndarray:
    """bool [B, A]."""
    wins = game.legal(states).copy()
    rows, actions = np.divmod(np.flatnonzero(wins), game.num_actions)
    for start in range(0, len(rows), CHUNK):
        part = slice(start, start + CHUNK)
        after = successors(game, states[rows[part]], actions[part])
        wins[rows[part], actions[part]] = after.rewards == 1
    return wins
