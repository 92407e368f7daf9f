"""The one loop of every Monte Carlo search. In each round, each game takes a turn:

back up   the last round's leaves have been evaluated: give them priors, and pass their values up
walk      from the root down to new leaves: one, or several in a Gumbel search or a long one
expand    play each leaf's move, list the moves that follow, and show it to the evaluator

`grow` goes on for as long as it needs nothing from Python. For rules in Python it leaves out the
third step, which `expand_all` then takes on their answers.
"""

from typing import NamedTuple

import numpy as np

from deeptt.games.chance import SEARCHED_OUTCOMES, thin
from deeptt.games.compiled import MOVES_AGAIN, THEN_CHANCE, TURN_PASSES, result_of
from deeptt.games.keys import copy_words, digest, draw_for
from deeptt.runtime.jit import bare_kernel, call, inner_kernel
from deeptt.search.monte_carlo import gumbel
from deeptt.search.monte_carlo.batch import Batch, answer, show
from deeptt.search.monte_carlo.conclusion import conclude
from deeptt.search.monte_carlo.noise import add_dirichlet_noise, uniform_for
from deeptt.search.monte_carlo.selection import (
    TOGETHER,
    Rule,
    back_up,
    next_outcome,
    open_edges,
    prefetch_paths,
    walk,
)
from deeptt.search.monte_carlo.tree import (
    LANES,
    Trees,
    action_to,
    add_edges,
    add_node,
    child_of,
    edges_of,
    prefetch_position,
    prove_above,
)
from deeptt.search.result import SearchResult

PAUSED, NO_ROOM, FINISHED = range(3)  # what `grow` returns


class Task(NamedTuple):
    """B roots to search. If there are fewer trees, the roots take turns to use them."""

    keys: np.ndarray  # int64 [B, words]
    players: np.ndarray  # int8 [B]
    seeds: np.ndarray  # int64 [B]
    found: SearchResult
    simulations: int
    # A round of PUCT or UCB makes first_walks + visits / visits_per_walk walks, as far as they fit.
    first_walks: int
    visits_per_walk: int
    candidates: np.ndarray  # [rounds], the walks of each round of a Gumbel search


@bare_kernel
def grow(trees: Trees, rule: Rule, batch: Batch, task: Task, turns: int) -> int:
    """For about that many turns at most. It can always be called again to go on."""
    used = trees.used[0]
    while used.roots < len(task.keys):
        games = min(len(trees.games), len(task.keys) - used.roots)
        if not used.nodes:
            _plant(trees, task, games)
        while used.games < games:
            end = min(used.games + TOGETHER, games)
            if not _take_turns(trees, rule, batch, task, used.games, end):
                return NO_ROOM
            used.games = end
        used.games, turns = 0, turns - games

        if _all_are_done(trees, games):
            for g in range(games):
                conclude(trees, rule, g, task.found, used.roots + g)
            used.roots, used.nodes, used.edges = used.roots + games, 0, 0
        elif turns <= 0 or batch.answers.counts[0].asked or not batch.rules.play:
            return PAUSED
    return FINISHED


@inner_kernel
def _plant(trees: Trees, task: Task, games: int) -> None:
    add_node(trees, 0, 0)
    for g in range(games):
        root, row, game = add_node(trees, 0, 0), trees.used[0].roots + g, trees.games[g]
        trees.nodes[root].player = task.players[row]
        copy_words(task.keys[row, : trees.states.shape[1]], trees.states[root])
        game.seed, game.draws, game.round = task.seeds[row], 0, 0
        trees.leaves[g, 0].node, game.leaves, game.expanded = root, 1, 0


@inner_kernel
def _all_are_done(trees: Trees, games: int) -> bool:
    leaves = 0
    for g in range(games):
        leaves |= trees.games[g].leaves
    return not leaves


@inner_kernel
def _take_turns(trees: Trees, rule: Rule, batch: Batch, task: Task, first: int, end: int) -> bool:
    """Of those games. False if they have to stop for lack of room."""
    used, is_midway = trees.used[0], False
    for g in range(first, end):
        is_midway |= trees.games[g].expanded < trees.games[g].leaves
    if not is_midway:
        if used.nodes + (end - first) * trees.leaves.shape[1] > len(trees.nodes):
            return False
        if len(trees.games) > TOGETHER:  # or else the trees stay in the CPU's cache
            prefetch_paths(trees, first, end)
        for g in range(first, end):
            _back_up_leaves(trees, rule, batch, g)
        _walk_to_leaves(trees, rule, task, first, end)

    for g in range(first, end if batch.rules.play else first):
        game = trees.games[g]
        while game.expanded < game.leaves:
            edges = used.edges + len(trees.numbers) + LANES
            if used.nodes == len(trees.nodes) or edges > len(trees.actions):
                return False
            game.expanded += _play(trees, rule, batch, g, game.expanded)
    return True


@inner_kernel
def _back_up_leaves(trees: Trees, rule: Rule, batch: Batch, g: int) -> None:
    game = trees.games[g]
    for n in range(game.leaves):
        leaf = trees.leaves[g, n]
        node = trees.nodes[leaf.node]
        if node.visits:  # it needed no evaluation
            continue
        value, edges = answer(trees, batch, game, leaf), edges_of(trees, node)
        if not node.parent:
            game.first_value = value
            if rule.noise_share:
                add_dirichlet_noise(game, rule, edges.priors, trees.numbers[: node.count, 0])
        open_edges(rule, node, edges)
        back_up(trees, rule, leaf.node, value * node.player, 1, 0)


@inner_kernel
def _walk_to_leaves(trees: Trees, rule: Rule, task: Task, first: int, end: int) -> None:
    """A game whose search has ended gets none.

    Where a game makes several walks from its root, each lowers the bonuses on its path at once, so
    the next one tends elsewhere. It leaves Q alone: counting it as a loss until its value is known
    (virtual loss) plays worse, and so does turning aside from a leaf that is taken.
    """
    most = 0
    for g in range(first, end):
        most = max(most, _start_walks(trees, rule, task, g))
    may_meet = most > 1 and not rule.gumbel_moves
    for n in range(most):
        walk(trees, rule, first, end, n)
        for g in range(first, end):
            leaf = trees.leaves[g, n]
            if n < trees.games[g].leaves:
                if leaf.edge >= 0:
                    prefetch_position(trees, leaf.node, leaf.edge)
                    leaf.node = child_of(trees, leaf.node, leaf.edge)
                if may_meet:
                    back_up(trees, rule, leaf.node, 0, 0, 1)
    for g in range(first, end if may_meet else first):
        leaves, kept = trees.leaves[g], 0
        for n in range(trees.games[g].leaves):  # of those that met at a new leaf, one is kept
            leaves[kept].node = index = leaves[n].node
            back_up(trees, rule, index, 0, 0, -1)
            kept += trees.nodes[index].is_proven or not trees.nodes[index].pending
        trees.games[g].leaves = kept


@inner_kernel
def _start_walks(trees: Trees, rule: Rule, task: Task, g: int) -> int:
    """Puts this round's leaves at the root, or at its candidates. Returns how many."""
    game, index, walks = trees.games[g], 1 + g, 0
    root = trees.nodes[index]
    if not rule.gumbel_moves:
        done = root.visits - 1
        wanted = task.first_walks + (done // task.visits_per_walk if rule.is_long else 0)
        left = 0 if rule.is_long and root.is_proven else task.simulations - done
        walks = max(0, min(wanted, trees.leaves.shape[1], left))
    elif game.round < len(task.candidates):
        running = game.leaves if game.round else root.count
        walks = min(task.candidates[game.round], running)
        if walks < running or not game.round:
            gumbel.keep_best(trees, rule, g, running, walks)
    for n in range(walks):
        start = child_of(trees, index, trees.candidates[g, n]) if rule.gumbel_moves else index
        trees.leaves[g, n].node = start
    game.round, game.leaves, game.expanded = game.round + 1, walks, 0
    return walks


@inner_kernel
def _play(trees: Trees, rule: Rule, batch: Batch, g: int, n: int) -> bool:
    """`_expand`, by compiled rules."""
    index, rules = trees.leaves[g, n].node, batch.rules
    node, state, code, count = trees.nodes[index], trees.states[index], MOVES_AGAIN, 0
    if node.is_proven:
        code = 0
    elif node.parent:
        copy_words(trees.states[node.parent], state)
        code = call(rules.play, state, action_to(trees, node))
    if code >= TURN_PASSES + THEN_CHANCE:
        count = call(rules.chance, state, trees.numbers)
    elif code >= TURN_PASSES:
        count = call(rules.moves, state, trees.moves)
    return _expand(trees, rule, batch, g, n, code, count, state)


@inner_kernel
def _expand(
    trees: Trees, rule: Rule, batch: Batch, g: int, n: int, code: int, count: int, key: np.ndarray
) -> bool:
    """Game g's leaf number n. Its move has returned `code`, and the scratch
    has its `count` moves or outcomes. False after a throw, whose outcome is the leaf from now on.
    """
    leaf = trees.leaves[g, n]
    node = trees.nodes[leaf.node]
    mover = trees.nodes[node.parent].player if node.parent else node.player
    if code < TURN_PASSES:
        if not node.is_proven:
            node.is_proven, node.result = True, mover * result_of(code)
            if rule.proves:
                prove_above(trees, leaf.node)
        back_up(trees, rule, leaf.node, node.result, 1, 0)
        return True
    if not 0 < count <= len(trees.numbers):
        raise ValueError("the game goes on, but its rules list no moves or too many")

    node.player = mover if code & 1 else -mover
    if code < TURN_PASSES + THEN_CHANCE:
        add_edges(trees, node, count)
        show(trees, batch, g, n, key)
        return True

    outcomes, odds, kept = trees.numbers[:, 0], trees.numbers[:, 1], 0
    thin(odds, 0, count, draw_for(key), SEARCHED_OUTCOMES)
    for i in range(count):
        trees.moves[kept], odds[kept], kept = outcomes[i], odds[i], kept + (odds[i] > 0)
    edges = add_edges(trees, node, kept)
    for i in range(kept):
        edges.priors[i] = odds[i]
    node.phase = 1 + int(uniform_for(trees.games[g], digest(key)) * (2**16 - 1))
    leaf.node = child_of(trees, leaf.node, next_outcome(node, edges))
    return False


@bare_kernel
def list_leaves(trees: Trees, rule: Rule, leaves: np.ndarray) -> int:
    """For rules in Python: backs up the proven leaves, and writes the others to `leaves` [5, n]:
    each one's game, number, node, parent and action. Returns how many."""
    count = 0
    for g in range(len(trees.games)):
        game = trees.games[g]
        for n in range(game.expanded, game.leaves):
            index = trees.leaves[g, n].node
            node = trees.nodes[index]
            if node.is_proven:
                back_up(trees, rule, index, node.result, 1, 0)
            else:
                leaves[0, count], leaves[1, count], leaves[2, count] = g, n, index
                leaves[3, count], leaves[4, count] = node.parent, action_to(trees, node)
                count += 1
        game.expanded = game.leaves
    return count


@bare_kernel
def expand_all(
    trees: Trees,
    rule: Rule,
    batch: Batch,
    leaves: np.ndarray,
    codes: np.ndarray,
    keys: np.ndarray,
    options: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> int:
    """With what the rules said of the first `leaves`. Returns how many throws' outcomes have
    taken their place."""
    (rows, moves, odds), entry, left = options, 0, 0
    for i in range(len(codes)):
        g, n, count = leaves[0, i], leaves[1, i], 0
        while entry < len(rows) and rows[entry] == i:
            trees.moves[count] = trees.numbers[count, 0] = moves[entry]
            trees.numbers[count, 1] = odds[entry]
            entry, count = entry + 1, count + 1
        if not _expand(trees, rule, batch, g, n, codes[i], count, keys[i]):
            index = trees.leaves[g, n].node
            node = trees.nodes[index]
            leaves[0, left], leaves[1, left], leaves[2, left] = g, n, index
            leaves[3, left], leaves[4, left] = node.parent, action_to(trees, node)
            left += 1
    return left
