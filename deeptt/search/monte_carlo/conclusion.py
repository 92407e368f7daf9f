"""From a game's finished tree to its row of a `SearchResult`."""

import numpy as np

from deeptt.runtime.jit import inner_kernel
from deeptt.search.monte_carlo.gumbel import TINY, WEIGHT, Q, improve_logits, value_of
from deeptt.search.monte_carlo.selection import Rule
from deeptt.search.monte_carlo.tree import Trees, edges_of
from deeptt.search.result import FAR, SearchResult


@inner_kernel
def conclude(trees: Trees, rule: Rule, g: int, found: SearchResult, row: int) -> None:
    root, numbers = trees.nodes[1 + g], trees.numbers
    player, edges = root.player, edges_of(trees, root)
    _weigh_moves(trees, rule, g)
    total = _mind_proofs(trees, rule, g)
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
        improve_logits(trees, rule, g)
        highest = -np.inf
        for i in range(root.count):
            highest = max(highest, numbers[i, WEIGHT])
        for i in range(root.count):
            numbers[i, WEIGHT] = max(np.exp(numbers[i, WEIGHT] - highest), TINY)
    else:
        for i in range(root.count):
            child = trees.nodes[edges_of(trees, root).children[i]]
            numbers[i, WEIGHT] = child.visits
            numbers[i, Q] = root.player * value_of(child, rule)


@inner_kernel
def _mind_proofs(trees: Trees, rule: Rule, g: int) -> float:
    """A proof outweighs the visits made before it was found. Returns the weight that is left."""
    root, numbers = trees.nodes[1 + g], trees.numbers
    player, edges = root.player, edges_of(trees, root)
    best_sign, best_result = -1, -np.inf
    for i in range(root.count):
        child = trees.nodes[edges.children[i]]
        best_sign = max(best_sign, int(child.result * player))
        best_result = max(best_result, child.result * player if child.is_proven else -np.inf)
    total = 0.0
    for by_prior in (False, True):  # the second time if all moves tried are lost, but others remain
        for i in range(root.count if total == 0 else 0):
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
        for i in range(0 if node.phase else node.count):
            child = trees.nodes[edges.children[i]]
            rank = (int(child.result * node.player), child.visits + 0)
            if child.visits and rank > top:
                index, top, line[ply] = edges.children[i], rank, edges.actions[i]
