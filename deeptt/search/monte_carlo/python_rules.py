"""Expanding a round's leaves where the kernel cannot: by the game's batched methods."""

import numpy as np

from deeptt.games.compiled import MOVES_AGAIN
from deeptt.games.keys import padded_words
from deeptt.games.protocol import Game, options
from deeptt.networks.outputs import successors
from deeptt.runtime.jit import bare_kernel, call_typed
from deeptt.search.monte_carlo.simulation import Batch, expand
from deeptt.search.monte_carlo.tree import VECTOR, Rule, Trees, action_to, back_up, enlarged


class PythonRules:
    def __init__(self, game: Game, most_leaves: int) -> None:
        self.game, self.states = game, game.initial(0)  # each node's
        self._leaves = np.empty((5, most_leaves), np.int64)  # game, number, node, parent, action

    def expand(self, trees: Trees, rule: Rule, batch: Batch, roots: np.ndarray) -> Trees:
        """Returns the trees, which may have been moved to get more room."""
        game, count = self.game, call_typed(_list_leaves, None, trees, rule, self._leaves)
        while count:
            games, _, nodes, parents, actions = self._leaves[:, :count]
            if parents[0]:
                after = successors(game, self.states.take(parents, axis=0), actions)
                states, codes = after.states, after.codes(game)
            else:
                states = roots[trees.used["roots"][0] + games]
                codes = np.full(count, MOVES_AGAIN, np.int32)
            listed = options(game, states)
            trees = trees.with_room(count, len(listed.moves) + count * VECTOR)
            self.states = enlarged(self.states, len(trees.nodes))
            self.states[nodes], keys = states, np.empty((count, 0), np.int64)
            # A key can cost as much as a move, and only the cache and chance nodes need one.
            if len(batch.answers.slots) or listed.odds.any():
                keys = padded_words(game.position_keys(states))
            typed = tuple(map(np.ascontiguousarray, listed, (np.int64, np.int64, np.float64)))
            count = call_typed(
                _expand_all, None, trees, rule, batch, self._leaves, codes, keys, typed
            )
        return trees


@bare_kernel
def _list_leaves(trees: Trees, rule: Rule, leaves: np.ndarray) -> int:
    """Backs up the proven leaves, and writes the others to `leaves`. Returns how many."""
    count = 0
    for g in range(len(trees.games)):
        game = trees.games[g]
        for n in range(game.expanded, game.leaves):
            index = trees.leaves[g, n].node
            if trees.nodes[index].is_proven:
                back_up(trees, rule, index, trees.nodes[index].result, 1, 0)
            else:
                _list_leaf(trees, g, n, leaves, count)
                count += 1
        game.expanded = game.leaves
    return count


@bare_kernel
def _list_leaf(trees: Trees, g: int, n: int, leaves: np.ndarray, place: int) -> None:
    index = trees.leaves[g, n].node
    node = trees.nodes[index]
    leaves[0, place], leaves[1, place], leaves[2, place] = g, n, index
    leaves[3, place], leaves[4, place] = node.parent, action_to(trees, node)


@bare_kernel
def _expand_all(
    trees: Trees,
    rule: Rule,
    batch: Batch,
    leaves: np.ndarray,
    codes: np.ndarray,
    keys: np.ndarray,
    options: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> int:
    """With what the rules said of the first `leaves`. Each chance node among them leaves an
    outcome to be expanded next. Those are listed, and their number is returned."""
    (rows, moves, odds), entry, left = options, 0, 0
    for i in range(len(codes)):
        g, n, count = leaves[0, i], leaves[1, i], 0
        while entry < len(rows) and rows[entry] == i:
            trees.moves[count] = trees.numbers[count, 0] = moves[entry]
            trees.numbers[count, 1] = odds[entry]
            entry, count = entry + 1, count + 1
        if not expand(trees, rule, batch, g, n, codes[i], count, keys[i]):
            _list_leaf(trees, g, n, leaves, left)
            left += 1
    return left
