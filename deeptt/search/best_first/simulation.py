"""Best-first search: walk down the most promising line, expand its end, and back the values up.

Expanding a position evaluates all its children, so every move has a value Q from the start.

walk    take the unproven move with the highest Q + c·(P + 1/16)·√N / (1 + n). N and n count the
        visits to the position and to the move, and P is a softmax of the moves' first values
value   V = m·max Q + (1 − m)·(the mean of Q, weighted by visits), and Q = σ·V(child)
proof   a position is proven once one move is a proven win, or all its moves are proven
"""

from typing import NamedTuple

import numpy as np

from deeptt.games.compiled import MOVES_AGAIN, TURN_PASSES
from deeptt.runtime.jit import bare_kernel
from deeptt.search.best_first.graph import NO_NODE, UNPROVEN, Graph, new_node
from deeptt.search.result import FAR

ZERO, ONE = np.float32(0), np.float32(1)  # a plain 1 would make Numba compute in 64 bits
# Tuned in matches on Ultimate.
SHARPNESS = np.float32(15)  # of P: a move that is worse by 1/15 gets 1/e as much
LEAST_PRIOR = np.float32(1 / 16)  # so that a move that the network misjudges is tried in the end
MAX_SHARE = np.float32(0.6)  # m
CAUTION = 0.22  # what is taken off the value of a move with no visits, when one is chosen to play


class Children(NamedTuple):
    """The legal moves of one position, or of several, one after another."""

    actions: np.ndarray  # int32
    outcomes: np.ndarray  # int32, as `Compiled.play` returns them
    values: np.ndarray  # float32, V(child) for whoever moves there, if the game goes on


@bare_kernel
def descend(graph: Graph, root: int, path: np.ndarray) -> int:
    """Writes the nodes on the way to a move that is new or leads to a proof. Returns how many."""
    number, depth = root, 0
    while number != NO_NODE and graph.nodes[np.uint32(number)].proof == UNPROVEN:
        if depth == len(path):
            raise ValueError("the game goes on for more than max_moves")
        path[depth] = number
        number, depth = graph.edges[graph.nodes[np.uint32(number)].next].child, depth + 1
    return depth


@bare_kernel
def expand(
    graph: Graph,
    c_puct: float,
    slot: int,
    key: np.ndarray,
    children: Children,
    start: int,
    end: int,
) -> None:
    """Add the position whose moves are `children` from `start` to `end`."""
    node = graph.nodes[new_node(graph, slot, key, end - start)]
    highest, total = -ONE, ZERO
    for i in range(start, end):
        edge, outcome = graph.edges[np.uint32(node.first + i - start)], children.outcomes[i]
        edge.action, edge.child, edge.visits = children.actions[i], NO_NODE, 0
        edge.sign = 1 if outcome == MOVES_AGAIN else -1
        if outcome >= TURN_PASSES:
            edge.value, edge.proof = edge.sign * children.values[i], UNPROVEN
        else:
            edge.value, edge.proof = outcome, outcome * FAR
        highest = max(highest, edge.value)
    for e in range(node.first, node.last):
        graph.edges[e].bonus = _falling((highest - graph.edges[e].value) * SHARPNESS)
        total += graph.edges[e].bonus
    for e in range(node.first, node.last):
        prior = graph.edges[e].bonus / total
        graph.edges[e].bonus = np.float32(c_puct) * (prior + LEAST_PRIOR)
    _review(graph, node)


@bare_kernel
def back_up(graph: Graph, path: np.ndarray, depth: int) -> None:
    for level in range(depth - 1, -1, -1):
        node = graph.nodes[path[level]]
        edge = graph.edges[node.next]
        child = graph.nodes[np.uint32(edge.child)]
        edge.visits += 1
        edge.value = np.float32(edge.sign) * child.value
        if child.proof != UNPROVEN:  # the same result, one move further away
            edge.proof = edge.sign * (child.proof - np.sign(child.proof))
        _review(graph, node)


@bare_kernel
def best_edge(graph: Graph, number: int) -> int:
    """The move to play: the soonest win, or else the value that can best be trusted."""
    node, best, highest = graph.nodes[number], np.int64(graph.nodes[number].first), -np.inf
    for e in range(node.first, node.last):
        edge = graph.edges[e]
        if edge.proof == UNPROVEN:
            score = edge.value - CAUTION / np.sqrt(1 + edge.visits)
        else:  # among equals, what took longest to prove is the hardest for the opponent too
            score = edge.proof - 1e-3 / (1 + edge.visits)
        if score > highest:
            best, highest = np.int64(e), score
    return int(best)


@bare_kernel
def _review(graph: Graph, node: np.record) -> None:
    """Count a visit, and work out the node's value, its proof and its next move, in one pass."""
    node.visits += 1
    urge = np.sqrt(np.float32(node.visits))
    proof, chosen = UNPROVEN, node.first
    highest, top_score, total, count = -ONE, np.float32(-2), ZERO, ZERO
    for e in range(node.first, node.last):
        edge = graph.edges[e]
        if edge.proof != UNPROVEN:
            proof = max(proof, edge.proof)
            continue
        visits = np.float32(edge.visits)
        score = edge.value + urge * edge.bonus / (ONE + visits)
        chosen = e if score > top_score else chosen
        highest, top_score = max(highest, edge.value), max(top_score, score)
        total, count = total + visits * edge.value, count + visits
    node.next = chosen
    if proof > 0 or top_score == -2:
        node.value, node.proof = np.sign(proof), proof
    else:
        mean = (total + highest) / (count + ONE)
        value = mean + MAX_SHARE * (highest - mean)
        node.value, node.proof = max(value, ZERO) if proof == 0 else value, UNPROVEN


@bare_kernel
def _falling(x: np.float32) -> np.float32:
    """Close to exp(−x) for x ≥ 0, and quicker."""
    y = ONE / (ONE + x * np.float32(1 / 8))
    y *= y
    y *= y
    return y * y
