"""The one loop of every Monte Carlo search: select, expand, evaluate, back up.

Evaluation may need Python, so a round begins just after it. In each round, each game does this:

back up   the last round's leaves have been evaluated: give them priors, and pass their values up
walk      select, from the root down to new leaves: one, or several in a Gumbel search or a long one
expand    play each leaf's move, list the moves that follow, and request its evaluation

`grow` goes on for as long as it needs nothing from Python. For rules in Python it leaves the third
step to python_rules.py. Before an evaluation can be read, each kind of evaluator needs:

TABLES    nothing: a baked network's rows of its tables come into the CPU's cache meanwhile
ROLLOUTS  nothing: the request has played a random game
OUTPUTS   torch, to turn the leaves' planes into logits, and a value before tanh
PRIORS    Python, to turn the leaves' states and legal masks into priors and a value

The last two may have a cache. Games share openings, different orders of moves meet, and each
search covers part of the one before it, so a kept tree would save few calls more.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from deeptt.games.chance import SEARCHED_OUTCOMES, thin
from deeptt.games.compiled import MOVES_AGAIN, THEN_CHANCE, TURN_PASSES, moves_again, result_of
from deeptt.games.keys import EMPTY, copy_words, digest, draw_for, hash_table, look_up
from deeptt.networks import in_kernel, tables
from deeptt.runtime import simd
from deeptt.runtime.jit import bare_kernel, call, inner_kernel
from deeptt.search.monte_carlo import tree
from deeptt.search.monte_carlo.root import add_dirichlet_noise, conclude, keep_best
from deeptt.search.monte_carlo.tree import (
    TOGETHER,
    VECTOR,
    Rule,
    Trees,
    back_up,
    child_of,
    edges_of,
)
from deeptt.search.result import SearchResult

PAUSED, NO_ROOM, FINISHED = range(3)  # what `grow` returns
TABLES, ROLLOUTS, OUTPUTS, PRIORS = range(4)
COUNTS = np.dtype(
    [
        ("rows", np.int64),  # of `answers` that are filled or asked for
        ("asked", np.int64),  # the last of those, which Python has yet to fill
        ("evaluations", np.int64),
    ]
)


class Addresses(NamedTuple):
    """Of a game's compiled rules. All 0 for rules in Python."""

    moves: int = 0
    play: int = 0
    look: int = 0  # writes what the network sees: patterns or planes
    chance: int = 0


class Answers(NamedTuple):
    """Room for a round's answers, and with a cache, for earlier ones too."""

    rows: np.ndarray  # float32 [R, A + 1], an entry per action and then the value
    keys: np.ndarray  # int64 [R or 0, words], the position of each
    slots: np.ndarray  # the hash table of those, never more than half full; empty with no cache
    counts: np.ndarray  # COUNTS [1]

    @classmethod
    def empty(cls, rows: int, actions: int, words: int, has_cache: bool) -> Self:
        return cls(
            np.empty((rows, actions + 1), np.float32),
            np.empty((rows if has_cache else 0, words), np.int64),
            hash_table(rows) if has_cache else np.empty(0, np.int32),
            tables.aligned((1,), COUNTS),
        )


class Batch(NamedTuple):
    """How leaves are evaluated: the kind of evaluator, the rules, and buffers in and out."""

    kind: int
    rules: Addresses
    inputs: np.ndarray  # uint8 [leaves, bytes], the planes or legal masks that are asked about
    nodes: np.ndarray  # [leaves], whose they are
    answers: Answers
    tables: Any  # a baked network's
    lookups: Any  # its scratch
    playout: np.ndarray  # int64 [2, words], a rollout's position and the one before it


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
def grow(trees: Trees, rule: Rule, batch: Batch, task: Task, rounds: int) -> int:
    """Search until Python is needed, or for about that many `rounds` of single games."""
    used = trees.used[0]  # it has the loop's counters, so that another call can go on
    while used.roots < len(task.keys):
        games = min(len(trees.games), len(task.keys) - used.roots)
        if not used.nodes:
            _plant(trees, task, games)
        while used.games < games:  # in groups, whose waits for memory overlap
            end = min(used.games + TOGETHER, games)
            if not _run_round(trees, rule, batch, task, used.games, end):
                return NO_ROOM
            used.games = end
        used.games, rounds = 0, rounds - games

        if _all_are_done(trees, games):
            for g in range(games):
                conclude(trees, rule, g, task.found, used.roots + g)
            used.roots, used.nodes, used.edges = used.roots + games, 0, 0
        elif rounds <= 0 or batch.answers.counts[0].asked or not batch.rules.play:
            return PAUSED  # for a look at the clock, for the network, or for rules in Python
    return FINISHED


@inner_kernel
def _plant(trees: Trees, task: Task, games: int) -> None:
    tree.add_node(trees, 0, 0)  # node 0, which stands for "none"
    for g in range(games):
        root, row, game = tree.add_node(trees, 0, 0), trees.used[0].roots + g, trees.games[g]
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
def _run_round(trees: Trees, rule: Rule, batch: Batch, task: Task, first: int, end: int) -> bool:
    """For those games. False if they have to stop for lack of room."""
    used, is_midway = trees.used[0], False
    for g in range(first, end):
        is_midway |= trees.games[g].expanded < trees.games[g].leaves
    if not is_midway:
        if used.nodes + (end - first) * trees.leaves.shape[1] > len(trees.nodes):
            return False
        if len(trees.games) > TOGETHER:  # or else the trees stay in the CPU's cache
            tree.prefetch_paths(trees, first, end)
        for g in range(first, end):
            _back_up_leaves(trees, rule, batch, g)
        _walk_to_leaves(trees, rule, task, first, end)

    if not batch.rules.play:  # the rules are in Python
        return True
    for g in range(first, end):
        game = trees.games[g]
        while game.expanded < game.leaves:
            edges = used.edges + len(trees.numbers) + VECTOR
            if used.nodes == len(trees.nodes) or edges > len(trees.actions):
                return False
            # False at a chance node, whose outcome is then played in the next pass.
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
        value, edges = _read_evaluation(trees, batch, game, leaf), edges_of(trees, node)
        if not node.parent:
            game.first_value = value
            if rule.noise_share:
                add_dirichlet_noise(game, rule, edges.priors, trees.numbers[: node.count, 0])
        tree.open_edges(rule, node, edges)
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
        tree.walk(trees, rule, first, end, n)
        for g in range(first, end):
            leaf = trees.leaves[g, n]
            if n < trees.games[g].leaves:
                if leaf.edge >= 0:
                    tree.prefetch_position(trees, leaf.node, leaf.edge)
                    leaf.node = child_of(trees, leaf.node, leaf.edge)
                if may_meet:
                    back_up(trees, rule, leaf.node, 0, 0, 1)  # marks the path as pending
    if not may_meet:
        return
    for g in range(first, end):
        leaves, kept = trees.leaves[g], 0
        for n in range(trees.games[g].leaves):  # of those that met at a new leaf, one is kept
            leaves[kept].node = index = leaves[n].node
            back_up(trees, rule, index, 0, 0, -1)  # so only the last to get here finds none pending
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
            keep_best(trees, rule, g, running, walks)
    for n in range(walks):
        start = child_of(trees, index, trees.candidates[g, n]) if rule.gumbel_moves else index
        trees.leaves[g, n].node = start
    game.round, game.leaves, game.expanded = game.round + 1, walks, 0
    return walks


@inner_kernel
def _play(trees: Trees, rule: Rule, batch: Batch, g: int, n: int) -> bool:
    """`expand`, by compiled rules."""
    index, rules = trees.leaves[g, n].node, batch.rules
    node, state, code, count = trees.nodes[index], trees.states[index], MOVES_AGAIN, 0
    if node.is_proven:
        code = 0  # any final one, since `expand` uses the node's own result
    elif node.parent:  # a root has no move to play, and keeps its player
        copy_words(trees.states[node.parent], state)
        code = call(rules.play, state, tree.action_to(trees, node))
    if code >= TURN_PASSES + THEN_CHANCE:
        count = call(rules.chance, state, trees.numbers)
    elif code >= TURN_PASSES:
        count = call(rules.moves, state, trees.moves)
    return expand(trees, rule, batch, g, n, code, count, state)


@inner_kernel
def expand(
    trees: Trees, rule: Rule, batch: Batch, g: int, n: int, code: int, count: int, key: np.ndarray
) -> bool:
    """Game g's leaf number n, whose move has returned `code`. The trees' scratch has its `count`
    moves or outcomes. False at a chance node, since one of its outcomes is then the leaf.
    """
    leaf = trees.leaves[g, n]
    node = trees.nodes[leaf.node]
    mover = trees.nodes[node.parent].player if node.parent else node.player
    if code < TURN_PASSES:
        if not node.is_proven:
            node.is_proven, node.result = True, mover * result_of(code)
            if rule.proves:
                tree.prove_above(trees, leaf.node)
        back_up(trees, rule, leaf.node, node.result, 1, 0)
        return True
    if not 0 < count <= len(trees.numbers):
        raise ValueError("the game goes on, but its rules list no moves or too many")

    node.player = mover if moves_again(code) else -mover
    if code < TURN_PASSES + THEN_CHANCE:
        tree.add_edges(trees, node, count)
        _request_evaluation(trees, batch, g, n, key)
        return True

    outcomes, odds, kept = trees.numbers[:, 0], trees.numbers[:, 1], 0
    thin(odds, 0, count, draw_for(key), SEARCHED_OUTCOMES)
    for i in range(count):
        if odds[i] > 0:
            trees.moves[kept], odds[kept] = outcomes[i], odds[i]
            kept += 1
    edges = tree.add_edges(trees, node, kept)
    for i in range(kept):
        edges.priors[i] = odds[i]
    # A random start for its outcomes, and never 0.
    node.chance = 1 + int(tree.uniform_for(trees.games[g], digest(key)) * (2**16 - 1))
    leaf.node = child_of(trees, leaf.node, tree.next_outcome(node, edges))
    return False


@inner_kernel
def _request_evaluation(trees: Trees, batch: Batch, g: int, n: int, key: np.ndarray) -> None:
    """Hand game g's leaf number n to the evaluator, and note the row in which it answers."""
    leaf, answers, counts = trees.leaves[g, n], batch.answers, batch.answers.counts[0]
    if batch.kind in (TABLES, ROLLOUTS):
        leaf.row = g * trees.leaves.shape[1] + n
        counts.evaluations += 1
        if batch.kind == TABLES:
            in_kernel.show(batch.tables, batch.lookups, batch.rules.look, key, 1 + leaf.row, 0)
        else:
            answers.rows[leaf.row, 0] = _roll_out(trees, batch, trees.games[g], key)
        return

    if len(answers.slots):
        slot, row = look_up(answers.slots, answers.keys, key)
        if row != EMPTY:
            leaf.row = row
            return
        answers.slots[slot] = counts.rows
        copy_words(key, answers.keys[np.uint32(counts.rows)])
    inputs = batch.inputs[np.uint32(counts.asked)]
    leaf.row, batch.nodes[np.uint32(counts.asked)] = counts.rows, leaf.node
    counts.rows += 1
    counts.asked += 1
    counts.evaluations += 1
    if batch.kind == OUTPUTS:
        call(batch.rules.look, key, inputs)
    else:
        node = trees.nodes[leaf.node]
        for action in range(len(inputs)):
            inputs[action] = False
        for i in range(node.count):
            inputs[edges_of(trees, node).actions[i]] = True


@inner_kernel
def _read_evaluation(trees: Trees, batch: Batch, game: np.record, leaf: np.record) -> float:
    """Gives the leaf's edges their priors. Returns its value, for its player."""
    node, row = trees.nodes[leaf.node], batch.answers.rows[leaf.row]
    edges = edges_of(trees, node)
    if batch.kind == ROLLOUTS:
        for i in range(node.count):
            edges.priors[i] = tree.uniform(game)  # which only breaks UCB's ties
        return row[0]
    if batch.kind == TABLES:
        value = in_kernel.judge(batch.tables, batch.lookups, 1 + leaf.row, 0)
        for i in range(node.count):
            edges.priors[i] = in_kernel.output(batch.tables, batch.lookups, edges.actions[i])
    else:
        for i in range(node.count):
            edges.priors[i] = row[np.uint16(edges.actions[i])]
        if batch.kind == PRIORS:
            return row[len(row) - 1]
        value = float(tables.tanh(row[len(row) - 1]))
    _softmax(edges.priors, node.count)
    return value


@inner_kernel
def _softmax(logits: Any, count: int) -> None:
    """In place. They are filled up with −∞ to whole vectors."""
    highest, totals = simd.eight(-np.inf), simd.eight(0)
    for block in range(0, count, VECTOR):
        highest = simd.maximum(highest, simd.load_eight(logits, block))
    shift = simd.eight(-simd.highest(highest))
    for block in range(0, count, VECTOR):
        weights = simd.exp(simd.add(simd.load_eight(logits, block), shift))
        simd.store(logits, block, weights)
        totals = simd.add(totals, weights)
    scale = np.float32(1) / simd.total(totals)
    for block in range(0, count, VECTOR):
        simd.store(logits, block, simd.times(scale, simd.load_eight(logits, block)))


@inner_kernel
def _roll_out(trees: Trees, batch: Batch, game: np.record, key: np.ndarray) -> float:
    """The result of random moves to the end, for the player to move."""
    state, before, sign, code = batch.playout[0], batch.playout[1], 1, TURN_PASSES
    copy_words(key, state)
    while True:
        if code >= TURN_PASSES + THEN_CHANCE:
            i, left = call(batch.rules.chance, state, trees.numbers) - 1, tree.uniform(game)
            while i and left >= trees.numbers[i, 1]:
                i, left = i - 1, left - trees.numbers[i, 1]
            move = int(trees.numbers[i, 0])
        else:
            count = call(batch.rules.moves, state, trees.moves)
            move = int(trees.moves[int(tree.uniform(game) * count)])
        copy_words(state, before)
        code = call(batch.rules.play, state, move)
        if code < TURN_PASSES:
            return sign * result_of(code)
        sign = sign if moves_again(code) else -sign
