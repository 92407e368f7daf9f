"""The search trees of a batch of B positions, in one array of nodes.

Nodes 0 to B − 1 are the roots. A node's children lie side by side, one per legal action, so
memory follows the number of legal moves and not the size of the action space.
"""

import numpy as np

from deeptt.jit import kernel

NODE = np.dtype(
    [
        ("total", np.float64),  # sum of the values seen below, for the player who moved here
        ("prior", np.float32),
        ("visits", np.int32),
        ("parent", np.int32),  # -1 at a root
        ("first_child", np.int32),
        ("state_row", np.int32),  # row of Tree.states; set once the node has been evaluated
        ("child_count", np.int16),  # 0 until then, and for good if the game is over
        ("action", np.int16),  # the move that leads here
    ],
    align=True,
)


class Tree:
    def __init__(self, roots: np.ndarray, simulations: int) -> None:
        self.batch = len(roots)
        self.states = np.empty(((simulations + 1) * self.batch, *roots.shape[1:]), roots.dtype)
        self.states_used = 0
        self.nodes = np.empty(8 * len(self.states), NODE)  # a guess; `expand` makes more room
        self.nodes[: self.batch] = 0
        self.nodes["parent"][: self.batch] = -1
        self.nodes_used = self.batch

    def expand(
        self, leaves: np.ndarray, states: np.ndarray, legal: np.ndarray, priors: np.ndarray
    ) -> None:
        """Give each tree's leaf its position and its children."""
        if self.nodes_used + legal.size > len(self.nodes):
            self.nodes, old = np.empty(2 * len(self.nodes) + legal.size, NODE), self.nodes
            self.nodes.view(np.uint8)[: old.nbytes] = old.view(np.uint8)  # faster than by field
        row = self.states_used
        self.states[row : row + self.batch] = states
        self.states_used += self.batch
        self.nodes_used = _add_children(self.nodes, self.nodes_used, leaves, row, legal, priors)

    def back_up(self, leaves: np.ndarray, values: np.ndarray) -> None:
        """Add each leaf's value, which is for the player to move there, to the path above it."""
        _back_up(self.nodes, leaves, values)

    def root_statistics(self, num_actions: int) -> tuple[np.ndarray, np.ndarray]:
        """N(s, a) and Q(s, a) at the roots, each [B, A] and zero for an action never tried."""
        children = self.nodes[self.batch :][: self.nodes["child_count"][: self.batch].sum()]
        visits = np.zeros((self.batch, num_actions), np.int32)
        totals = np.zeros((self.batch, num_actions))
        visits[children["parent"], children["action"]] = children["visits"]
        totals[children["parent"], children["action"]] = children["total"]
        return visits, totals / np.maximum(visits, 1)


@kernel
def _add_children(
    nodes: np.ndarray,
    used: int,
    leaves: np.ndarray,
    row: int,
    legal: np.ndarray,
    priors: np.ndarray,
) -> int:
    for i in range(len(leaves)):
        leaf = nodes[leaves[i]]
        leaf.state_row, leaf.first_child = row + i, used
        for action in range(legal.shape[1]):
            if legal[i, action]:
                child = nodes[used]
                child.parent, child.action, child.prior = leaves[i], action, priors[i, action]
                child.total, child.visits, child.child_count = 0.0, 0, 0
                used += 1
        leaf.child_count = used - leaf.first_child
    return used


@kernel
def _back_up(nodes: np.ndarray, leaves: np.ndarray, values: np.ndarray) -> None:
    for i in range(len(leaves)):
        index, value = leaves[i], values[i]
        while index >= 0:
            value = -value  # one ply up, the other player's view
            nodes[index].total += value
            nodes[index].visits += 1
            index = nodes[index].parent
