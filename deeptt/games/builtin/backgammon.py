"""Backgammon for one point: no doubling cube, and a gammon counts like any win.

Each side numbers the points in its own direction, and moves from 24 down to 1. An action moves one
checker by one die. In a bitboard here, bit p stands for the point p of the side that is to move.
"""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from deeptt.games.batching import CompiledGame
from deeptt.games.builtin.backgammon_board import (
    BAR,
    CHECKERS,
    DICE,
    HIGH,
    LEFT,
    LOW,
    MINE,
    OFF,
    PLAYER,
    PLIES,
    STANDING,
    STATE_SIZE,
    THEIRS,
    own_points,
    points_of_other,
)
from deeptt.games.builtin.backgammon_inputs import INPUTS, observe
from deeptt.games.builtin.backgammon_notation import read_turns
from deeptt.games.compiled import MOVES_AGAIN, THEN_CHANCE, TURN_PASSES, Compiled
from deeptt.games.notation.view import BoardView
from deeptt.games.protocol import Symmetry
from deeptt.runtime.jit import highest_bit, inlined_kernel, lowest_bit

PLAYING, OVER, CHANCE = range(3)  # what a state has at STANDING
MAX_MOVES = 2000  # with the rolls. A game of random moves has about 300, and one this long is drawn


class Backgammon(CompiledGame):
    name = preset = "backgammon"
    num_actions, max_moves, observation_shape = 6 * BAR, MAX_MOVES, (1, 1, INPUTS)
    max_positions = 1e21
    has_chance, draws_at_limit, planes_type = True, True, np.float32

    def __init__(self) -> None:
        self.start = np.zeros(STATE_SIZE, np.int8)
        for side in (MINE, THEIRS):
            self.start[side + np.array([24, 13, 8, 6])] = 2, 5, 3, 5
        self.start[[PLAYER, STANDING]] = 1, CHANCE
        self.symmetries = [Symmetry(np.arange(INPUTS), np.arange(self.num_actions))]

    def basic_rules(self) -> Compiled:
        return Compiled(_moves, _play, observe=observe, standing=_standing, chance=_chance)

    def move_name(self, action: int) -> str:
        """To bear off with a die that is larger than needed is another action: 3/off@6."""
        start, die = action // 6 + 1, action % 6 + 1
        end = start - die if start > die else "off" if start == die else f"off@{die}"
        return f"{'bar' if start == BAR else start}/{end}"

    def outcome_name(self, outcome: int) -> str:
        return f"{outcome // 6 + 1}-{outcome % 6 + 1}"

    def standard_spelling(self, text: str) -> str:
        """The dice may come in either order, and a star may mark a hit."""
        return "-".join(sorted(text.strip().removesuffix("*").split("-"), reverse=True))

    def read_other_notation(self, text: str, state: np.ndarray) -> list[int] | None:
        return read_turns(self, text, state)

    def legal_names(self, state: np.ndarray) -> dict[int, str]:
        """The die is named only where both would bear off the same checker."""
        names: dict[int, str] = {}
        for move, name in super().legal_names(state).items():
            names[move] = name if (short := name.partition("@")[0]) in names.values() else short
        return names

    def counts(self, state: np.ndarray) -> np.ndarray:
        """[2, 26]: X's checkers and O's, by their own numbers. 0 is off, and 25 the bar."""
        return state[:DICE].reshape(2, -1)[:: state[PLAYER]]

    def dice_left(self, state: np.ndarray) -> list[int]:
        dice = state[[HIGH, LOW]].tolist()
        return [dice[0]] * int(state[LEFT]) if dice[0] == dice[1] else [*filter(None, dice)]

    def render(self, state: np.ndarray) -> str:
        """The points have the numbers of the side that is to move."""
        mine, theirs = state[:DICE].reshape(2, -1).tolist()
        me, other = ("X", "O")[:: state[PLAYER]]

        def row(points: Any, cell: Any) -> str:
            return " |".join("".join(f"{cell(p):>4}" for p in points[i : i + 6]) for i in (0, 6))

        def stack(p: int) -> str:
            on_it = f"{me}{mine[p]}" if mine[p] else f"{other}{theirs[BAR - p]}"
            return on_it if mine[p] or theirs[BAR - p] else "."

        far, near = range(13, 25), range(12, 0, -1)
        lines = [row(far, str), row(far, stack), "", row(near, stack), row(near, str), ""]
        for name, counts in zip("XO", self.counts(state), strict=True):
            pips = counts @ np.arange(BAR + 1)
            lines.append(f"{name}: {counts[BAR]} on the bar, {counts[OFF]} off, {pips} pips to go")
        if state[STANDING] != OVER:
            dice = " ".join(map(str, self.dice_left(state)))
            task = f"has {dice} to play" if dice else "is to roll"
            lines.append(f"{me} {task}, and moves from 24 down to 1")
        return "\n".join(lines)

    def own_view(self) -> BoardView:
        return BackgammonView(self)


class BackgammonView(BoardView):
    family = "other"
    grades = {"inaccuracy": 0.04, "mistake": 0.08, "blunder": 0.16}  # noqa: RUF012

    def drawing(self, states: np.ndarray, moves: Sequence[int]) -> dict[str, Any]:
        """With the last roll until the next, and where the other side's checkers have just gone."""
        rolls = np.flatnonzero(states[:-1, STANDING] == CHANCE).tolist()
        roll = [moves[rolls[-1]] // 6 + 1, moves[rolls[-1]] % 6 + 1] if rolls else []
        players, last = states[:, PLAYER], states[-1]
        theirs = [ply for ply in rolls if players[ply] != last[PLAYER]][-1:]
        turn = takewhile(
            lambda ply: states[ply, STANDING] == PLAYING, range(sum(theirs) + 1, len(moves))
        )
        steps = (divmod(moves[ply], 6) for ply in (turn if theirs else ()))
        return {
            "kind": "backgammon",
            "checkers": self.game.counts(last).tolist(),
            "roll": roll,
            "roller": int(bool(rolls) and players[rolls[-1]] < 0),
            "dice": self.game.dice_left(last),
            "played": [[start + 1, max(start - die, OFF)] for start, die in steps],
        }


@inlined_kernel
def _movable(held: int, blocked: int, die: int) -> int:
    """The points from which that die can move a checker. `held` are those that have any."""
    starts = held & ~(blocked << die) & -2 << die  # it lands on an open point
    if held >> BAR:
        return starts & 1 << BAR
    if 0 < held < 1 << 7:  # all are home. A larger die takes the last checker off
        starts |= held & 1 << min(die, highest_bit(held))
    return starts


@inlined_kernel
def _starts(state: Any) -> tuple[int, int]:
    """The points from which the high die, and the low one, begin a legal play."""
    high, low, held = state[HIGH] + 0, state[LOW] + 0, own_points(state, MINE, 1)
    blocked = points_of_other(state, THEIRS, 2)
    by_high = _movable(held, blocked, high)
    if high == low or not low:  # with a double, no order of moves can play more dice than another
        return by_high, 0
    # Both dice must be played if they can be, and else the higher one if it can.
    by_low, lone = _movable(held, blocked, low), held & ~own_points(state, MINE, 2)
    high_first = _leave_a_move(by_high, held, lone, blocked, high, low)
    low_first = _leave_a_move(by_low, held, lone, blocked, low, high)
    if high_first or low_first:
        return high_first, low_first
    return by_high, 0 if by_high else by_low


@inlined_kernel
def _leave_a_move(starts: int, held: int, lone: int, blocked: int, die: int, other: int) -> int:
    found = 0
    while starts:
        start = starts & -starts
        if _movable(held & ~(start & lone) | start >> die & -2, blocked, other):
            found |= start
        starts ^= start
    return found


def _moves(state: Any, actions: Any) -> int:
    if state[STANDING] != PLAYING:
        return 0
    count, (by_high, by_low) = 0, _starts(state)
    for starts, die in ((by_high, state[HIGH]), (by_low, state[LOW])):
        while starts:
            actions[count] = 6 * (lowest_bit(starts) - 1) + die - 1
            count, starts = count + 1, starts & starts - 1
    return count


def _chance(state: Any, out: Any) -> int:
    count, is_first = 0, state[PLIES] == state[PLIES + 1] == 0
    for high in range(6 if state[STANDING] == CHANCE else 0):
        for low in range(high + (not is_first)):
            out[2 * count] = 6 * high + low
            out[2 * count + 1] = 1 / 15 if is_first else 1 / 36 if high == low else 1 / 18
            count += 1
    return count


@inlined_kernel
def _roll(state: Any, outcome: int, is_first: bool) -> None:
    high, low = outcome // 6 + 1, outcome % 6 + 1
    if not 1 <= low <= high - is_first <= 6 - is_first:
        raise ValueError("illegal move")
    state[HIGH], state[LOW], state[LEFT] = high, low, 4 if high == low else 2


@inlined_kernel
def _move_checker(state: Any, action: int) -> None:
    start, die, (by_high, by_low) = action // 6 + 1, action % 6 + 1, _starts(state)
    starts = by_high if die == state[HIGH] else by_low if die == state[LOW] else 0
    if not (state[STANDING] == PLAYING and 1 <= start <= BAR and starts >> start & 1):
        raise ValueError("illegal move")
    end = max(start - die, OFF)
    state[MINE + start] -= 1
    state[MINE + end] += 1
    if end != OFF and state[THEIRS + BAR - end]:  # a lone checker is hit
        state[THEIRS + BAR - end] = 0
        state[THEIRS + BAR] += 1
    state[LEFT] -= 1
    if state[HIGH] != state[LOW]:  # the die that is left counts as the high one
        state[HIGH], state[LOW] = state[HIGH] + state[LOW] - die, 0


def _play(state: Any, move: int) -> int:
    plies = 100 * state[PLIES] + state[PLIES + 1]
    if state[STANDING] == CHANCE:
        _roll(state, move, plies == 0)
    else:
        _move_checker(state, move)
    state[PLIES], state[PLIES + 1] = divmod(plies + 1, 100)
    if state[MINE + OFF] == CHECKERS or plies + 1 == MAX_MOVES:
        state[STANDING], state[HIGH], state[LOW], state[LEFT] = OVER, 0, 0, 0
        return int(state[MINE + OFF] == CHECKERS)
    if state[LEFT] and _starts(state) != (0, 0):
        state[STANDING] = PLAYING
        return MOVES_AGAIN
    for point in range(BAR + 1):  # the sides change places
        state[MINE + point], state[THEIRS + point] = state[THEIRS + point], state[MINE + point]
    state[STANDING], state[HIGH], state[LOW], state[LEFT] = CHANCE, 0, 0, 0
    state[PLAYER] = -state[PLAYER]
    return TURN_PASSES + THEN_CHANCE


def _standing(state: Any, out: Any) -> None:
    out[0], out[1] = state[PLAYER], TURN_PASSES + THEN_CHANCE * (state[STANDING] == CHANCE)
    if state[STANDING] == OVER:
        out[1] = state[MINE + OFF] == CHECKERS
