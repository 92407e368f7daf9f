"""The leaves of a round, on their way to be evaluated, and the answers that come back.

`show` gives a leaf a row, and `answer` later reads that row's priors and value. In between:

TABLES    nothing: a baked network's rows of its tables come into the CPU's cache meanwhile
ROLLOUTS  nothing: `show` has played a random game
OUTPUTS   torch turns the rows' planes into logits, and a value before tanh
PRIORS    Python turns the rows' states and legal masks into priors and a value

The last two may have a cache. Games share openings, different orders of moves meet, and each
search covers part of the one before it, so a kept tree would save few calls more.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from deeptt.games.compiled import THEN_CHANCE, TURN_PASSES, result_of
from deeptt.games.keys import EMPTY, copy_words, slot_of
from deeptt.networks import tables
from deeptt.runtime import simd
from deeptt.runtime.jit import call, inner_kernel
from deeptt.search.monte_carlo.noise import uniform
from deeptt.search.monte_carlo.tree import LANES, Trees, edges_of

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
            np.empty((rows * has_cache, words), np.int64),
            np.full((2 << rows.bit_length()) * has_cache, EMPTY, np.int32),
            tables.aligned((1,), COUNTS),
        )


class Batch(NamedTuple):
    kind: int
    rules: Addresses
    inputs: np.ndarray  # uint8 [leaves, bytes], the planes or legal masks that are asked about
    nodes: np.ndarray  # [leaves], whose they are
    answers: Answers
    tables: tables.Tables
    lookups: tables.Lookups
    playout: np.ndarray  # int64 [2, words], a rollout's position and the one before it


@inner_kernel
def show(trees: Trees, batch: Batch, g: int, n: int, key: np.ndarray) -> None:
    """For game g's leaf number n, which has its edges."""
    leaf, answers, counts = trees.leaves[g, n], batch.answers, batch.answers.counts[0]
    if batch.kind in (TABLES, ROLLOUTS):
        leaf.row = g * trees.leaves.shape[1] + n
        counts.evaluations += 1
        if batch.kind == TABLES:
            numbers, starts = batch.lookups.numbers, batch.lookups.starts
            call(batch.rules.look, key, numbers)
            tables.find_rows(batch.tables, numbers, starts[1 + leaf.row], starts[0])
        else:
            answers.rows[leaf.row, 0] = _roll_out(trees, batch, trees.games[g], key)
        return

    if len(answers.slots):
        slot = slot_of(answers.slots, answers.keys, key)
        if answers.slots[slot] != EMPTY:
            leaf.row = answers.slots[slot]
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
def answer(trees: Trees, batch: Batch, game: np.record, leaf: np.record) -> float:
    """Gives the leaf's edges their priors. Returns its value, for its player."""
    node, row = trees.nodes[leaf.node], batch.answers.rows[leaf.row]
    edges = edges_of(trees, node)
    if batch.kind == ROLLOUTS:
        for i in range(node.count):
            edges.priors[i] = uniform(game)  # which only breaks UCB's ties
        return row[0]
    if batch.kind == TABLES:
        lookups = batch.lookups
        value = tables.table_value(batch.tables, lookups.starts[1 + leaf.row], lookups)
        for i in range(node.count):
            edges.priors[i] = tables.table_logit(batch.tables, lookups, edges.actions[i])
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
    for block in range(0, count, LANES):
        highest = simd.maximum(highest, simd.load_eight(logits, block))
    shift = simd.eight(-simd.highest(highest))
    for block in range(0, count, LANES):
        weights = simd.exp(simd.add(simd.load_eight(logits, block), shift))
        simd.store(logits, block, weights)
        totals = simd.add(totals, weights)
    scale = np.float32(1) / simd.total(totals)
    for block in range(0, count, LANES):
        simd.store(logits, block, simd.times(scale, simd.load_eight(logits, block)))


@inner_kernel
def _roll_out(trees: Trees, batch: Batch, game: np.record, key: np.ndarray) -> float:
    """The result of random moves to the end, for the player to move."""
    state, before, sign, code = batch.playout[0], batch.playout[1], 1, TURN_PASSES
    copy_words(key, state)
    while True:
        if code >= TURN_PASSES + THEN_CHANCE:
            i, left = call(batch.rules.chance, state, trees.numbers) - 1, uniform(game)
            while i and left >= trees.numbers[i, 1]:
                i, left = i - 1, left - trees.numbers[i, 1]
            move = int(trees.numbers[i, 0])
        else:
            count = call(batch.rules.moves, state, trees.moves)
            move = int(trees.moves[int(uniform(game) * count)])
        copy_words(state, before)
        code = call(batch.rules.play, state, move)
        if code < TURN_PASSES:
            return sign * result_of(code)
        sign = sign if code & 1 else -sign
