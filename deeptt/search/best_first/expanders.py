"""Two ways to run best-first simulations: all in one kernel, or with the rules and the network
called from Python, on one leaf of every root at a time."""

from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numba import types
from numba.extending import overload

from deeptt.games.chance import SEARCHED_OUTCOMES, bounds, searched_options
from deeptt.games.compiled import TURN_PASSES
from deeptt.games.keys import copy_words, from_words, look_up, padded_words
from deeptt.games.probe import MAX_TURN
from deeptt.games.protocol import Game
from deeptt.networks import in_kernel
from deeptt.networks.outputs import Outputs, Successors, successors
from deeptt.networks.tables import aligned
from deeptt.runtime.devices.threads import shared_workers
from deeptt.runtime.jit import BARE, bare_kernel, call, fetch_add, kernel
from deeptt.search.best_first.graph import (
    NO_NODE,
    UNPROVEN,
    Graph,
    block_size,
    has_room,
    reserve,
)
from deeptt.search.best_first.simulation import (
    FEW_VISITS,
    Children,
    back_up,
    descend,
    descend_to_free_move,
    expand,
)
from deeptt.search.best_first.turns import Turns, judge_options


class Workspace(NamedTuple):
    """All that a thread's kernel needs besides the graph: it allocates nothing."""

    moves: int  # the addresses of the game's compiled functions
    play: int
    look: int
    tables: Any  # the network's
    scratch: Any
    children: Children
    keys: np.ndarray  # int64 [levels, words], the position that is being expanded and those below
    path: np.ndarray  # as `descend` writes it
    evaluations: np.ndarray  # [1]
    blocks: np.ndarray  # [4], as `reserve` keeps them
    turns: Turns | None  # for a game with chance

    @classmethod
    def of(cls, game: Game, network: in_kernel.KernelNetwork) -> Self:
        """Its arrays are aligned, so that no two threads write to one line of the CPU's cache."""
        actions, words = most_options(game), as_keys(game, game.initial(1)).shape[1]
        moves, play, look = in_kernel.rule_addresses(network, game)
        kinds = (np.int32, np.int32, np.float32, np.float64)
        return cls(
            moves,
            play,
            look,
            network.tables,
            network.scratch(actions),
            Children(*(aligned((actions,), kind) for kind in kinds)),
            keys=aligned((2 + MAX_TURN if game.has_chance else 2, words), np.int64),
            path=aligned((game.max_moves, 2), np.uint32),
            evaluations=aligned((1,), np.int64),
            blocks=aligned((4,), np.int64),
            turns=Turns.of(game) if game.has_chance else None,
        )


class CompiledExpander:
    """It needs no states: compiled rules work on the keys. Several threads share a single root."""

    state_bytes = 0

    def __init__(self, game: Game, network: in_kernel.KernelNetwork, threads: int | None) -> None:
        self.game, self.in_bursts = game, threads is not None
        self.spaces = [Workspace.of(game, network) for _ in range(threads or 1)]

    @property
    def evaluations(self) -> int:
        return sum(int(space.evaluations[0]) for space in self.spaces)

    def forget(self) -> None:
        for space in self.spaces:
            space.evaluations[0] = 0
            if space.turns:
                space.turns.digests[:] = 0

    def nodes(self, graph: Graph, c_puct: float, states: np.ndarray, owners: Any) -> np.ndarray:
        """The node of each state in its owner's search. Those that are new are expanded."""
        numbers = np.empty(len(states), np.int64)
        keys = as_keys(self.game, states, owners)
        self._run(_plant, graph, c_puct, self.spaces[0], keys, numbers)
        return numbers

    def grow(self, graph: Graph, c_puct: float, roots: np.ndarray, left: np.ndarray) -> None:
        """Run some of the simulations that are `left` for each root, and count them off.

        A throw counts one for each outcome, since each is judged by all the moves that it allows.
        """
        own, *others = self.spaces
        if not self.in_bursts:
            return self._run(_grow, graph, c_puct, own, roots, left)
        run = partial(self._run, _grow_in_bursts, graph, c_puct)
        task = (roots[0], left, len(self.spaces))
        helpers = [shared_workers(len(others)).submit(run, space, *task) for space in others]
        try:
            run(own, *task)
        finally:
            for helper in helpers:
                helper.result()

    def _run(self, loop: Any, graph: Graph, c_puct: float, space: Workspace, *task: Any) -> None:
        try:
            loop(graph, c_puct, space, *task)
        except Exception as error:
            like = self.game.position_keys(self.game.initial(1))
            self.game.explain_error(from_words(space.keys[:-1], like), error)


class BatchExpander:
    def __init__(self, network: Outputs) -> None:
        self.game, self.network, self.evaluations = network.game, network, 0
        self._like = self.game.initial(1)
        self.state_bytes = self._like.nbytes

    def forget(self) -> None:
        self.evaluations = 0

    def nodes(self, graph: Graph, c_puct: float, states: np.ndarray, owners: Any) -> np.ndarray:
        parents, moves, odds = searched_options(self.game, states)
        before = states[parents]
        after = successors(self.game, before, moves)
        values, live = np.zeros(len(moves), np.float32), ~after.final
        if live.any():  # not every network takes an empty batch
            going = Successors(*(column[live] for column in after))
            values[live] = self.network.values_after(before[live], going)
        if np.isnan(values).any():
            raise FloatingPointError("the network's values became NaN")
        self.evaluations += int(live.sum())
        children = Children(moves.astype(np.int32), after.codes(self.game), values, odds)
        starts = bounds(parents, len(states))
        numbers = _add_all(graph, c_puct, as_keys(self.game, states, owners), children, starts)
        graph.states[numbers] = np.frombuffer(states.tobytes(), np.uint8).reshape(
            -1, self.state_bytes
        )
        return numbers

    def grow(self, graph: Graph, c_puct: float, roots: np.ndarray, left: np.ndarray) -> None:
        busy = np.flatnonzero(left)
        paths = np.empty((len(busy), self.game.max_moves, 2), np.uint32)
        depths = _descend_all(graph, roots[busy], paths)
        last_steps = paths[np.arange(len(busy)), depths - 1]
        is_new = graph.edges["child"][last_steps[:, 1]] == NO_NODE
        ends, edges = last_steps[is_new].T
        owners = graph.keys[ends, -1]
        actions = graph.edges["action"][edges].astype(np.int64)
        after = self.game.step(from_words(graph.states[ends], self._like), actions)
        graph.edges["child"][edges] = numbers = self.nodes(graph, c_puct, after, owners)
        new = graph.nodes[numbers]
        left[busy[is_new]] -= np.where(new["is_chance"], new["last"] - new["first"] - 1, 0)
        _back_up_all(graph, paths, depths)
        left[busy] -= 1


def most_options(game: Game) -> int:
    """The most edges that a node can have."""
    return max(game.num_actions, SEARCHED_OUTCOMES) if game.has_chance else game.num_actions


def as_keys(game: Game, states: np.ndarray, owners: np.ndarray | int = 0) -> np.ndarray:
    """int64 [B, words]: the bytes of each position's key, filled up with zeros, then its owner."""
    keys = padded_words(game.position_keys(states), spare=1)
    keys[:, -1] = owners
    return keys


@bare_kernel
def _grow(
    graph: Graph, c_puct: float, space: Workspace, roots: np.ndarray, left: np.ndarray
) -> None:
    for i in range(len(roots)):
        while left[i] > 0 and graph.nodes[roots[i]].proof == UNPROVEN:
            if not has_room(graph, 1, len(space.children.actions)):
                return
            left[i] -= _simulate(graph, c_puct, space, roots[i], 0)


@bare_kernel
def _grow_in_bursts(
    graph: Graph, c_puct: float, space: Workspace, root: int, left: np.ndarray, threads: int
) -> None:
    """Each thread takes a move with few visits, and runs several simulations below it.

    That saves most of the walking, and finds its rows in the CPU's cache. Threads seldom write to
    the same nodes, and need no lock. Where they do, a visit may be lost or a value be stale, until
    the next simulation passes.
    """
    moves = len(space.children.actions)
    space.blocks[2] = space.blocks[3] = 0  # the graph may have been pruned
    block = block_size(graph, moves, threads)
    own = Graph(  # the same graph, but its new nodes go into this thread's blocks
        keys=graph.keys,
        states=graph.states,
        nodes=graph.nodes,
        edges=graph.edges,
        table=graph.table,
        used=space.blocks,
        tuning=graph.tuning,
    )
    while left[0] > 0 and reserve(graph, space.blocks, block, moves, threads):
        top = descend_to_free_move(graph, root, space.path)
        if not top:
            return
        edge = graph.edges[space.path[top - 1, 1]]
        edge.is_taken, visits, cost = 1, 0, 0
        for _ in range(min(1 + min(edge.visits, FEW_VISITS) // 3, max(left[0], 1))):
            cost += _simulate(own, c_puct, space, edge.child, top)
            visits += 1
            is_proven = graph.nodes[edge.child].proof != UNPROVEN
            if is_proven or not reserve(graph, space.blocks, block, moves, threads):
                break
        back_up(graph, space.path, 0, top, visits)
        edge.is_taken = 0
        fetch_add(left, 0, -cost)


@bare_kernel
def _simulate(graph: Graph, c_puct: float, space: Workspace, start: int, top: int) -> int:
    """From the node to which `top` rows of the path lead. Returns how many simulations it costs."""
    depth, key, cost = descend(graph, start, space.path, top), space.keys[0], 1
    edge = graph.edges[space.path[depth - 1, 1]]
    if edge.child == NO_NODE:
        copy_words(graph.keys[space.path[depth - 1, 0]], key)
        call(space.play, key, edge.action)
        edge.child = _node_of(graph, c_puct, space, key)
        child = graph.nodes[np.uint32(edge.child)]
        # A chance node costs one for each outcome. An `if` here slows the whole search by 4 %.
        cost += child.is_chance * (np.int64(child.last - child.first) - 1)
    back_up(graph, space.path, top, depth, 1)
    return cost


@bare_kernel
def _plant(
    graph: Graph, c_puct: float, space: Workspace, keys: np.ndarray, numbers: np.ndarray
) -> None:
    for i in range(len(keys)):
        copy_words(keys[i], space.keys[0])
        numbers[i] = _node_of(graph, c_puct, space, space.keys[0])


@bare_kernel
def _node_of(graph: Graph, c_puct: float, space: Workspace, key: np.ndarray) -> int:
    slot, number = look_up(graph.table, graph.keys, key)
    if number == NO_NODE:
        return expand(graph, c_puct, slot, key, space.children, 0, _judge_children(space, key))
    return number


def _judge_children(space: Workspace, key: np.ndarray) -> int:  # type: ignore[empty-body]
    """In a kernel: fills `space.children`, and returns their number."""


@overload(_judge_children, jit_options=BARE, strict=False)
def _(space: Any, key: Any) -> Any:
    if space[space.fields.index("turns")] == types.none:
        return lambda space, key: _judge_moves(space, key)
    return lambda space, key: judge_options(space, key)


@bare_kernel
def _judge_moves(space: Workspace, key: np.ndarray) -> int:
    """All are shown before any is judged, so that their rows of the tables arrive meanwhile."""
    (actions, codes, values, _), child = space.children, space.keys[1]
    count, previous = call(space.moves, key, actions), 0
    if not 0 < count <= len(actions):
        raise ValueError("the game goes on, but its compiled rules list no moves or too many")
    for i in range(count):
        copy_words(key, child)
        codes[i] = call(space.play, child, actions[i])
        if codes[i] == 1:  # the other moves no longer matter
            actions[0], codes[0] = actions[i], 1
            return 1
        if codes[i] >= TURN_PASSES:
            in_kernel.show(space.tables, space.scratch, space.look, child, i + 1, previous)
            previous = i + 1
    previous = 0
    for i in range(count):
        if codes[i] >= TURN_PASSES:
            values[i] = in_kernel.judge(space.tables, space.scratch, i + 1, previous)
            previous = i + 1
            space.evaluations[0] += 1
    return count


@kernel
def _descend_all(graph: Graph, roots: np.ndarray, paths: np.ndarray) -> np.ndarray:
    return np.array([descend(graph, roots[i], paths[i], 0) for i in range(len(roots))])


@kernel
def _add_all(
    graph: Graph, c_puct: float, keys: np.ndarray, children: Children, starts: np.ndarray
) -> np.ndarray:
    numbers = np.empty(len(keys), np.int64)
    for i in range(len(keys)):
        slot, numbers[i] = look_up(graph.table, graph.keys, keys[i])
        if numbers[i] == NO_NODE:
            numbers[i] = expand(graph, c_puct, slot, keys[i], children, starts[i], starts[i + 1])
    return numbers


@kernel
def _back_up_all(graph: Graph, paths: np.ndarray, depths: np.ndarray) -> None:
    for i in range(len(paths)):
        back_up(graph, paths[i], 0, depths[i], 1)
