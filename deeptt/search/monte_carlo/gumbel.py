"""Gumbel root search (Danihelka et al., 2022), which improves on the priors with few simulations.

candidates  the m actions with the highest g(a) + log P(a), where g is Gumbel noise
halving     the candidates get equal visits; the half with the higher g + log P + f(Q) goes on
policy      softmax(log P + f(Q)), where an untried action's Q is completed by the root's value
f(Q)        (50 + max N) · scale · (Q + 1) / 2

Below the root, walks follow the selection rule. Each candidate has a subtree to itself, so one
call evaluates a leaf for all of them.
"""

from math import ceil, log2

import numpy as np

from deeptt.games.protocol import Game
from deeptt.runtime.jit import kernel
from deeptt.search.monte_carlo.mcts import TINY, Evaluator, Search
from deeptt.search.monte_carlo.selection import Rule, descend
from deeptt.search.result import SearchResult

VISIT_OFFSET = 50


def gumbel_search(
    game: Game,
    roots: np.ndarray,
    evaluate: Evaluator,
    rule: Rule,
    simulations: int,
    candidates: int,
    scale: float,
    rng: np.random.Generator,
) -> SearchResult:
    """A root with fewer legal actions than `candidates` gets fewer than `simulations`."""
    state = Search(game, roots, evaluate, rule, simulations, rng=rng)
    # Arrays below have an entry per root child, and `owners` says whose child it is.
    owners = state.tree.root_children["parent"].astype(np.int64)
    firsts = state.tree.roots["first_child"] - len(roots)
    priors = np.maximum(state.tree.root_children["prior"], TINY, dtype=np.float64)
    logits, noise = np.log(priors), rng.gumbel(size=len(owners))

    improved, running = logits, np.ones(len(owners), np.bool_)
    for width, rounds in halving_plan(min(candidates, game.num_actions), simulations):
        running &= _among_best(np.where(running, noise + improved, -np.inf), owners, width)
        starts = len(roots) + np.flatnonzero(running)
        for _ in range(rounds):
            state.visit(descend(state.tree.nodes, starts, rule))

        visits = state.tree.root_children["visits"]
        q, tried = state.root_q(), priors * (visits > 0)
        mean_q = np.add.reduceat(tried * q, firsts) / np.add.reduceat(tried, firsts)
        mixed = (state.first_values + state.simulations * mean_q) / (1 + state.simulations)
        q = np.where(visits > 0, q, mixed[owners])
        steepness = (VISIT_OFFSET + np.maximum.reduceat(visits, firsts)) * scale / 2
        improved = logits + steepness[owners] * q

    weights = np.exp(improved - np.maximum.reduceat(improved, firsts)[owners])
    return state.conclude(np.maximum(weights, TINY), q)


def halving_plan(candidates: int, simulations: int) -> list[tuple[int, int]]:
    """For each phase, how many actions take part and how many visits each of them gets."""
    width, plan = min(candidates, simulations), []
    for phases_left in range(max(1, ceil(log2(width))), 0, -1):
        if simulations >= width:
            plan.append((width, max(1, simulations // phases_left // width)))
            simulations -= width * plan[-1][1]
        width = ceil(width / 2)
    return plan


@kernel
def _among_best(scores: np.ndarray, owners: np.ndarray, count: int) -> np.ndarray:
    """Whether fewer than `count` scores with the same owner are higher. Owners are in order."""
    best, first = np.empty(len(scores), np.bool_), 0
    for i in range(len(scores)):
        first = first if owners[first] == owners[i] else i
        higher, other = 0, first
        while other < len(scores) and owners[other] == owners[i]:
            higher += scores[other] > scores[i]
            other += 1
        best[i] = higher < count
    return best
