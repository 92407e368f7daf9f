"""Monte Carlo tree search on a batch of positions, with one evaluation call per simulation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from deeptt.games import Game
from deeptt.search.selection import Rule, descend
from deeptt.search.tree import Tree

# From states and their legal masks to float32 priors [B, A] and values [B] for the mover.
# The batch may hold finished games, whose results are ignored.
Evaluator = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
# From the roots' priors and legal masks to the priors that the search uses.
RootNoise = Callable[[np.ndarray, np.ndarray], np.ndarray]


class SearchResult(NamedTuple):
    visits: np.ndarray  # [B, A]; each row sums to the number of simulations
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
    tree.expand(leaves, roots, legal, noise(priors, legal) if noise else priors)
    tree.back_up(leaves, values)

    for _ in range(simulations):
        leaves, parent_rows, actions = descend(tree.nodes, tree.batch, *rule)
        states = game.step(tree.states.take(parent_rows, axis=0), actions)
        legal = game.legal(states)
        priors, values = evaluate(states, legal)
        over, results = game.outcome(states)
        tree.expand(leaves, states, legal, priors)
        tree.back_up(leaves, np.where(over, results, values))

    visits, q = tree.root_statistics(game.num_actions)
    q = np.where(visits == visits.max(axis=1, keepdims=True), q, -np.inf)
    return SearchResult(visits, q.argmax(axis=1), q.max(axis=1))
