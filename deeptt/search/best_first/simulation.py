"""Best-first search: walk down the most promising line, expand its end, and back the values up.

Expanding a position evaluates all its children, so every move has a value Q from the start.

walk    take the unproven move with the highest Q + c·(P + 1/32)·U(N) / (1 + n). N and n count the
        visits to the position and to the move, and P is a softmax of the moves' first values.
        U(N) = √N·(5 + ⌊log₂ N⌋) / 8, so a long search looks at more moves than a short one
value   V = m·max Q + (1 − m)·(the mean of Q, weighted by visits), and Q = σ·V(child).
        A long search mixes in the static value, the network's own, as one more visit
proof   a position is proven once one move is a proven 1, or all its moves are proven
chance  take the outcome that is furthest behind its share of the visits. V is the mean of Q by the
        odds, and it is proven once all outcomes are
"""

from typing import NamedTuple

import numpy as np

from deeptt.games.chance import SAMPLE_ODDS
from deeptt.games.compiled import TURN_PASSES, result_of
from deeptt.runtime.jit import bare_kernel, highest_bit, publish
from deeptt.search.best_first.graph import NO_NODE, UNPROVEN, Graph, Tuning, new_node
from deeptt.search.result import FAR

ZERO, ONE = np.float32(0), np.float32(1)  # a plain 1 would make Numba compute in 64 bits
# Tuned in matches on Ultimate.
SHARPNESS = np.float32(10)  # of P: a move that is worse by 1/10 gets 1/e as much
LEAST_PRIOR = np.float32(1 / 32)  # so that a move that the network misjudges is tried in the end
MAX_SHARE = np.float32(0.6)  # m
CAUTION = 0.37  # what is taken off the value of a move with no visits, when one is chosen to play
# Dice average out the errors that those two guard against, and moves differ less.
WITH_CHANCE = Tuning(takes_max=True, static_weight=ZERO, caution=0.02)
FEW_VISITS = 96  # of a move that one thread takes for itself


class Children(NamedTuple):
    """The moves or outcomes of one position, or of several, one after another."""

    actions: np.ndarray  # int32
    codes: np.ndarray  # int32, as `Compiled.play` returns them
    values: np.ndarray  # float32, V(child) for whoever moves there, if the game goes on
    odds: np.ndarray  # float64, as in `Options`


@bare_kernel
def descend(graph: Graph, number: int, path: np.ndarray, depth: int) -> int:
    """Walk on to a move that is new or leads to a proof, and return how long `path` is then.

    Each of its rows is a node and the edge that was taken there.
    """
    while number != NO_NODE and graph.nodes[np.uint32(number)].proof == UNPROVEN:
        edge = graph.nodes[np.uint32(number)].next
        _note(path, depth, number, edge)
        number, depth = graph.edges[edge].child, depth + 1
    return depth


@bare_kernel
def descend_to_free_move(graph: Graph, number: int, path: np.ndarray) -> int:
    """As `descend`, but around the moves that are taken, and only to the first with few visits."""
    depth = 0
    while number != NO_NODE and graph.nodes[np.uint32(number)].proof == UNPROVEN:
        node = graph.nodes[np.uint32(number)]
        chosen, top_score, exploration = node.next, np.float32(-2), _exploration(node)
        if graph.edges[chosen].is_taken:
            for e in range(node.first, node.last):
                edge = graph.edges[e]
                score = _score(edge, exploration)
                if edge.proof == UNPROVEN and not edge.is_taken and score > top_score:
                    chosen, top_score = e, score
        _note(path, depth, number, chosen)
        number, depth = graph.edges[chosen].child, depth + 1
        if graph.edges[chosen].visits < FEW_VISITS:
            break
    return depth


@bare_kernel
def _note(path: np.ndarray, depth: int, number: int, edge: int) -> None:
    if depth == len(path):
        raise ValueError("the game goes on for more than max_moves")
    path[depth, 0], path[depth, 1] = number, edge


@bare_kernel
def expand(
    graph: Graph,
    c_puct: float,
    slot: int,
    key: np.ndarray,
    children: Children,
    start: int,
    end: int,
) -> int:
    """Add the position whose moves are `children` from `start` to `end`. Returns its number."""
    number = new_node(graph, key, end - start)
    node, highest, total = graph.nodes[number], -ONE, ZERO
    for i in range(start, end):
        edge, code = graph.edges[np.uint32(node.first + i - start)], children.codes[i]
        edge.action, edge.child, edge.visits, edge.is_taken = children.actions[i], NO_NODE, 0, 0
        edge.sign = 2 * (code & 1) - 1  # the odd codes say that the player stays
        if code >= TURN_PASSES:
            edge.value, edge.proof = edge.sign * children.values[i], UNPROVEN
        else:
            edge.value, edge.proof = result_of(code), code * FAR if code >= -1 else 0
        highest = max(highest, edge.value)
    node.is_chance, node.static_value = children.odds[start] > 0, highest
    if node.is_chance:
        for i in range(start, end):
            graph.edges[node.first + i - start].bonus = children.odds[i]
    else:
        for e in range(node.first, node.last):
            graph.edges[e].bonus = _quick_decay((highest - graph.edges[e].value) * SHARPNESS)
            total += graph.edges[e].bonus
        for e in range(node.first, node.last):
            prior = graph.edges[e].bonus / total
            graph.edges[e].bonus = np.float32(c_puct) * (prior + LEAST_PRIOR)
    _update(graph, node, 1)
    publish()
    graph.table[slot] = number
    return number


@bare_kernel
def back_up(graph: Graph, path: np.ndarray, top: int, depth: int, visits: int) -> None:
    """Along the rows of `path` from `depth` − 1 back to `top`."""
    for level in range(depth - 1, top - 1, -1):
        edge = graph.edges[path[level, 1]]
        child = graph.nodes[np.uint32(edge.child)]
        if graph.tuning.static_weight and not edge.visits and child.visits == 1:
            child.static_value = np.float32(edge.sign) * edge.value
            if child.proof == UNPROVEN:
                child.value = _with_static_value(graph, child, child.value)
        edge.visits += visits
        proof = child.proof
        if proof != UNPROVEN:  # the same result, one move further away
            edge.proof = edge.sign * (proof - np.sign(proof))
        edge.value = np.float32(edge.sign) * child.value
        _update(graph, graph.nodes[path[level, 0]], visits)


@bare_kernel
def best_edge(graph: Graph, number: int) -> int:
    """The move to play: the soonest win, or else the value that can best be trusted."""
    node, best, highest = graph.nodes[number], np.int64(graph.nodes[number].first), -np.inf
    for e in range(node.first, node.last):
        edge = graph.edges[e]
        if edge.proof == UNPROVEN:
            score = edge.value - graph.tuning.caution / np.sqrt(1 + edge.visits)
        elif edge.proof:  # among equals, what took longest to prove is hardest for the opponent too
            score = edge.proof - 1e-3 / (1 + edge.visits)
        else:
            score = edge.value - 1e-9 / (1 + edge.visits)
        if score > highest:
            best, highest = np.int64(e), score
    return int(best)


@bare_kernel
def _exploration(node: np.record) -> np.float32:
    """U(N)."""
    growth = np.float32(5 + highest_bit(np.int64(node.visits))) * np.float32(1 / 8)
    return np.sqrt(np.float32(node.visits)) * growth


@bare_kernel
def _with_static_value(graph: Graph, node: np.record, value: np.float32) -> np.float32:
    weight = graph.tuning.static_weight
    return value + (node.static_value - value) * weight / (weight + np.float32(node.visits))


@bare_kernel
def _score(edge: np.record, exploration: np.float32) -> np.float32:
    return edge.value + exploration * edge.bonus / (ONE + np.float32(edge.visits))


@bare_kernel
def _update(graph: Graph, node: np.record, new_visits: int) -> None:
    """Work out the node's value, its proof and its next move, in one pass.

    `next` stays where it is once all moves are proven. A thread that has missed the proof may
    follow it, so it must never change to a move that ends the game.
    """
    node.visits += new_visits
    if node.is_chance:
        _update_chance(graph, node)
        return
    exploration = _exploration(node)
    proof, known, chosen = UNPROVEN, -ONE, node.next
    highest, top_score, total, count = -ONE, np.float32(-2), ZERO, ZERO
    for e in range(node.first, node.last):
        edge = graph.edges[e]
        if edge.proof != UNPROVEN:
            proof, known = max(proof, edge.proof), max(known, edge.value)
            continue
        visits, score = np.float32(edge.visits), _score(edge, exploration)
        chosen = e if score > top_score else chosen
        highest, top_score = max(highest, edge.value), max(top_score, score)
        total, count = total + visits * edge.value, count + visits
    node.next = chosen
    if proof > 0 or top_score == -2:
        node.value, node.proof = known, proof
    else:
        mean = (total + highest) / (count + ONE)
        value = highest if graph.tuning.takes_max else mean + MAX_SHARE * (highest - mean)
        node.value, node.proof = max(_with_static_value(graph, node, value), known), UNPROVEN


@bare_kernel
def _update_chance(graph: Graph, node: np.record) -> None:
    odds, total, top_score, lowest, highest = 0.0, 0.0, -1.0, FAR, -FAR
    for e in range(node.first, node.last):
        edge = graph.edges[e]
        odds, total = odds + edge.bonus, total + np.float64(edge.bonus) * edge.value
        lowest, highest = min(lowest, edge.proof), max(highest, edge.proof)
        score = edge.bonus / (0.5 + edge.visits)
        if edge.proof == UNPROVEN and score > top_score:
            node.next, top_score = e, score
    node.value, node.proof = total / odds, UNPROVEN
    if lowest != UNPROVEN:  # a mere sample is done with too, but proves no win and no loss
        is_whole = odds > (1 + SAMPLE_ODDS) / 2
        if is_whole and lowest > 0:
            node.proof = lowest
        elif is_whole and highest < 0:
            node.proof = highest
        else:
            node.proof = 0


@bare_kernel
def _quick_decay(x: np.float32) -> np.float32:
    """Close to exp(−x) for x ≥ 0, and quicker."""
    y = ONE / (ONE + x * np.float32(1 / 8))
    y *= y
    y *= y
    return y * y
