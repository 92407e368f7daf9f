"""Which child a simulation follows: the one with the highest Q(s, a) + bonus.

PUCT   bonus = c · P(s, a) · √N(s) / (1 + N(s, a))
UCB    bonus = c · √(ln N(s) / (1 + N(s, a)))

N(s) is the sum of N(s, a). For an untried action, Q(s, a) is either 0 or the mean value of s so
far. Ties go to the higher prior, which decides a node's first visit, when all scores are equal.
"""

from typing import NamedTuple

import numpy as np

from deeptt.jit import kernel


class Rule(NamedTuple):
    uses_priors: bool
    exploration: float  # c
    inherits: bool  # whether an untried action starts from its parent's value


def puct(exploration: float, untried_value: str = "zero") -> Rule:
    return Rule(True, float(exploration), inherits=untried_value == "parent")


UCB = Rule(False, 2**0.5, inherits=False)


@kernel
def descend(
    nodes: np.ndarray, batch: int, uses_priors: bool, exploration: float, inherits: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Walk from each root to a leaf. Returns [B] each: leaf, its parent's state row, action."""
    leaves, rows, actions = np.arange(batch), np.empty(batch, np.int64), np.empty(batch, np.int64)
    for i in range(batch):
        while nodes[leaves[i]].child_count:
            rows[i] = nodes[leaves[i]].state_row
            leaves[i] = _best_child(nodes, leaves[i], uses_priors, exploration, inherits)
        actions[i] = nodes[leaves[i]].action
    return leaves, rows, actions


@kernel
def _best_child(
    nodes: np.ndarray, parent: int, uses_priors: bool, exploration: float, inherits: bool
) -> int:
    node = nodes[parent]
    plays = node.visits - 1  # the first visit evaluated the node itself
    scale = exploration * np.sqrt(plays if uses_priors else np.log(max(plays, 1)))
    untried = -node.total / node.visits if inherits else 0.0
    best, best_score = node.first_child, -np.inf
    for index in range(node.first_child, node.first_child + node.child_count):
        child = nodes[index]
        score = child.total / child.visits if child.visits else untried
        if uses_priors:
            score += scale * child.prior / (1 + child.visits)
        else:
            score += scale / np.sqrt(1 + child.visits)
        if score > best_score or (score == best_score and child.prior > nodes[best].prior):
            best, best_score = index, score
    return best
