"""Which child a simulation follows: the one with the highest Q(s, a) + bonus.

PUCT   bonus = c · P(s, a) · √N(s) / (1 + N(s, a))
UCB    bonus = c · √(ln N(s) / (1 + N(s, a)))

N(s) is the sum of N(s, a). For an untried action, Q(s, a) is either 0 or the mean value of s so
far. Ties go to the higher prior, which decides a node's first visit, when all scores are equal.
"""

from typing import NamedTuple

import numpy as np

from deeptt.jit import kernel

CERTAINTY = 1e6  # above any bonus: a proven win is always followed, and a proven loss only last


class Rule(NamedTuple):
    uses_priors: bool
    exploration: float  # c
    inherits: bool  # whether an untried action starts from its parent's value
    proves: bool  # whether known results are passed up the tree, and then trusted (MCTS-solver)


def puct(exploration: float, untried_value: str = "zero", prove: bool = False) -> Rule:
    return Rule(True, float(exploration), inherits=untried_value == "parent", proves=prove)


UCB = Rule(False, 2**0.5, inherits=False, proves=False)


@kernel
def descend(nodes: np.ndarray, batch: int, rule: Rule) -> np.ndarray:
    """[B], the node at which the walk from each root ends: one that is new, or proven."""
    leaves = np.empty(batch, np.int64)
    for root in range(batch):
        index = _best_child(nodes, root, rule)
        while nodes[index].child_count and not nodes[index].is_proven:
            index = _best_child(nodes, index, rule)
        leaves[root] = index
    return leaves


@kernel
def _best_child(nodes: np.ndarray, parent: int, rule: Rule) -> int:
    node = nodes[parent]
    plays = node.visits - 1  # the first visit evaluated the node itself
    scale = rule.exploration * np.sqrt(plays if rule.uses_priors else np.log(max(plays, 1)))
    untried = -node.total / node.visits if rule.inherits else 0.0
    best, best_score = node.first_child, -np.inf
    for index in range(node.first_child, node.first_child + node.child_count):
        child = nodes[index]
        score = child.total / child.visits if child.visits else untried
        if rule.proves and child.is_proven:
            score = CERTAINTY * child.result
        if rule.uses_priors:
            score += scale * child.prior / (1 + child.visits)
        else:
            score += scale / np.sqrt(1 + child.visits)
        if score > best_score or (score == best_score and child.prior > nodes[best].prior):
            best, best_score = index, score
    return best
