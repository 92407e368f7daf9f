"""Two ways to run best-first simulations: all in one kernel, or with the rules and the network
called from Python, on one leaf of every root at a time."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from deeptt.games.compiled import MOVES_AGAIN, TURN_PASSES, c_functions
from deeptt.games.protocol import Game
from deeptt.networks.models import PATTERN_HEAD
from deeptt.networks.outputs import Outputs
from deeptt.networks.tables import Tables, find_rows, table_value
from deeptt.networks.values import successors
from deeptt.runtime.jit import bare_kernel, call, kernel
from deeptt.search.best_first.graph import NO_NODE, UNPROVEN, Graph, copy_words, find_slot, has_room
from deeptt.search.best_first.simulation import Children, back_up, descend, expand

_C_FUNCTIONS: WeakKeyDictionary[Game, list] = WeakKeyDictionary()


class Workbench(NamedTuple):
    """All that the kernel needs besides the graph: it allocates nothing."""

    moves: int  # the addresses of the game's compiled functions
    play: int
    patterns: int
    tables: Tables
    children: Children
    numbers: np.ndarray  # int32 [tiles], a child's patterns
    rows: np.ndarray  # [A, tiles], where each child's rows start in the tables
    keys: np.ndarray  # int64 [2, words], a position and one of its children
    path: np.ndarray
    lanes: np.ndarray
    sums: np.ndarray
    evaluations: np.ndarray  # [1]


class CompiledExpander:
    def __init__(self, game: Game, tables: Tables) -> None:
        if game not in _C_FUNCTIONS and (rules := game.compiled()):
            _C_FUNCTIONS[game] = c_functions(rules, game.initial(1).dtype)
        self.game, actions = game, game.num_actions  # the functions live as long as the game
        moves, play, patterns = (function.address for function in _C_FUNCTIONS[game])
        self.evaluations = np.zeros(1, np.int64)
        self.bench = Workbench(
            moves,
            play,
            patterns,
            tables,
            Children(*(np.zeros(actions, kind) for kind in (np.int32, np.int32, np.float32))),
            numbers=np.zeros(len(tables.rows), np.int32),
            rows=np.zeros((actions, len(tables.rows)), np.int64),
            keys=as_keys(game.initial(2)),
            path=np.zeros(game.max_moves, np.uint32),
            lanes=np.zeros(tables.rows.shape[2], np.int16),
            sums=np.zeros((2, PATTERN_HEAD), np.int32),
            evaluations=self.evaluations,
        )

    def nodes(self, graph: Graph, c_puct: float, keys: np.ndarray) -> np.ndarray:
        """The node of each key. Those that are new are expanded."""
        _plant(graph, c_puct, self.bench, keys, numbers := np.empty(len(keys), np.int64))
        return numbers

    def grow(self, graph: Graph, c_puct: float, roots: np.ndarray, left: np.ndarray) -> None:
        """Run some of the simulations that are `left` for each root, and count them off."""
        _grow(graph, c_puct, self.bench, roots, left)


class BatchExpander:
    def __init__(self, network: Outputs) -> None:
        self.game, self.network, self.evaluations = network.game, network, np.zeros(1, np.int64)
        self._like = self.game.initial(1)

    def nodes(self, graph: Graph, c_puct: float, keys: np.ndarray) -> np.ndarray:
        states = as_states(keys, self._like)
        parents, actions = np.nonzero(self.game.legal(states))
        after = successors(self.game, states[parents], actions)
        going = np.where(after.signs > 0, MOVES_AGAIN, TURN_PASSES)
        outcomes = np.where(after.final, np.sign(after.rewards), going).astype(np.int32)
        values = np.zeros(len(actions), np.float32)
        if not after.final.all():  # not every network takes an empty batch
            values[~after.final] = self.network.state_values(after.states[~after.final])
        if np.isnan(values).any():
            raise FloatingPointError("the network's values became NaN")
        self.evaluations += np.count_nonzero(~after.final)
        children = Children(actions.astype(np.int32), outcomes, values)
        return _add_all(graph, c_puct, keys, children, parents.searchsorted(range(len(keys) + 1)))

    def grow(self, graph: Graph, c_puct: float, roots: np.ndarray, left: np.ndarray) -> None:
        busy = np.flatnonzero(left)
        paths = np.empty((len(busy), self.game.max_moves), np.uint32)
        depths = _descend_all(graph, roots[busy], paths)
        ends = paths[np.arange(len(busy)), depths - 1]
        ends = ends[graph.edges["child"][graph.nodes["next"][ends]] == NO_NODE]
        keys, edges = graph.keys[ends], graph.nodes["next"][ends]
        actions = graph.edges["action"][edges].astype(np.int64)
        after = self.game.step(as_states(keys, self._like), actions)
        graph.edges["child"][edges] = self.nodes(graph, c_puct, as_keys(after, keys[:, -1]))
        _back_up_all(graph, paths, depths)
        left[busy] -= 1


def as_keys(states: np.ndarray, owners: np.ndarray | int = 0) -> np.ndarray:
    """int64 [B, words]: each state's bytes, filled up with zeros, and then its owner."""
    size = states.itemsize * int(np.prod(states.shape[1:]))
    keys = np.zeros((len(states), (size + 7) // 8 + 1), np.int64)
    keys.view(np.uint8)[:, :size] = np.frombuffer(states.tobytes(), np.uint8).reshape(-1, size)
    keys[:, -1] = owners
    return keys


def as_states(keys: np.ndarray, like: np.ndarray) -> np.ndarray:
    states = keys.view(np.uint8)[:, : like.nbytes].copy().view(like.dtype)
    return states.reshape(len(keys), *like.shape[1:])


@bare_kernel
def _grow(
    graph: Graph, c_puct: float, bench: Workbench, roots: np.ndarray, left: np.ndarray
) -> None:
    key = bench.keys[0]
    for i in range(len(roots)):
        while left[i] and graph.nodes[roots[i]].proof == UNPROVEN:
            if not has_room(graph, 1, len(bench.rows)):
                return
            depth = descend(graph, roots[i], bench.path)
            parent = bench.path[depth - 1]
            edge = graph.edges[graph.nodes[parent].next]
            if edge.child == NO_NODE:
                copy_words(graph.keys[parent], key)
                call(bench.play, key, edge.action)
                edge.child = _node_of(graph, c_puct, bench, key)
            back_up(graph, bench.path, depth)
            left[i] -= 1


@bare_kernel
def _plant(
    graph: Graph, c_puct: float, bench: Workbench, keys: np.ndarray, numbers: np.ndarray
) -> None:
    for i in range(len(keys)):
        numbers[i] = _node_of(graph, c_puct, bench, keys[i])


@bare_kernel
def _node_of(graph: Graph, c_puct: float, bench: Workbench, key: np.ndarray) -> int:
    slot = find_slot(graph, key)
    if graph.table[slot] == NO_NODE:
        expand(graph, c_puct, slot, key, bench.children, 0, _judge_children(bench, key))
    return graph.table[slot]


@bare_kernel
def _judge_children(bench: Workbench, key: np.ndarray) -> int:
    """Fills `bench.children`, and returns their number."""
    (actions, outcomes, values), rows, child = bench.children, bench.rows, bench.keys[1]
    count, previous = call(bench.moves, key, actions), 0
    if not 0 < count <= len(actions):
        raise ValueError("the game goes on, but its compiled rules list no moves or too many")
    for i in range(count):
        copy_words(key, child)
        outcomes[i] = call(bench.play, child, actions[i])
        if outcomes[i] == 1:  # the other moves no longer matter
            actions[0], outcomes[0] = actions[i], 1
            return 1
        if outcomes[i] >= TURN_PASSES:
            call(bench.patterns, child, bench.numbers)
            find_rows(bench.tables, bench.numbers, rows[i], rows[previous])
            previous = i
    for i in range(count):
        if outcomes[i] >= TURN_PASSES:
            values[i] = table_value(bench.tables, rows[i], bench.lanes, bench.sums)
            bench.evaluations[0] += 1
    return count


@kernel
def _descend_all(graph: Graph, roots: np.ndarray, paths: np.ndarray) -> np.ndarray:
    return np.array([descend(graph, roots[i], paths[i]) for i in range(len(roots))])


@kernel
def _add_all(
    graph: Graph, c_puct: float, keys: np.ndarray, children: Children, starts: np.ndarray
) -> np.ndarray:
    numbers = np.empty(len(keys), np.int64)
    for i in range(len(keys)):
        slot = find_slot(graph, keys[i])
        if graph.table[slot] == NO_NODE:
            expand(graph, c_puct, slot, keys[i], children, starts[i], starts[i + 1])
        numbers[i] = graph.table[slot]
    return numbers


@kernel
def _back_up_all(graph: Graph, paths: np.ndarray, depths: np.ndarray) -> None:
    for i in range(len(paths)):
        back_up(graph, paths[i], depths[i])
