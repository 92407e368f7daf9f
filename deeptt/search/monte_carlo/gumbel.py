"""Gumbel root search (Danihelka et al., 2022), which improves on the priors with few simulations.

candidates  the m actions with the highest g(a) + log P(a), where g is Gumbel noise
halving     the candidates get equal visits; the half with the higher g + log P + f(Q) goes on
policy      softmax(log P + f(Q)), where an untried action's Q is completed by the root's value
f(Q)        (50 + max N) · scale · (Q + 1) / 2

Below the root, walks follow the selection rule. Each candidate has a subtree to itself, so a round
makes a walk for each.
"""

from math import ceil, log2

import numpy as np

from deeptt.runtime.jit import inner_kernel
from deeptt.search.monte_carlo.noise import uniform_for
from deeptt.search.monte_carlo.selection import Rule
from deeptt.search.monte_carlo.tree import Trees, edges_of

VISIT_OFFSET = 50
TINY = 1e-30  # keeps a weight above 0
WEIGHT, Q = range(2)  # the columns of `Trees.numbers`, for a root's edges


def halving_plan(candidates: int, simulations: int) -> list[tuple[int, int]]:
    """For each phase, how many actions take part and how many visits each of them gets."""
    width, plan = min(candidates, simulations), []
    for phases_left in range(max(1, ceil(log2(width))), 0, -1):
        if simulations >= width:
            plan.append((width, max(1, simulations // phases_left // width)))
            simulations -= width * plan[-1][1]
        width = ceil(width / 2)
    return plan


@inner_kernel
def keep_best(trees: Trees, rule: Rule, g: int, running: int, kept: int) -> None:
    """Of that many candidates, which at first are all the root's edges, keep the best."""
    edges, scores, order = (
        edges_of(trees, trees.nodes[1 + g]),
        trees.numbers[:, WEIGHT],
        trees.moves,
    )
    improve_logits(trees, rule, g)
    for n in range(running):
        order[n] = i = trees.candidates[g, n] if trees.games[g].round else n
        scores[i] -= np.log(-np.log(uniform_for(trees.games[g], edges.actions[i])))
    for place in range(kept):
        best = place
        for n in range(place + 1, running):
            best = n if scores[order[n]] > scores[order[best]] else best
        trees.candidates[g, place], order[best] = order[best], order[place]


@inner_kernel
def improve_logits(trees: Trees, rule: Rule, g: int) -> None:
    """Writes log P + f(Q), up to a constant, as each root edge's weight, and its completed Q."""
    root, numbers = trees.nodes[1 + g], trees.numbers
    edges = edges_of(trees, root)
    tried, total, most_visits = TINY, 0.0, 0
    for i in range(root.count):
        child = trees.nodes[edges.children[i]]
        numbers[i, Q] = root.player * value_of(child, rule)
        if child.visits:
            prior = max(edges.priors[i], TINY)
            tried, total = tried + prior, total + prior * numbers[i, Q]
            most_visits = max(most_visits, child.visits)
    completed = (trees.games[g].first_value + (root.visits - 1) * total / tried) / root.visits
    steepness = (VISIT_OFFSET + most_visits) * rule.gumbel_scale / 2
    for i in range(root.count):
        if not trees.nodes[edges.children[i]].visits:
            numbers[i, Q] = completed
        numbers[i, WEIGHT] = np.log(max(edges.priors[i], TINY)) + steepness * numbers[i, Q]


@inner_kernel
def value_of(node: np.record, rule: Rule) -> float:
    """For X, and 0 if it has had no visit."""
    if rule.proves and node.is_proven:
        return np.float64(node.result)
    return np.float64(node.total) / max(node.visits, 1)
