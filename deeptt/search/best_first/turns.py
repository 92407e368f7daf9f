"""`Outputs.values_after` inside a kernel: expectimax down to the next afterstates."""

from typing import Any, NamedTuple, Self

import numpy as np

from deeptt.games.batching import address
from deeptt.games.chance import MAX_OUTCOMES, SEARCHED_OUTCOMES, thin
from deeptt.games.compiled import MOVES_AGAIN, THEN_CHANCE, TURN_PASSES, result_of
from deeptt.games.keys import copy_words, digest, draw_for
from deeptt.games.probe import MAX_TURN, probe
from deeptt.networks import in_kernel
from deeptt.runtime.jit import bare_kernel, call

REMEMBERED = 2**14  # values. Many orders of moves make the same turn


class Turns(NamedTuple):
    """What a walk through all ways to play a turn needs. Each level of it is one move further."""

    chance: int  # the address of that rule
    is_whole: bool  # whether the walk goes on while the same player chooses
    throws: np.ndarray  # [outcomes, 2], as `Compiled.chance` writes them
    actions: np.ndarray  # int32 [levels, A]
    left: np.ndarray  # [levels], how many of those are yet to be tried
    best: np.ndarray  # [levels]
    marks: np.ndarray  # [levels], the position's digest
    digests: np.ndarray  # [REMEMBERED]
    values: np.ndarray  # [REMEMBERED]
    shown: np.ndarray  # [1], the network's row that was judged last

    @classmethod
    def of(cls, game: Any) -> Self:
        levels = MAX_TURN + 1
        return cls(
            address(game, "chance"),
            probe(game).whole_turns,
            np.zeros((MAX_OUTCOMES, 2)),
            np.zeros((levels, game.num_actions + 1), np.int32),
            np.zeros(levels, np.int64),
            np.zeros(levels, np.float32),
            np.zeros(levels, np.int64),
            np.zeros(REMEMBERED, np.int64),
            np.zeros(REMEMBERED, np.float32),
            np.zeros(1, np.int64),
        )


@bare_kernel
def judge_options(space: Any, key: np.ndarray) -> int:
    """Fills `space.children`, and returns their number."""
    (moves, codes, values, odds), turns, child = space.children, space.turns, space.keys[1]
    count, thrown = 0, call(turns.chance, key, turns.throws)
    thin(turns.throws[:, 1], 0, thrown, draw_for(key[:-1]), SEARCHED_OUTCOMES)
    for i in range(thrown):
        if turns.throws[i, 1] > 0:
            moves[count], odds[count] = turns.throws[i, 0], turns.throws[i, 1]
            count += 1
    if not thrown:
        count, odds[0] = call(space.moves, key, moves), 0
    turns.shown[0] = 0
    for i in range(count):
        copy_words(key, child)
        codes[i] = code = call(space.play, child, moves[i])
        if code >= TURN_PASSES:
            is_midway = thrown > 0 or (turns.is_whole and code == MOVES_AGAIN)
            values[i] = _value(space, is_midway and code < TURN_PASSES + THEN_CHANCE)
    return count


@bare_kernel
def _value(space: Any, is_midway: bool) -> np.float32:
    """V of `space.keys[1]`, depth first. Level n of the walk is at `space.keys[n]`."""
    turns, level, sign = space.turns, 0, 1
    turns.best[0], turns.left[0] = -1, 0
    while True:  # with a new position below `level`
        key = space.keys[level + 1]
        mark = digest(key) + is_midway
        slot = np.uint32(mark & REMEMBERED - 1)
        if turns.digests[slot] != mark and is_midway:
            level += 1
            turns.left[level] = call(space.moves, key, turns.actions[level])
            turns.best[level], turns.marks[level] = -1, mark
        else:
            if turns.digests[slot] != mark:
                turns.digests[slot], turns.values[slot] = mark, _network_value(space, key)
            turns.best[level] = max(turns.best[level], sign * turns.values[slot])

        code = 0
        while code < TURN_PASSES:  # until a move leads to another position that goes on
            if not level:
                return turns.best[0]
            if turns.left[level]:
                turns.left[level] -= 1
                copy_words(space.keys[level], space.keys[level + 1])
                code = call(
                    space.play, space.keys[level + 1], turns.actions[level, turns.left[level]]
                )
                if code < TURN_PASSES:
                    turns.best[level] = max(turns.best[level], result_of(code))
            else:
                slot = np.uint32(turns.marks[level] & REMEMBERED - 1)
                turns.digests[slot], turns.values[slot] = turns.marks[level], turns.best[level]
                turns.best[level - 1] = max(turns.best[level - 1], turns.best[level])
                level -= 1
        sign = 2 * (code & 1) - 1
        is_midway = turns.is_whole and code == MOVES_AGAIN and level < MAX_TURN


@bare_kernel
def _network_value(space: Any, key: np.ndarray) -> float:
    before = space.turns.shown[0]
    space.turns.shown[0] = row = 2 if before == 1 else 1
    space.evaluations[0] += 1
    in_kernel.show(space.tables, space.scratch, space.look, key, row, before)
    return in_kernel.judge(space.tables, space.scratch, row, before)
