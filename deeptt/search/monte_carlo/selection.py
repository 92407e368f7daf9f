"""Which move a simulation follows: the one with the highest Q(s, a) + bonus.

PUCT   bonus = c · P(s, a) · √N(s) / (1 + N(s, a))
UCB    bonus = c · √(ln N(s) / (1 + N(s, a)))

N(s) is the sum of N(s, a). For an untried action, Q(s, a) is either 0 or the mean value of s so
far. Ties go to the higher prior, which decides a node's first visit, when all scores are equal.

Each edge keeps its Q and its share of the bonus, the part that depends on a, so that a walk scores
many edges with a few vector instructions.

Where chance moves, the outcomes take turns in proportion to their odds.
"""

from typing import NamedTuple

import numpy as np

from deeptt.runtime import simd
from deeptt.runtime.jit import inner_kernel, lowest_bit, scratch
from deeptt.search.monte_carlo.tree import LANES, Edges, Trees, edges_of, prefetch_edges

CERTAINTY = 1e6  # above any bonus: a proven win is always followed, and a proven loss only last
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread over [0, 1) more evenly than random numbers
TOGETHER = 16  # games whose walks take turns


class Rule(NamedTuple):
    """All that sets one kind of search apart from another."""

    uses_priors: bool
    exploration: float  # c
    inherits: bool  # whether an untried action starts from its parent's value
    proves: bool  # whether known results are passed up the tree, and then trusted (MCTS-solver)
    noise_alpha: float = 1.0  # of the Dirichlet noise in the root's priors
    noise_share: float = 0.0
    gumbel_moves: int = 0  # if any, the root follows gumbel.py
    gumbel_scale: float = 0.0
    is_long: bool = False  # it then ends at a proof, and may make many walks in a round


def puct(exploration: float, untried_value: str = "zero", prove: bool = False) -> Rule:
    return Rule(True, float(exploration), inherits=untried_value == "parent", proves=bool(prove))


UCB = Rule(False, 2**0.5, inherits=False, proves=False)


@inner_kernel
def walk(trees: Trees, rule: Rule, first: int, end: int, n: int) -> None:
    """Take leaf n of those games down to an untried edge, or to a node that is new or proven.

    The walks take turns, a step each, so that each one's wait for memory overlaps the others'.
    """
    walking, count = scratch(TOGETHER, np.uint32), 0
    for g in range(first, end):
        walking[count] = g
        count += n < trees.games[g].leaves
    while count:
        steps, count = count, 0
        for i in range(steps):
            prefetch_edges(trees, trees.leaves[walking[i], n].node)
        for i in range(steps):
            walking[count] = walking[i]
            count += _step(trees, rule, trees.leaves[walking[i], n])


@inner_kernel
def _step(trees: Trees, rule: Rule, leaf: np.record) -> bool:
    """Whether the walk goes on."""
    node = trees.nodes[leaf.node]
    # A proven root is searched on, since the visits must show which move keeps its result.
    if not node.count or (node.is_proven and node.parent):
        leaf.edge = -1
        return False
    edges = edges_of(trees, node)
    leaf.edge = next_outcome(node, edges) if node.phase else _best_edge(trees, rule, node, edges)
    child = edges.children[leaf.edge]
    simd.prefetch(trees.nodes, child)
    leaf.node = max(child, leaf.node)  # a child is always newer than its parent
    return child != 0


@inner_kernel
def _best_edge(trees: Trees, rule: Rule, node: np.record, edges: Edges) -> int:
    plays = np.float32(node.visits + node.pending - 1)  # the first visit evaluated the node itself
    plays = max(plays, np.float32(1))
    scale = np.float32(rule.exploration) * np.sqrt(plays if rule.uses_priors else np.log(plays))
    untried = np.float32(node.player * rule.inherits) * node.total / np.float32(node.visits)
    highest = simd.eight(-np.inf)
    for block in range(0, node.count, LANES):
        q = simd.unless_nan(simd.load_eight(edges.q, block), simd.eight(untried))
        scores = simd.add(q, simd.times(scale, simd.load_eight(edges.shares, block)))
        simd.store(trees.scores, block, scores)
        highest = simd.maximum(highest, scores)
    top, best = simd.highest(highest), -1
    for block in range(0, node.count, LANES):
        tied = simd.equal(simd.load_eight(trees.scores, block), top)
        while tied:
            i, tied = block + lowest_bit(tied), tied & tied - 1
            if best < 0 or _rank(edges, i) > _rank(edges, best):
                best = i
    return min(max(best, 0), node.count - 1)  # whatever a network's NaN has done


@inner_kernel
def _rank(edges: Edges, i: int) -> tuple[float, int]:
    """Among equal priors the lowest action, in whatever order the rules list them."""
    return edges.priors[i], -edges.actions[i]


@inner_kernel
def next_outcome(node: np.record, edges: Edges) -> int:
    left = 0.0
    for i in range(node.count):
        left += edges.priors[i]
    left *= (node.phase / 2**16 + GOLDEN * (node.visits + node.pending)) % 1
    i = 0
    while i < node.count - 1 and left >= edges.priors[i]:
        left, i = left - edges.priors[i], i + 1
    return i


@inner_kernel
def open_edges(rule: Rule, node: np.record, edges: Edges) -> None:
    """Once they have their priors."""
    for block in range(0, node.count, LANES):
        priors = simd.maximum(simd.load_eight(edges.priors, block), simd.eight(0))
        simd.store(edges.shares, block, priors if rule.uses_priors else simd.eight(1))


@inner_kernel
def prefetch_paths(trees: Trees, first: int, end: int) -> None:
    """What `back_up` will need for those games' first leaves. They take turns, as in `walk`."""
    nodes, left = scratch(TOGETHER, np.uint32), 1
    for g in range(first, end):
        nodes[g - first] = trees.leaves[g, 0].node
    while left:
        left = 0
        for i in range(end - first):
            prefetch_edges(trees, nodes[i])
            nodes[i] = trees.nodes[nodes[i]].parent
            left |= nodes[i]


@inner_kernel
def back_up(trees: Trees, rule: Rule, index: int, value: float, visits: int, walks: int) -> None:
    """Add a value for X, visits and pending walks to a node and all above it."""
    node = trees.nodes[index]
    while True:
        node.total += np.float32(value)
        node.visits += visits
        node.pending += walks
        if not node.parent:
            return
        parent = trees.nodes[node.parent]
        edges, plays = edges_of(trees, parent), np.float32(1 + node.visits + node.pending)
        q = node.total / np.float32(node.visits) if node.visits else np.float32(np.nan)
        if rule.proves and node.is_proven:
            q = node.result * np.float32(CERTAINTY if abs(node.result) == 1 else 1)
        edges.q[node.edge] = np.float32(parent.player) * q
        share = edges.priors[node.edge] / plays if rule.uses_priors else 1 / np.sqrt(plays)
        edges.shares[node.edge], node = share, parent
