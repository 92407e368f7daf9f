"""What a search does at its root: noise, Gumbel's choice of moves, and the result.

Gumbel search (Danihelka et al., 2022) improves on the priors with few simulations:

candidates  the m actions with the highest g(a) + log P(a), where g is Gumbel noise
halving     the candidates get equal visits; the half with the higher g + log P + f(Q) goes on
policy      softmax(log P + f(Q)), where an untried action's Q is completed by the root's value
f(Q)        (50 + max N) · scale · (Q + 1) / 2

Below the root, walks follow PUCT. Each candidate has a subtree to itself, so a round makes a walk
for each. The move is drawn from the policy, and need not be the one that the halving leaves.
"""

from math import ceil, log2
from typing import Any

import numpy as np

from deeptt.runtime.jit import inner_kernel
from deeptt.search.monte_carlo.tree import Rule, Trees, edges_of, uniform, uniform_for
from deeptt.search.result import FAR, SearchResult

VISIT_OFFSET = 50
TINY = 1e-30  # keeps a weight above 0
WEIGHT, Q = range(2)  # the columns of `Trees.numbers`, for a root's edges


@inner_kernel
def add_dirichlet_noise(game: np.record, rule: Rule, priors: Any, noise: np.ndarray) -> None:
    """P becomes (1 − share)·P + share·Dir(α). `noise` is scratch, with an entry for each prior."""
    # Normalised gamma draws are Dirichlet. With a small α only their logarithms stay above 0.
    highest, total = -np.inf, 0.0
    for i in range(len(noise)):
        noise[i] = _log_gamma_draw(game, rule.noise_alpha)
        highest = max(highest, noise[i])
    for i in range(len(noise)):
        noise[i] = np.exp(noise[i] - highest)
        total += noise[i]
    for i in range(len(noise)):
        priors[i] += rule.noise_share * (noise[i] / total - priors[i])


@inner_kernel
def _log_gamma_draw(game: np.record, alpha: float) -> float:
    """Marsaglia and Tsang's method (2000) draws for α + 1, and a factor U^(1/α) brings it to α."""
    if alpha == 1:
        return np.log(-np.log(uniform(game)))
    d = alpha + 2 / 3
    while True:
        normal = np.sqrt(-2 * np.log(uniform(game))) * np.cos(2 * np.pi * uniform(game))
        v = (1 + normal / np.sqrt(9 * d)) ** 3
        if v > 0 and np.log(uniform(game)) < normal**2 / 2 + d * (1 - v + np.log(v)):
            return np.log(d * v) + np.log(uniform(game)) / alpha


def halving_plan(candidates: int, simulations: int) -> list[tuple[int, int]]:
    """For each stage, how many actions take part and how many visits each of them gets."""
    width, plan = min(candidates, simulations), []
    for stages_left in range(max(1, ceil(log2(width))), 0, -1):
        if simulations >= width:
            plan.append((width, max(1, simulations // stages_left // width)))
            simulations -= width * plan[-1][1]
        width = ceil(width / 2)
    return plan


@inner_kernel
def keep_best(trees: Trees, rule: Rule, g: int, running: int, kept: int) -> None:
    """Of that many candidates, which at first are all the root's edges, keep the best."""
    edges = edges_of(trees, trees.nodes[1 + g])
    scores, order = trees.numbers[:, WEIGHT], trees.moves
    _improve_logits(trees, rule, g)
    for n in range(running):
        order[n] = i = trees.candidates[g, n] if trees.games[g].round else n
        # Gumbel noise, seeded by the action so that every round sees the same.
        scores[i] -= np.log(-np.log(uniform_for(trees.games[g], edges.actions[i])))
    for place in range(kept):  # a partial selection sort
        best = place
        for n in range(place + 1, running):
            best = n if scores[order[n]] > scores[order[best]] else best
        trees.candidates[g, place], order[best] = order[best], order[place]


@inner_kernel
def _improve_logits(trees: Trees, rule: Rule, g: int) -> None:
    """Writes log P + f(Q), up to a constant, as each root edge's weight, and its completed Q."""
    root, numbers = trees.nodes[1 + g], trees.numbers
    edges = edges_of(trees, root)
    tried, total, most_visits = TINY, 0.0, 0
    for i in range(root.count):
        child = trees.nodes[edges.children[i]]
        numbers[i, Q] = root.player * _value_of(child, rule)
        if child.visits:
            prior = max(edges.priors[i], TINY)
            tried, total = tried + prior, total + prior * numbers[i, Q]
            most_visits = max(most_visits, child.visits)
    # The paper's v_mix: the root's own value, mixed with the Q of tried moves by their priors.
    completed = (trees.games[g].first_value + (root.visits - 1) * total / tried) / root.visits
    steepness = (VISIT_OFFSET + most_visits) * rule.gumbel_scale / 2
    for i in range(root.count):
        if not trees.nodes[edges.children[i]].visits:
            numbers[i, Q] = completed
        numbers[i, WEIGHT] = np.log(max(edges.priors[i], TINY)) + steepness * numbers[i, Q]


@inner_kernel
def _value_of(node: np.record, rule: Rule) -> float:
    """For X, and 0 if it has had no visit."""
    if rule.proves and node.is_proven:
        return np.float64(node.result)
    return np.float64(node.total) / max(node.visits, 1)


@inner_kernel
def conclude(trees: Trees, rule: Rule, g: int, found: SearchResult, row: int) -> None:
    """From game g's finished tree to that row of `found`."""
    root, numbers = trees.nodes[1 + g], trees.numbers
    player, edges = root.player, edges_of(trees, root)
    _weigh_moves(trees, rule, g)
    total = _drop_proven_worse(trees, rule, g)
    for action in range(found.policies.shape[1]):
        found.policies[row, action], found.visits[row, action] = 0, 0
        found.proofs[row, action], found.q[row, action] = -np.inf, np.nan
    best, top = 0, (-1.0, -np.inf, 0)
    for i in range(root.count):
        child, action = trees.nodes[edges.children[i]], edges.actions[i]
        found.policies[row, action] = numbers[i, WEIGHT] / total
        found.visits[row, action] = child.visits
        found.proofs[row, action] = int(child.result * player) * (FAR - child.distance)
        found.q[row, action] = numbers[i, Q] if child.visits else np.nan
        rank = (numbers[i, WEIGHT], numbers[i, Q], -int(action))
        if rank > top:
            best, top = i, rank
    found.moves[row] = found.lines[row, 0] = edges.actions[best]
    found.values[row] = numbers[best, Q] if numbers[best, Q] else 0.0  # and never −0
    _follow(trees, edges.children[best], found.lines[row])


@inner_kernel
def _weigh_moves(trees: Trees, rule: Rule, g: int) -> None:
    """By their visits, or by Gumbel's improved policy."""
    root, numbers = trees.nodes[1 + g], trees.numbers
    if rule.gumbel_moves:
        _improve_logits(trees, rule, g)
        highest = -np.inf
        for i in range(root.count):
            highest = max(highest, numbers[i, WEIGHT])
        for i in range(root.count):
            numbers[i, WEIGHT] = max(np.exp(numbers[i, WEIGHT] - highest), TINY)
    else:
        for i in range(root.count):
            child = trees.nodes[edges_of(trees, root).children[i]]
            numbers[i, WEIGHT] = child.visits
            numbers[i, Q] = root.player * _value_of(child, rule)


@inner_kernel
def _drop_proven_worse(trees: Trees, rule: Rule, g: int) -> float:
    """A proof outweighs the visits made before it was found. Returns the weight that is left."""
    root, numbers = trees.nodes[1 + g], trees.numbers
    player, edges = root.player, edges_of(trees, root)
    best_sign, best_result = -1, -np.inf  # int() of a result is ±1 only for a full win or loss
    for i in range(root.count):
        child = trees.nodes[edges.children[i]]
        best_sign = max(best_sign, int(child.result * player))
        best_result = max(best_result, child.result * player if child.is_proven else -np.inf)
    total = 0.0
    for by_prior in (False, True):  # the second time if all moves tried are lost, but others remain
        if total > 0:
            break
        for i in range(root.count):
            child = trees.nodes[edges.children[i]]
            result = child.result * player
            is_worse = int(result) < best_sign or (child.is_proven and result < best_result)
            weight = edges.priors[i] + TINY if by_prior else numbers[i, WEIGHT]
            numbers[i, WEIGHT] = 0 if rule.proves and is_worse else weight
            total += numbers[i, WEIGHT]
    return total


@inner_kernel
def _follow(trees: Trees, index: int, line: np.ndarray) -> None:
    """The rest of the line: the most visited moves unless a proof knows better, up to a throw."""
    for ply in range(1, len(line)):
        node = trees.nodes[index]
        edges = edges_of(trees, node)
        index, top, line[ply] = 0, (-2, 0), -1
        for i in range(0 if node.chance else node.count):
            child = trees.nodes[edges.children[i]]
            rank = (int(child.result * node.player), int(child.visits))
            if child.visits and rank > top:
                index, top, line[ply] = edges.children[i], rank, edges.actions[i]
