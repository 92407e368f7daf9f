"""The search trees of G games in fixed arrays: walking down them, and backing values up.

A walk follows the move with the highest Q(s, a) + bonus:

PUCT   bonus = c · P(s, a) · √N(s) / (1 + N(s, a))
UCB    bonus = c · √(ln N(s) / (1 + N(s, a)))

N(s) is the sum of N(s, a), and at least 1. For an untried action, Q(s, a) is either 0 or the mean
value of s so far. Ties go to the higher prior. Each edge keeps its Q and its *share*, the factor of
the bonus that depends on a, so that a walk scores eight edges at a time with vector instructions.

Node 0 is blank, and stands for "none". Node 1 + g is the root of game g. A node has an edge per
legal move, and only a move that has been tried leads to a node. Values in the tree are for X. Times
a node's `player`, they are for whoever chooses there, so nothing depends on taking turns.

A chance node's edges are outcomes, and their priors the odds. It is never evaluated: a simulation
goes on through an outcome, and the outcomes take turns in proportion to their odds.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from deeptt.games.chance import SAMPLE_ODDS
from deeptt.games.keys import mixed
from deeptt.networks.tables import aligned
from deeptt.runtime import simd
from deeptt.runtime.jit import inner_kernel, lowest_bit, pointer, scratch
from deeptt.search.result import FAR

NODE = np.dtype(
    [
        ("total", np.float32),  # sum of the values seen here and below
        ("visits", np.int32),
        ("parent", np.uint32),
        ("first", np.uint32),  # of its edges
        ("result", np.float32),  # once proven, the result of perfect play from here; 0 until then
        ("count", np.int16),  # of its edges: 0 until it is expanded, or if the game is over
        ("edge", np.int16),  # which of its parent's leads here
        ("pending", np.int16),  # walks of this round that have passed here
        ("distance", np.int16),  # once proven: moves from here to the end, along the proof
        ("chance", np.uint16),  # 0 except in a chance node: where its round of outcomes begins
        ("player", np.int8),  # who is to move
        ("is_proven", np.bool_),
    ],
    align=True,
)
LEAF = np.dtype(
    [
        ("node", np.uint32),
        ("edge", np.int32),  # during a walk: the untried one by which it leaves that node, or −1
        ("row", np.uint32),  # in which its answer will be
    ]
)
GAME = np.dtype(
    [
        ("seed", np.int64),  # of its random numbers
        ("draws", np.int64),  # how many of those it has used
        ("round", np.int32),
        ("leaves", np.int32),  # that this round's walks have found
        ("expanded", np.int32),  # how many of those wait only for their evaluation
        ("first_value", np.float32),  # the root's own evaluation, for its player
    ]
)
USED = np.dtype(
    [
        ("nodes", np.uint32),  # 0 while no trees are planted
        ("edges", np.uint32),
        ("roots", np.int64),  # whose searches are finished
        ("games", np.uint32),  # that are through with this round
    ]
)
VECTOR = 8  # edges that are compared at once. A node has room for a multiple of that
EDGE_BYTES = 4 * 4 + 2
CERTAINTY = 1e6  # above any bonus: a proven win is always followed, and a proven loss only last
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread over [0, 1) more evenly than random numbers
TOGETHER = 16  # games whose walks take turns


class Rule(NamedTuple):
    """The selection rule, and all else that sets one kind of search apart from another."""

    uses_priors: bool
    exploration: float  # c
    untried_from_parent: bool  # whether an untried action starts from its parent's value
    proves: bool  # whether known results are passed up the tree, and then trusted (MCTS-solver)
    noise_alpha: float = 1.0  # of the Dirichlet noise in the root's priors
    noise_share: float = 0.0
    gumbel_moves: int = 0  # if any, the root follows root.py
    gumbel_scale: float = 0.0
    is_long: bool = False  # for play with a large budget: it ends at a proof, and batches walks


def puct(exploration: float, untried_value: str = "zero", prove: bool = False) -> Rule:
    return Rule(
        True, float(exploration), untried_from_parent=untried_value == "parent", proves=bool(prove)
    )


UCB = Rule(False, 2**0.5, untried_from_parent=False, proves=False)


class Edges(NamedTuple):
    """One node's, as pointers to an entry per edge."""

    q: Any  # for the node's player; NaN while it is untried, and −∞ beyond the last edge
    shares: Any  # P / (1 + N(s, a)), or in UCB 1 / √(1 + N(s, a))
    priors: Any
    children: Any
    actions: Any


class Trees(NamedTuple):
    nodes: np.ndarray  # NODE [N]
    states: np.ndarray  # [N, words], each node's position. No words if the rules are in Python
    floats: np.ndarray  # float32 [4 E]: for node after node, the first four rows of its `Edges`
    links: np.ndarray  # the same memory as uint32
    actions: np.ndarray  # int16 [E]
    games: np.ndarray  # GAME [G]
    leaves: np.ndarray  # LEAF [G, W], where W is the most walks of a game in a round
    candidates: np.ndarray  # int32 [G, W], the root's edges that a Gumbel search has left
    used: np.ndarray  # USED [1]
    # Scratch, for one position's moves or outcomes.
    moves: np.ndarray  # int32 [M + 1]
    scores: np.ndarray  # float32 [M + VECTOR]
    numbers: np.ndarray  # float64 [M, 2]: a throw's outcomes and odds, or root.py's two columns

    @classmethod
    def empty(cls, games: int, walks: int, simulations: int, words: int, moves: int) -> Self:
        """What is written most is aligned, so that no two threads share a line of CPU cache."""
        nodes = games * (simulations + 1 + walks) + 2
        floats = aligned((4 * (nodes * VECTOR + moves),), np.float32)
        return cls(
            aligned((nodes,), NODE),
            np.empty((nodes, words), np.int64),
            floats,
            floats.view(np.uint32),
            np.empty(len(floats) // 4, np.int16),
            aligned((games,), GAME),
            aligned((games, walks), LEAF),
            np.empty((games, walks), np.int32),
            aligned((1,), USED),
            aligned((moves + 1,), np.int32),
            aligned((moves + VECTOR,), np.float32),
            np.empty((moves, 2)),
        )

    def with_room(self, nodes: int, edges: int) -> Self:
        """For that many more of each. Arrays that have it stay where they are."""
        nodes, edges = nodes + int(self.used["nodes"][0]), edges + int(self.used["edges"][0])
        if nodes <= len(self.nodes) and edges <= len(self.actions):
            return self
        floats = enlarged(self.floats, 4 * edges)
        return self._replace(
            nodes=enlarged(self.nodes, nodes),
            states=enlarged(self.states, nodes),
            floats=floats,
            links=floats.view(np.uint32),
            actions=enlarged(self.actions, len(floats) // 4, spare=0),
        )


def enlarged(array: np.ndarray, rows: int, spare: float = 0.5) -> np.ndarray:
    if rows <= len(array):
        return array
    larger = aligned((rows + int(spare * len(array)), *array.shape[1:]), array.dtype)
    larger[: len(array)].view(np.uint8)[:] = array.view(np.uint8)  # faster than field by field
    return larger


@inner_kernel
def uniform_for(game: np.record, number: int) -> float:
    """From (0, 1), by the game's own seed and that number, so no thread's pace can change it."""
    return ((mixed(game.seed, number) & (2**52 - 1)) + 0.5) / 2**52


@inner_kernel
def uniform(game: np.record) -> float:
    """The game's next random number."""
    game.draws += 1
    return uniform_for(game, -game.draws)


@inner_kernel
def width_of(node: np.record) -> int:
    """Its number of edges, rounded up to whole vectors."""
    return (node.count + VECTOR - 1) & -VECTOR  # a power of two, so this clears the low bits


@inner_kernel
def edges_of(trees: Trees, node: np.record) -> Edges:
    start, width = 4 * node.first, width_of(node)
    return Edges(
        pointer(trees.floats, start),
        pointer(trees.floats, start + width),
        pointer(trees.floats, start + 2 * width),
        pointer(trees.links, start + 3 * width),
        pointer(trees.actions, node.first),
    )


@inner_kernel
def prefetch_edges(trees: Trees, index: int) -> None:
    edges = edges_of(trees, trees.nodes[index])
    simd.prefetch(edges.q, 0)
    simd.prefetch(edges.priors, 0)


@inner_kernel
def prefetch_position(trees: Trees, index: int, edge: int) -> None:
    """What it takes to play that edge's move."""
    words = trees.states.shape[1]
    simd.prefetch(trees.states, index * words)
    simd.prefetch(trees.states, index * words + words - 1)
    simd.prefetch(edges_of(trees, trees.nodes[index]).actions, edge)


@inner_kernel
def action_to(trees: Trees, node: np.record) -> int:
    return edges_of(trees, trees.nodes[node.parent]).actions[node.edge]


@inner_kernel
def add_node(trees: Trees, parent: int, edge: int) -> int:
    index = trees.used[0].nodes
    trees.used[0].nodes += 1
    node = trees.nodes[index]
    node.total, node.visits, node.parent, node.first, node.result = 0, 0, parent, 0, 0
    node.count, node.edge, node.pending, node.distance = 0, edge, 0, 0
    node.chance, node.player, node.is_proven = 0, 0, False
    return index


@inner_kernel
def add_edges(trees: Trees, node: np.record, count: int) -> Edges:
    """For the first `count` of `trees.moves`. Their priors are yet to come."""
    node.first, node.count = trees.used[0].edges, count
    trees.used[0].edges += width_of(node)
    edges, moves = edges_of(trees, node), pointer(trees.moves, 0)
    for block in range(0, count, VECTOR):
        simd.store(edges.q, block, simd.eight(-np.inf))
        simd.store(edges.priors, block, simd.eight(-np.inf))
        simd.store(edges.children, block, simd.eight(0))
    for i in range(count):
        edges.q[i], edges.actions[i] = np.nan, moves[i]
    return edges


@inner_kernel
def child_of(trees: Trees, parent: int, edge: int) -> int:
    children = edges_of(trees, trees.nodes[parent]).children
    if not children[edge]:
        children[edge] = add_node(trees, parent, edge)
    return children[edge]


@inner_kernel
def walk(trees: Trees, rule: Rule, first: int, end: int, n: int) -> None:
    """Take leaf n of those games down to an untried edge, or to a node that is new or proven.

    The walks take turns, a step each, so that each one's wait for memory overlaps the others'.
    """
    walking, count = scratch(TOGETHER, np.uint32), 0
    for g in range(first, end):
        walking[count] = g  # always written, and kept only if counted: no branch to mispredict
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
    leaf.edge = next_outcome(node, edges) if node.chance else _best_edge(trees, rule, node, edges)
    child = edges.children[leaf.edge]
    simd.prefetch(trees.nodes, child)
    leaf.node = max(child, leaf.node)  # it stays if there is no child: a real one is newer
    return child != 0


@inner_kernel
def _best_edge(trees: Trees, rule: Rule, node: np.record, edges: Edges) -> int:
    # N(s). The node's first visit evaluated it, and went through no edge.
    n = max(np.float32(node.visits + node.pending - 1), np.float32(1))
    scale = np.float32(rule.exploration) * np.sqrt(n if rule.uses_priors else np.log(n))
    sign = node.player if rule.untried_from_parent else 0
    untried = np.float32(sign) * node.total / np.float32(node.visits)
    highest = simd.eight(-np.inf)
    for block in range(0, node.count, VECTOR):
        q = simd.unless_nan(simd.load_eight(edges.q, block), simd.eight(untried))
        scores = simd.add(q, simd.times(scale, simd.load_eight(edges.shares, block)))
        simd.store(trees.scores, block, scores)
        highest = simd.maximum(highest, scores)
    top, best = simd.highest(highest), -1
    for block in range(0, node.count, VECTOR):
        tied = simd.equal(simd.load_eight(trees.scores, block), top)
        while tied:
            i, tied = block + lowest_bit(tied), tied & (tied - 1)  # which clears that bit
            if best < 0 or _rank(edges, i) > _rank(edges, best):
                best = i
    return min(max(best, 0), node.count - 1)  # whatever a network's NaN has done


@inner_kernel
def _rank(edges: Edges, i: int) -> tuple[float, int]:
    """Among equal priors the lowest action, in whatever order the rules list them."""
    return edges.priors[i], -edges.actions[i]


@inner_kernel
def next_outcome(node: np.record, edges: Edges) -> int:
    """By a golden-ratio sequence from a random start, so that the visits follow the odds."""
    left = 0.0
    for i in range(node.count):
        left += edges.priors[i]
    left *= (node.chance / 2**16 + GOLDEN * (node.visits + node.pending)) % 1
    i = 0
    while i < node.count - 1 and left >= edges.priors[i]:
        left, i = left - edges.priors[i], i + 1
    return i


@inner_kernel
def open_edges(rule: Rule, node: np.record, edges: Edges) -> None:
    """Once they have their priors."""
    for block in range(0, node.count, VECTOR):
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
def back_up(trees: Trees, rule: Rule, index: int, value: float, visits: int, pending: int) -> None:
    """Add a value for X, visits and pending walks to a node and all above it."""
    node = trees.nodes[index]
    while True:
        node.total += np.float32(value)
        node.visits += visits
        node.pending += pending
        if not node.parent:
            return
        parent = trees.nodes[node.parent]
        edges = edges_of(trees, parent)
        n = np.float32(1 + node.visits + node.pending)  # 1 + N(s, a)
        q = node.total / np.float32(node.visits) if node.visits else np.float32(np.nan)
        if rule.proves and node.is_proven:
            q = node.result * np.float32(CERTAINTY if abs(node.result) == 1 else 1)
        edges.q[node.edge] = np.float32(parent.player) * q
        share = edges.priors[node.edge] / n if rule.uses_priors else 1 / np.sqrt(n)
        edges.shares[node.edge], node = share, parent


@inner_kernel
def prove_above(trees: Trees, index: int) -> None:
    """From a node that ends the game, up through all that this decides."""
    while trees.nodes[index].is_proven and trees.nodes[index].parent:
        index = trees.nodes[index].parent
        _try_to_prove(trees.nodes, trees.nodes[index], edges_of(trees, trees.nodes[index]))


@inner_kernel
def _try_to_prove(nodes: np.ndarray, node: np.record, edges: Edges) -> None:
    """A position is decided once one move is known to give 1, or all its children are known."""
    best, odds, total, all_proven = -1.0, 0.0, 0.0, True
    soonest_win, latest_end = FAR, 0
    for i in range(node.count):
        child, prior = nodes[edges.children[i]], np.float64(edges.priors[i])
        best = max(best, child.result * node.player)
        odds, total = odds + prior, total + prior * child.result
        all_proven &= child.is_proven
        if child.is_proven:
            latest_end = max(latest_end, child.distance)
            if child.result == node.player:
                soonest_win = min(soonest_win, child.distance)
    if node.chance:
        if all_proven and odds > (1 + SAMPLE_ODDS) / 2:  # and not a mere sample of the outcomes
            node.is_proven, node.result, node.distance = True, total / odds, 1 + latest_end
    elif best == 1 or all_proven:
        node.is_proven, node.result = True, best * node.player
        node.distance = 1 + (soonest_win if best == 1 else latest_end)
