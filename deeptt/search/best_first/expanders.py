"""Two ways to run best-first simulations: all in one kernel, or with the rules and the network
called from Python, on one leaf of every root at a time."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from deeptt.games.chance import SEARCHED_OUTCOMES, bounds, searched_options
from deeptt.games.compiled import TURN_PASSES, play_codes
from deeptt.games.protocol import Game
from deeptt.games.turns import MAX_TURN
from deeptt.networks import in_kernel
from deeptt.networks.outputs import Outputs
from deeptt.networks.values import Successors, successors
from deeptt.runtime.jit import BARE, bare_kernel, call, kernel
from deeptt.search.best_first.graph import NO_NODE, UNPROVEN, Graph, copy_words, find_slot, has_room
from deeptt.search.best_first.simulation import Children, back_up, descend, expand
from deeptt.search.best_first.turns import Turns, judge_options


class Workbench(NamedTuple):
    """All that the kernel needs besides the graph: it allocates nothing."""

    moves: int  # the addresses of the game's compiled functions
    play: int
    look: int
    tables: Any  # the network's
    scratch: Any
    children: Children
    keys: np.ndarray  # int64 [levels, words], the position that is being expanded and those below
    path: np.ndarray
    evaluations: np.ndarray  # [1]
    turns: Turns | None  # for a game with chance


class CompiledExpander:
    """It needs no states: compiled rules work on the keys."""

    def __init__(self, game: Game, network: in_kernel.KernelNetwork) -> None:
        self.game, actions = game, most_options(game)
        self.evaluations, self.state_bytes = np.zeros(1, np.int64), 0
        moves, play, look = in_kernel.rule_addresses(network, game)
        self.bench = Workbench(
            moves,
            play,
            look,
            network.tables,
            network.scratch(actions),
            Children(
                *(np.zeros(actions, kind) for kind in (np.int32, np.int32, np.float32, np.float64))
            ),
            keys=as_keys(game, game.initial(2 + MAX_TURN * game.has_chance)),
            path=np.zeros(game.max_moves, np.uint32),
            evaluations=self.evaluations,
            turns=Turns.of(game) if game.has_chance else None,
        )

    def forget(self) -> None:
        self.evaluations[0] = 0
        if self.bench.turns:
            self.bench.turns.digests[:] = 0

    def nodes(self, graph: Graph, c_puct: float, states: np.ndarray, owners: Any) -> np.ndarray:
        """The node of each state in its owner's search. Those that are new are expanded."""
        numbers = np.empty(len(states), np.int64)
        self._run(_plant, graph, c_puct, as_keys(self.game, states, owners), numbers)
        return numbers

    def grow(self, graph: Graph, c_puct: float, roots: np.ndarray, left: np.ndarray) -> None:
        """Run some of the simulations that are `left` for each root, and count them off.

        A throw counts one for each outcome, since each is judged by all the moves that it allows.
        """
        self._run(_grow, graph, c_puct, roots, left)

    def _run(self, loop: Any, graph: Graph, c_puct: float, *arrays: np.ndarray) -> None:
        try:
            loop(graph, c_puct, self.bench, *arrays)
        except Exception as error:
            like = self.game.position_keys(self.game.initial(1))
            self.game.explain_error(_from_bytes(self.bench.keys[:-1], like), error)


class BatchExpander:
    def __init__(self, network: Outputs) -> None:
        self.game, self.network, self.evaluations = network.game, network, np.zeros(1, np.int64)
        self._like = self.game.initial(1)
        self.state_bytes = self._like.nbytes

    def forget(self) -> None:
        self.evaluations[0] = 0

    def nodes(self, graph: Graph, c_puct: float, states: np.ndarray, owners: Any) -> np.ndarray:
        parents, moves, odds = searched_options(self.game, states)
        after = successors(self.game, before := states[parents], moves)
        codes = play_codes(
            after.final, after.rewards, after.signs, self.game.is_chance(after.states)
        )
        values, live = np.zeros(len(moves), np.float32), ~after.final
        if live.any():  # not every network takes an empty batch
            going = Successors(*(one[live] for one in after))
            values[live] = self.network.values_after(before[live], going)
        if np.isnan(values).any():
            raise FloatingPointError("the network's values became NaN")
        self.evaluations += np.count_nonzero(live)
        children = Children(moves.astype(np.int32), codes, values, odds)
        starts = bounds(parents, len(states))
        numbers = _add_all(graph, c_puct, as_keys(self.game, states, owners), children, starts)
        graph.states[numbers] = _as_bytes(states)
        return numbers

    def grow(self, graph: Graph, c_puct: float, roots: np.ndarray, left: np.ndarray) -> None:
        busy = np.flatnonzero(left)
        paths = np.empty((len(busy), self.game.max_moves), np.uint32)
        depths = _descend_all(graph, roots[busy], paths)
        ends = paths[np.arange(len(busy)), depths - 1]
        is_new = graph.edges["child"][graph.nodes["next"][ends]] == NO_NODE
        ends = ends[is_new]
        owners, edges = graph.keys[ends, -1], graph.nodes["next"][ends]
        actions = graph.edges["action"][edges].astype(np.int64)
        after = self.game.step(_from_bytes(graph.states[ends], self._like), actions)
        graph.edges["child"][edges] = numbers = self.nodes(graph, c_puct, after, owners)
        new = graph.nodes[numbers]
        left[busy[is_new]] -= new["is_chance"] * (new["last"] - new["first"] - 1)
        _back_up_all(graph, paths, depths)
        left[busy] -= 1


def most_options(game: Game) -> int:
    """The most edges that a node can have."""
    return max(game.num_actions, SEARCHED_OUTCOMES * game.has_chance)


def as_keys(game: Game, states: np.ndarray, owners: np.ndarray | int = 0) -> np.ndarray:
    """int64 [B, words]: the bytes of each position's key, filled up with zeros, then its owner."""
    rows = _as_bytes(game.position_keys(states))
    keys = np.zeros((len(states), (rows.shape[1] + 7) // 8 + 1), np.int64)
    keys.view(np.uint8)[:, : rows.shape[1]], keys[:, -1] = rows, owners
    return keys


def _as_bytes(rows: np.ndarray) -> np.ndarray:
    size = rows.itemsize * int(np.prod(rows.shape[1:]))
    return np.frombuffer(rows.tobytes(), np.uint8).reshape(-1, size)


def _from_bytes(rows: np.ndarray, like: np.ndarray) -> np.ndarray:
    states = rows.view(np.uint8)[:, : like.nbytes].copy().view(like.dtype)
    return states.reshape(len(rows), *like.shape[1:])


@bare_kernel
def _grow(
    graph: Graph, c_puct: float, bench: Workbench, roots: np.ndarray, left: np.ndarray
) -> None:
    key = bench.keys[0]
    for i in range(len(roots)):
        while left[i] > 0 and graph.nodes[roots[i]].proof == UNPROVEN:
            if not has_room(graph, 1, len(bench.children.actions)):
                return
            depth = descend(graph, roots[i], bench.path)
            parent = bench.path[depth - 1]
            edge = graph.edges[graph.nodes[parent].next]
            if edge.child == NO_NODE:
                copy_words(graph.keys[parent], key)
                call(bench.play, key, edge.action)
                edge.child = _node_of(graph, c_puct, bench, key)
                child = graph.nodes[np.uint32(edge.child)]
                left[i] -= child.is_chance * (np.int64(child.last - child.first) - 1)
            back_up(graph, bench.path, depth)
            left[i] -= 1


@bare_kernel
def _plant(
    graph: Graph, c_puct: float, bench: Workbench, keys: np.ndarray, numbers: np.ndarray
) -> None:
    for i in range(len(keys)):
        copy_words(keys[i], bench.keys[0])
        numbers[i] = _node_of(graph, c_puct, bench, bench.keys[0])


@bare_kernel
def _node_of(graph: Graph, c_puct: float, bench: Workbench, key: np.ndarray) -> int:
    slot = find_slot(graph, key)
    if graph.table[slot] == NO_NODE:
        expand(graph, c_puct, slot, key, bench.children, 0, _judge_children(bench, key))
    return graph.table[slot]


def _judge_children(bench: Workbench, key: np.ndarray) -> int:  # type: ignore[empty-body]
    """In a kernel: fills `bench.children`, and returns their number."""


@overload(_judge_children, jit_options=BARE, strict=False)
def _(bench: Any, key: Any) -> Any:
    if bench[bench.fields.index("turns")] == types.none:
        return lambda bench, key: _judge_moves(bench, key)
    return lambda bench, key: judge_options(bench, key)


@bare_kernel
def _judge_moves(bench: Workbench, key: np.ndarray) -> int:
    """All are shown before any is judged, so that their rows of the tables arrive meanwhile."""
    (actions, outcomes, values, _), child = bench.children, bench.keys[1]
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
            in_kernel.show(bench.tables, bench.scratch, bench.look, child, i + 1, previous)
            previous = i + 1
    previous = 0
    for i in range(count):
        if outcomes[i] >= TURN_PASSES:
            values[i], previous = (
                in_kernel.judge(bench.tables, bench.scratch, i + 1, previous),
                i + 1,
            )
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
