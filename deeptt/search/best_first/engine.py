"""A best-first search that keeps its graph from one move to the next, within a fixed memory."""

from math import inf
from time import perf_counter

import numpy as np

from deeptt.games.policies import normalise
from deeptt.games.protocol import Game
from deeptt.networks.evaluator import Evaluator
from deeptt.networks.outputs import Outputs
from deeptt.runtime.jit import kernel
from deeptt.search.best_first.expanders import (
    BatchExpander,
    CompiledExpander,
    as_keys,
    most_options,
)
from deeptt.search.best_first.graph import (
    EDGE,
    NO_NODE,
    NODE,
    UNPROVEN,
    Graph,
    Tuning,
    block_size,
    has_room,
)
from deeptt.search.best_first.simulation import CAUTION, WITH_CHANCE, best_edge
from deeptt.search.result import MAX_LINE, SearchResult

NODE_BYTES, EDGE_BYTES = 80e6, 176e6  # at most. Pruning briefly takes half as much again
ROUND_SECONDS = 0.05  # Python looks at the clock, and at Ctrl-C, at least this often
KEPT_MOVES = 8  # in self-play, a game has room for the searches of this many moves


class Engine:
    def __init__(
        self,
        game: Game,
        evaluator: Evaluator,
        c_puct: float,
        roots: int,
        simulations: int,
        threads: int | None = None,
        is_long: bool = False,
    ) -> None:
        """The graph has room for that many simulations from each root, if the limits allow.

        `threads` are for a single root, whose search is then faster and cannot be repeated.
        """
        self.threads, self.in_bursts = threads or 1, threads is not None
        self.game, self.c_puct, self.most_roots = game, float(c_puct), roots
        self.expander = (
            BatchExpander(evaluator)
            if isinstance(evaluator, Outputs)
            else CompiledExpander(game, evaluator, threads)
        )
        wanted, actions = roots * (simulations + 1), most_options(game)
        nodes = min(wanted, int(NODE_BYTES / (_node_bytes(game) + self.expander.state_bytes)))
        edges = min(wanted * actions, int(EDGE_BYTES / EDGE.itemsize))
        # Pruning leaves half of the room free, which must hold a new node for every root.
        widths = as_keys(game, game.initial(1)).shape[1], self.expander.state_bytes
        spare = 4 * roots * self.threads
        tuning = Tuning(False, np.float32(1 if is_long else 0), CAUTION)
        tuning = WITH_CHANCE if game.has_chance else tuning
        self.graph = Graph.empty(nodes + spare, edges + spare * actions, *widths, tuning)
        self.roots = np.zeros(0, np.int64)

    @staticmethod
    def most_bytes(game: Game, simulations: int) -> int:
        """What one search could take if nothing were pruned."""
        return (simulations + 1) * (_node_bytes(game) + most_options(game) * EDGE.itemsize)

    def search(self, states: np.ndarray, simulations: int, seconds: float = inf) -> SearchResult:
        """Row i goes on from what earlier calls found for their row i. A proof ends its search."""
        deadline = perf_counter() + seconds
        self._plant(states)
        _, earlier_visits, _, _ = self.root_moves()
        self._grow(simulations, deadline)
        q, visits, proofs, moves = self.root_moves()
        has_best_result = np.sign(proofs) == np.sign(proofs.max(axis=1, keepdims=True))
        weights = (visits + 1e-9) * (has_best_result & (proofs > -inf))
        values = q[np.arange(len(states)), moves] + 0  # which turns −0 into 0
        new_visits = visits - earlier_visits
        return SearchResult(
            normalise(weights), moves, values, new_visits, proofs, q, moves[:, None]
        )

    def judge_throws(
        self, states: np.ndarray, outcomes: np.ndarray, simulations: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """V [B] of chance positions, and by how much the Q of each of `outcomes` is above it."""
        self._plant(states)
        self._grow(simulations, inf)
        return self.graph.nodes["value"][self.roots], _luck(self.graph, self.roots, outcomes)

    def _plant(self, states: np.ndarray) -> None:
        self._make_room(len(states))
        self.roots = self.expander.nodes(self.graph, self.c_puct, states, np.arange(len(states)))

    def _grow(self, simulations: int, deadline: float) -> None:
        count = len(self.roots)
        left, round_size = np.full(count, simulations), 64 if count == 1 else simulations
        while True:
            left[self.graph.nodes["proof"][self.roots] != UNPROVEN] = 0
            if not left.any():
                break
            self._make_room(count)
            started, share = perf_counter(), np.minimum(left, round_size)
            left -= share
            self.expander.grow(self.graph, self.c_puct, self.roots, share)
            left = np.maximum(left + share, 0)
            if (now := perf_counter()) >= deadline:
                break
            if count == 1:  # in a batch, the clock must not decide whose turn it is at a pruning
                growth = min((deadline - now) / 2, ROUND_SECONDS) / (now - started + 1e-9)
                round_size = min(int(round_size * min(4, growth)) + 16, 2**20)

    def root_moves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Q, visits and proofs [B, A], and the best moves [B], for the latest search's roots."""
        return _root_moves(self.graph, self.roots, self.game.num_actions)

    def lines(self, moves: np.ndarray) -> np.ndarray:
        """[B, MAX_LINE], filled up with −1: `moves`, then the best play found, up to a throw."""
        return _lines(self.graph, self.roots, moves)

    def random_walks(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A move to an expanded position for each of `draws` [B, K] in [0, 1), or −1, with that
        position's V, and whether the move is from the root and not from the one before."""
        return _random_walks(self.graph, self.roots, draws)

    def forget(self) -> None:
        self.graph.clear()
        self.expander.forget()
        self.roots = self.roots[:0]

    def prune(self) -> None:
        self.graph, self.roots = self.graph.pruned(self.roots)

    def _make_room(self, roots: int) -> None:
        moves, threads = most_options(self.game), self.threads
        nodes = threads * block_size(self.graph, moves, threads) if self.in_bursts else roots
        if not has_room(self.graph, nodes, nodes * moves):
            self.prune()


def _node_bytes(game: Game) -> int:
    return as_keys(game, game.initial(1)).nbytes + NODE.itemsize + 16  # with its share of the table


@kernel
def _root_moves(
    graph: Graph, roots: np.ndarray, actions: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    shape = (len(roots), actions)
    q, proofs, visits = np.full(shape, -np.inf), np.full(shape, -np.inf), np.zeros(shape, np.int32)
    moves = np.empty(len(roots), np.int64)
    for i, root in enumerate(roots):
        for edge in graph.edges[graph.nodes[root].first : graph.nodes[root].last]:
            q[i, edge.action], visits[i, edge.action] = edge.value, edge.visits
            proofs[i, edge.action] = 0 if edge.proof == UNPROVEN else edge.proof
        moves[i] = graph.edges[best_edge(graph, root)].action
    return q, visits, proofs, moves


@kernel
def _lines(graph: Graph, roots: np.ndarray, moves: np.ndarray) -> np.ndarray:
    lines = np.full((len(roots), MAX_LINE), -1)
    for i, root in enumerate(roots):
        lines[i, 0], number = moves[i], NO_NODE
        for edge in graph.edges[graph.nodes[root].first : graph.nodes[root].last]:
            number = edge.child if edge.action == moves[i] else number
        for ply in range(1, MAX_LINE):
            if number != NO_NODE and not graph.nodes[number].is_chance:
                edge = graph.edges[best_edge(graph, number)]
                lines[i, ply], number = edge.action, edge.child
    return lines


@kernel
def _random_walks(
    graph: Graph, roots: np.ndarray, draws: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    moves, values = np.full(draws.shape, -1), np.zeros(draws.shape, np.float32)
    starts = np.zeros(draws.shape, np.bool_)
    for i, root in enumerate(roots):
        number, k = root, 0
        while k < draws.shape[1]:
            edges = graph.edges[graph.nodes[number].first : graph.nodes[number].last]
            expanded = np.flatnonzero(edges["child"] != NO_NODE)
            if len(expanded):
                edge = edges[expanded[int(draws[i, k] * len(expanded))]]
                moves[i, k], starts[i, k] = edge.action, number == root
                number, values[i, k], k = edge.child, graph.nodes[edge.child].value, k + 1
            elif number == root:
                break
            else:
                number = root
    return moves, values, starts


@kernel
def _luck(graph: Graph, roots: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    luck = np.zeros(len(roots), np.float32)  # also for an outcome that is not in a node's sample
    for i, root in enumerate(roots):
        for edge in graph.edges[graph.nodes[root].first : graph.nodes[root].last]:
            if edge.action == outcomes[i]:
                luck[i] = edge.value - graph.nodes[root].value
    return luck
