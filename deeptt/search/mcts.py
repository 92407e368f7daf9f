"""Monte Carlo tree search on a batch of positions, with one evaluation call per simulation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from deeptt.games import Game
from deeptt.search.selection import Rule, descend
from deeptt.search.tree import Tree

# From live states and their legal masks to float32 priors [B, A] and values [B] for the mover.
Evaluator = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
# From the roots' priors and legal masks to the priors that the search uses.
RootNoise = Callable[[np.ndarray, np.ndarray], np.ndarray]


class SearchResult(NamedTuple):
    visits: np.ndarray  # [B, A]; without those of moves that a proof has ruled out
    moves: np.ndarray  # [B], the most visited action, and among equals the one valued highest
    values: np.ndarray  # [B], Q of that action: unlike the mean, it ignores exploring moves


def search(
    game: Game,
    roots: np.ndarray,
    evaluate: Evaluator,
    rule: Rule,
    simulations: int,
    noise: RootNoise | None = None,
) -> SearchResult:
    """Search each of `roots`, none of them finished, with at least one simulation."""
    tree = Tree(roots, simulations)
    leaves, legal = np.arange(len(roots)), game.legal(roots)
    if not legal.any(axis=1).all():
        raise ValueError("cannot search a finished game")
    priors, values = evaluate(roots, legal)
    tree.expand(leaves, roots, legal, noise(priors, legal) if noise else priors, values)

    for _ in range(simulations):
        leaves, parents, actions = tree.settle(descend(tree.nodes, tree.batch, rule))
        states = game.step(parents, actions)
        over, results = game.outcome(states)
        if over.any():
            tree.finish(leaves[over], results[over], rule.proves)
            leaves, states = leaves[~over], states.compress(~over, axis=0)
        if len(leaves):
            legal = game.legal(states)
            tree.expand(leaves, states, legal, *evaluate(states, legal))
    return _conclude(tree.root_children(game.num_actions), rule)


def _conclude(children: np.ndarray, rule: Rule) -> SearchResult:
    visits = children["visits"].copy()
    q = children["total"] / np.maximum(visits, 1)
    if rule.proves:  # a proof outweighs the visits that were made before it was found
        results = np.where(visits > 0, children["result"], -1)
        visits *= results == results.max(axis=1, keepdims=True)
        q = np.where(children["is_proven"], results, q)
    q = np.where(visits == visits.max(axis=1, keepdims=True), q, -np.inf)
    return SearchResult(visits, q.argmax(axis=1), q.max(axis=1))
