"""Which child a simulation follows: the one with the highest Q(s, a) + bonus.

PUCT   bonus = c · P(s, a) · √N(s) / (1 + N(s, a))
UCB    bonus = c · √(ln N(s) / (1 + N(s, a)))

N(s) is the sum of N(s, a). For an untried action, Q(s, a) is either 0 or the mean value of s so
far. Ties go to the higher prior, which decides a node's first visit, when all scores are equal.

Where chance moves, the outcomes take turns in proportion to their odds.
"""

from typing import NamedTuple

import numpy as np

from deeptt.runtime.jit import inlined_kernel, kernel

CERTAINTY = 1e6  # above any bonus: a proven win is always followed, and a proven loss only last
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread over [0, 1) more evenly than random numbers


class Rule(NamedTuple):
    uses_priors: bool
    exploration: float  # c
    inherits: bool  # whether an untried action starts from its parent's value
    proves: bool  # whether known results are passed up the tree, and then trusted (MCTS-solver)


def puct(exploration: float, untried_value: str = "zero", prove: bool = False) -> Rule:
    return Rule(True, float(exploration), inherits=untried_value == "parent", proves=prove)


UCB = Rule(False, 2**0.5, inherits=False, proves=False)


@kernel
def descend(nodes: np.ndarray, starts: np.ndarray, rule: Rule) -> np.ndarray:
    """The node at which the walk from each of `starts` ends: one that is new, or proven."""
    leaves = np.empty(len(starts), np.int64)
    for i, start in enumerate(starts):
        leaves[i] = _walk(nodes, start, rule)
    return leaves


@kernel
def descend_together(nodes: np.ndarray, starts: np.ndarray, rule: Rule) -> np.ndarray:
    """`descend` for walks that share a root. Of those that meet at a new leaf, one is kept.

    A walk lowers the bonuses on its path at once, so the next one tends elsewhere. It leaves Q
    alone: counting it as a loss until its value is known (virtual loss) plays worse, and so does
    turning aside from a leaf that is taken.
    """
    leaves, kept = np.empty(len(starts), np.int64), np.empty(len(starts), np.bool_)
    for i, start in enumerate(starts):
        leaves[i] = leaf = _walk(nodes, start, rule)
        kept[i] = nodes[leaf].is_proven or not nodes[leaf].pending
        _add_pending(nodes, leaf, 1)
    for i in range(len(leaves)):
        _add_pending(nodes, leaves[i], -1)
    return leaves[kept]


@kernel
def _add_pending(nodes: np.ndarray, index: int, change: int) -> None:
    while index >= 0:
        nodes[index].pending += change
        index = nodes[index].parent


@inlined_kernel
def _walk(nodes: np.ndarray, index: int, rule: Rule) -> int:
    # A proven root is searched on, since the visits must show which move keeps its result.
    while nodes[index].child_count and (nodes[index].parent < 0 or not nodes[index].is_proven):
        index = (
            next_outcome(nodes, index) if nodes[index].phase else _best_child(nodes, index, rule)
        )
    return index


@kernel
def next_outcome(nodes: np.ndarray, parent: int) -> int:
    node, total = nodes[parent], 0.0
    first, last = node.first_child, node.first_child + node.child_count - 1
    for index in range(first, last + 1):
        total += nodes[index].prior
    left = total * ((node.phase / 2**16 + GOLDEN * (node.visits + node.pending)) % 1)
    for index in range(first, last):
        left -= nodes[index].prior
        if left < 0:
            return index
    return last


@inlined_kernel
def _best_child(nodes: np.ndarray, parent: int, rule: Rule) -> int:
    node = nodes[parent]
    plays = node.visits + node.pending - 1  # the first visit evaluated the node itself
    scale = rule.exploration * np.sqrt(plays if rule.uses_priors else np.log(max(plays, 1)))
    untried = node.player * node.total / node.visits if rule.inherits else 0.0
    best, best_score = node.first_child, -np.inf
    for index in range(node.first_child, node.first_child + node.child_count):
        child = nodes[index]
        score = node.player * child.total / child.visits if child.visits else untried
        visits = child.visits + child.pending
        if rule.proves and child.is_proven:
            score = node.player * child.result * (CERTAINTY if abs(child.result) == 1 else 1)
        if rule.uses_priors:
            score += scale * child.prior / (1 + visits)
        else:
            score += scale / np.sqrt(1 + visits)
        if score > best_score or (score == best_score and child.prior > nodes[best].prior):
            best, best_score = index, score
    return best
