"""The search trees of a batch of B positions, in one array of nodes.

Nodes 0 to B − 1 are the roots. A node's children lie side by side, one per legal action, so
memory follows the number of legal moves and not the size of the action space.

Values in the tree are for X. Times a node's `player`, they are for whoever chooses there, so
nothing depends on the players taking turns.

A chance position is a node too, whose children's priors are the odds. The evaluator never sees
one: a simulation that reaches it goes on through an outcome.
"""

import numpy as np

from deeptt.games.chance import SAMPLE_ODDS, bounds
from deeptt.games.protocol import Options
from deeptt.runtime.jit import inlined_kernel, kernel
from deeptt.search.monte_carlo.selection import next_outcome
from deeptt.search.result import FAR

NODE = np.dtype(
    [
        ("total", np.float32),  # sum of the values seen below
        ("prior", np.float32),
        ("visits", np.int32),
        ("parent", np.int32),  # -1 at a root
        ("first_child", np.int32),
        ("state_row", np.int32),  # row of Tree.states; set once the node has been expanded
        ("child_count", np.int16),  # 0 until then, and for good if the game is over
        ("action", np.int16),  # the move that leads here
        ("pending", np.int16),  # walks that have passed here and still wait for their value
        ("distance", np.int16),  # once proven: moves from here to the end, along the proof
        ("player", np.int8),  # who is to move here; set once the node has been expanded
        ("is_proven", np.bool_),  # whether the result of perfect play from here is known
        ("phase", np.uint16),  # 0 unless chance moves here: where its round of outcomes begins
        ("result", np.float32),  # once proven, that result; 0 until then
    ],
    align=True,
)


class Tree:
    def __init__(self, roots: np.ndarray, simulations: int) -> None:
        """There is room for `simulations` per root at first, and more is made when needed."""
        self.batch = len(roots)
        self.states = np.empty(((simulations + 1) * self.batch, *roots.shape[1:]), roots.dtype)
        self.states_used = 0
        self.nodes = np.empty(8 * len(self.states), NODE)
        self.nodes[: self.batch] = 0
        self.nodes["parent"][: self.batch] = -1
        self.nodes_used = self.batch

    def settle(self, leaves: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Back up the proven leaves. Returns the others, with the state and action before each."""
        leaves, parent_rows, actions = _settle(self.nodes, leaves)
        return leaves, self.states.take(parent_rows, axis=0), actions

    def finish(self, leaves: np.ndarray, results: np.ndarray, proves: bool) -> None:
        """Record leaves that end the game. With `proves`, also what that decides above them."""
        _finish(self.nodes, leaves, results, proves)

    def expand(
        self,
        leaves: np.ndarray,
        states: np.ndarray,
        players: np.ndarray,
        legal: np.ndarray,
        priors: np.ndarray,
        values: np.ndarray,
    ) -> None:
        """Give the leaves their positions and children, and back up their movers' values."""
        row = self._add(states, legal.size)
        self.nodes_used = _expand(
            self.nodes, self.nodes_used, leaves, row, players, legal, priors, values
        )

    def throw(
        self, leaves: np.ndarray, states: np.ndarray, outcomes: Options, draws: np.ndarray
    ) -> np.ndarray:
        """Give chance leaves their children. Returns the one that each simulation goes on to."""
        row, used = self._add(states, len(outcomes.rows)), self.nodes_used
        self.nodes_used += len(outcomes.rows)
        starts = bounds(outcomes.rows, len(leaves))
        return _throw(self.nodes, used, leaves, row, starts, outcomes.moves, outcomes.odds, draws)

    def _add(self, states: np.ndarray, children: int) -> int:
        """Keep the states, and make room for that many nodes. Returns the first one's row."""
        row, self.states_used = self.states_used, self.states_used + len(states)
        self.states = _with_room(self.states, row, self.states_used)
        self.nodes = _with_room(self.nodes, self.nodes_used, self.nodes_used + children)
        self.states[row : self.states_used] = states
        return row

    def lines(self, moves: np.ndarray, length: int) -> np.ndarray:
        """[B, length], filled up with −1: each root's move, and the best play up to a throw."""
        return _lines(self.nodes, moves, length)

    @property
    def roots(self) -> np.ndarray:
        return self.nodes[: self.batch]

    @property
    def root_children(self) -> np.ndarray:
        """Nodes B and up, in the order of the True entries of the roots' legal mask."""
        return self.nodes[self.batch :][: self.roots["child_count"].sum()]


def _with_room(array: np.ndarray, used: int, needed: int) -> np.ndarray:
    if needed <= len(array):
        return array
    larger = np.empty((len(array) + needed, *array.shape[1:]), array.dtype)
    larger[:used].view(np.uint8)[:] = array[:used].view(np.uint8)  # faster than field by field
    return larger


@kernel
def _lines(nodes: np.ndarray, moves: np.ndarray, length: int) -> np.ndarray:
    lines = np.full((len(moves), length), -1)
    for root in range(len(moves)):
        index = root
        for ply in range(length):
            node, top = nodes[index], (-2, 0)
            for i in range(node.first_child, node.first_child + node.child_count):
                # The most visited move, unless a proof knows better.
                rank = (int(nodes[i].result) * int(node.player), int(nodes[i].visits))
                if nodes[i].action == moves[root] if ply == 0 else nodes[i].visits and rank > top:
                    index, top, lines[root, ply] = i, rank, nodes[i].action
            if lines[root, ply] < 0 or nodes[index].phase:
                break
    return lines


@kernel
def _back_up(nodes: np.ndarray, index: int, value: float) -> None:
    while index >= 0:
        nodes[index].total += value
        nodes[index].visits += 1
        index = nodes[index].parent


@kernel
def _settle(nodes: np.ndarray, leaves: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    unproven, count = np.empty((3, len(leaves)), np.int64), 0
    for index in leaves:
        leaf = nodes[index]
        if leaf.is_proven:
            _back_up(nodes, index, float(leaf.result))
        else:
            unproven[0, count], unproven[1, count] = index, nodes[leaf.parent].state_row
            unproven[2, count] = leaf.action
            count += 1
    return unproven[0, :count], unproven[1, :count], unproven[2, :count]


@kernel
def _finish(nodes: np.ndarray, leaves: np.ndarray, results: np.ndarray, proves: bool) -> None:
    for i, index in enumerate(leaves):
        nodes[index].is_proven, nodes[index].result, nodes[index].distance = True, results[i], 0
        _back_up(nodes, index, float(results[i]))
        while proves and nodes[index].is_proven and nodes[index].parent >= 0:
            index = nodes[index].parent
            _try_to_prove(nodes, nodes[index])


@inlined_kernel
def _try_to_prove(nodes: np.ndarray, node: np.record) -> None:
    """A position is decided once one move is known to give 1, or all its children are known."""
    best, odds, total, all_proven = -1.0, 0.0, 0.0, True
    soonest_win, latest_end = FAR, 0
    for child in nodes[node.first_child : node.first_child + node.child_count]:
        best = max(best, child.result * node.player)
        odds, total = odds + child.prior, total + np.float64(child.prior) * child.result
        all_proven &= child.is_proven
        if child.is_proven:
            latest_end = max(latest_end, child.distance)
            if child.result == node.player:
                soonest_win = min(soonest_win, child.distance)
    if node.phase:
        if all_proven and odds > (1 + SAMPLE_ODDS) / 2:
            node.is_proven, node.result, node.distance = True, total / odds, 1 + latest_end
    elif best == 1 or all_proven:
        node.is_proven, node.result = True, best * node.player
        node.distance = 1 + (soonest_win if best == 1 else latest_end)


@kernel
def _expand(
    nodes: np.ndarray,
    used: int,
    leaves: np.ndarray,
    row: int,
    players: np.ndarray,
    legal: np.ndarray,
    priors: np.ndarray,
    values: np.ndarray,
) -> int:
    for i, index in enumerate(leaves):
        leaf = nodes[index]
        leaf.state_row, leaf.first_child, leaf.player = row + i, used, players[i]
        for action in range(legal.shape[1]):
            if legal[i, action]:
                _new_child(nodes[used], index, action, priors[i, action])
                used += 1
        leaf.child_count = used - leaf.first_child
        _back_up(nodes, index, float(values[i]) * players[i])
    return used


@kernel
def _throw(
    nodes: np.ndarray,
    used: int,
    leaves: np.ndarray,
    row: int,
    starts: np.ndarray,
    outcomes: np.ndarray,
    odds: np.ndarray,
    draws: np.ndarray,
) -> np.ndarray:
    children = np.empty_like(leaves)
    for i, index in enumerate(leaves):
        leaf = nodes[index]
        leaf.state_row, leaf.player, leaf.phase = row + i, 1, 1 + int(draws[i] * (2**16 - 1))
        leaf.first_child, leaf.child_count = used + starts[i], starts[i + 1] - starts[i]
        for n in range(starts[i], starts[i + 1]):
            _new_child(nodes[used + n], index, outcomes[n], odds[n])
        children[i] = next_outcome(nodes, index)
    return children


@inlined_kernel
def _new_child(child: np.record, parent: int, action: int, prior: float) -> None:
    child.parent, child.action, child.prior = parent, action, prior
    child.total, child.visits, child.pending, child.child_count = 0.0, 0, 0, 0
    child.is_proven, child.phase, child.result = False, 0, 0
