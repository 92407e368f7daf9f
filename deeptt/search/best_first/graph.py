"""The positions that a best-first search has expanded, in arrays of a fixed size.

A position has one node, however many orders of moves lead to it, so the tree is really a graph.
A hash table finds a node by its key: the position's, and the number of the search that owns it.
"""

from typing import NamedTuple, Self

import numpy as np

from deeptt.games.keys import EMPTY, copy_words, hash_table, look_up
from deeptt.runtime.jit import bare_kernel, fetch_add, kernel

# Any other proof is ±(FAR − moves to the end) for a result of ±1, or 0 for another that is final.
UNPROVEN = -(2**15)
NO_NODE = EMPTY
BLOCK = 32  # nodes that a thread takes at a time

NODE = np.dtype(
    [
        ("first", np.uint32),  # its edges, one per move or outcome, are first to last − 1
        ("last", np.uint32),
        ("next", np.uint32),  # the edge that the next simulation will take
        ("visits", np.int32),
        ("value", np.float32),  # for the player to move, as is the proof
        ("static_value", np.float32),  # what the network made of it before it was expanded
        ("proof", np.int16),
        ("is_chance", np.int16),
    ]
)
EDGE = np.dtype(
    [
        ("value", np.float32),  # for the player who makes the move, as is the proof
        ("bonus", np.float32),  # c·(P + 1/32), for exploring; or an outcome's odds
        ("visits", np.int32),
        ("child", np.int32),
        ("action", np.int32),
        ("proof", np.int16),
        ("sign", np.int8),  # 1 if the same player moves again, and otherwise −1
        ("is_taken", np.int8),  # by a thread that is searching below it
    ]
)


class Tuning(NamedTuple):
    """How far the network's values are trusted. See simulation.py."""

    takes_max: bool  # whether m is 1
    static_weight: np.float32  # for how many visits a node's static value counts
    caution: float  # what is taken off the value of a move with no visits, when one is chosen


class Graph(NamedTuple):
    keys: np.ndarray  # int64 [nodes, words]
    states: np.ndarray  # uint8 [nodes, bytes], for an expander that needs more than the keys
    nodes: np.ndarray
    edges: np.ndarray
    table: np.ndarray  # the hash table of the nodes
    used: np.ndarray  # [2], how many nodes and edges are filled or reserved
    tuning: Tuning

    @classmethod
    def empty(cls, nodes: int, edges: int, words: int, state_bytes: int, tuning: Tuning) -> Self:
        rows = np.empty((nodes, words), np.int64), np.empty((nodes, state_bytes), np.uint8)
        records = np.empty(nodes, NODE), np.empty(edges, EDGE)
        return cls(*rows, *records, hash_table(nodes), np.zeros(2, np.int64), tuning)

    def clear(self) -> None:
        self.table[:], self.used[:] = NO_NODE, 0

    def pruned(self, roots: np.ndarray) -> tuple[Self, np.ndarray]:
        """What `roots` lead to, less the least visited nodes, in at most half of the room.

        An edge keeps its value and its visits even where its child is dropped.
        """
        widths = self.keys.shape[1], self.states.shape[1]
        new, min_visits = self.empty(len(self.nodes), len(self.edges), *widths, self.tuning), 2
        while not _copy_reachable(self, new, roots, min_visits):
            new.clear()
            min_visits *= 4
        return new, np.arange(len(roots))


@bare_kernel
def has_room(graph: Graph, nodes: int, edges: int) -> bool:
    return graph.used[0] + nodes <= len(graph.nodes) and graph.used[1] + edges <= len(graph.edges)


@bare_kernel
def block_size(graph: Graph, moves: int, threads: int) -> int:
    """Less than `BLOCK` in a small graph, since the rest of a thread's last block stays empty."""
    room = min(len(graph.nodes), len(graph.edges) // moves)
    return max(1, min(BLOCK, room // (64 * threads)))


@bare_kernel
def reserve(graph: Graph, own: np.ndarray, block: int, moves: int, threads: int) -> bool:
    """Whether a thread has room for a node, if need be in a new block.

    `own` holds its next node and edge, then where its blocks of them end. Were the threads to take
    turns at `used`, they would keep writing to the same lines of the CPU's cache.
    """
    for kind, needed, size in ((0, 1, len(graph.nodes)), (1, moves, len(graph.edges))):
        if own[kind] + needed > own[2 + kind]:
            if graph.used[kind] + threads * block * needed > size:  # all may pass here at once
                return False
            own[kind] = fetch_add(graph.used, kind, block * needed)
            own[2 + kind] = own[kind] + block * needed
    return True


@bare_kernel
def new_node(graph: Graph, key: np.ndarray, moves: int) -> int:
    """The caller fills its edges, and then enters it in the table."""
    number, first = graph.used[0], graph.used[1]
    graph.used[0], graph.used[1] = number + 1, first + moves
    copy_words(key, graph.keys[number])
    node = graph.nodes[number]
    node.first, node.last, node.next, node.visits = first, first + moves, first, 0
    return number


@kernel
def _copy_reachable(old: Graph, new: Graph, roots: np.ndarray, min_visits: int) -> bool:
    """Breadth first, with the new nodes as the queue. False if they would fill over half."""
    for root in roots:
        _copy_node(old, new, root)
    done = 0
    while done < new.used[0]:
        for e in range(new.nodes[done].first, new.nodes[done].last):
            edge = new.edges[e]
            if edge.child == NO_NODE or edge.visits < min_visits:
                edge.child = NO_NODE
            elif has_room(new, len(new.nodes) // 2, len(new.edges) // 2):
                edge.child = _copy_node(old, new, edge.child)
            else:
                return False
        done += 1
    return True


@bare_kernel
def _copy_node(old: Graph, new: Graph, number: int) -> int:
    slot, known = look_up(new.table, new.keys, old.keys[number])
    if known == NO_NODE:
        source = old.nodes[number]
        new.table[slot] = new_node(new, old.keys[number], source.last - source.first)
        node = new.nodes[new.table[slot]]
        copy_words(old.states[number], new.states[new.table[slot]])
        node.visits, node.value, node.proof = source.visits, source.value, source.proof
        node.static_value, node.is_chance = source.static_value, source.is_chance
        node.next = node.first + (source.next - source.first)
        for i in range(source.last - source.first):
            new.edges[node.first + i] = old.edges[source.first + i]
    return new.table[slot]
