"""Backgammon's rules, against plain ones that try every order of the dice."""

import numpy as np
import pytest

from deeptt.games.builtin.backgammon import Backgammon
from deeptt.games.builtin.backgammon_board import BAR, MINE, PLIES, THEIRS
from deeptt.games.builtin.backgammon_inputs import PER_SIDE
from deeptt.games.notation.moves import read_move_text
from deeptt.games.protocol import options, position_after
from deeptt.runtime.errors import UserError
from tests.helpers import random_game

GAME = Backgammon()


def sequences(mine, theirs, dice):
    """Every way to play some of the dice until none fits, as lists of (from, die)."""
    found, rearmost = [], max(point for point in range(26) if mine[point])
    for die in {*dice}:
        for start in [BAR] if mine[BAR] else [point for point in range(1, 25) if mine[point]]:
            end = start - die
            bears_off = rearmost <= 6 and (end == 0 or start == rearmost)
            if theirs[BAR - end] < 2 if end > 0 else bears_off:
                after, left = mine.copy(), dice.copy()
                after[start] -= 1
                after[max(end, 0)] += 1
                left.remove(die)
                found += [[(start, die), *rest] for rest in sequences(after, theirs, left)]
    return found or [[]]


def first_moves(state, dice):
    plays = sequences(state[:26].tolist(), state[26:52].tolist(), dice)
    plays = [play for play in plays if len(play) == max(map(len, plays))]
    if len(plays[0]) == 1:
        plays = [play for play in plays if play[0][1] == max(one[0][1] for one in plays)]
    return sorted({6 * (start - 1) + die - 1 for play in plays for start, die in play[:1]})


def placed(mine, theirs, roll=None):
    """X's checkers and O's by their own points; the rest are off."""
    states = GAME.initial(1)
    states[0, :52], states[0, PLIES] = 0, 1
    for side, counts in ((MINE, mine), (THEIRS, theirs)):
        states[0, side + np.array([*counts, 0])] = [*counts.values(), 15 - sum(counts.values())]
    return GAME.step(states, np.array([6 * (roll[0] - 1) + roll[1] - 1])) if roll else states


@pytest.mark.parametrize("seed", range(4))
def test_random_games_agree_with_the_plain_rules(seed):
    moves, states = random_game(GAME, seed)
    for move, before, after in zip(moves, states[:, None], states[1:, None], strict=False):
        if GAME.is_chance(before)[0]:
            dice = [move // 6 + 1, move % 6 + 1] * (1 + (move // 6 == move % 6))
            can_go_on = first_moves(before[0], dice)
            assert bool(can_go_on) == (GAME.player(before) == GAME.player(after))[0]
        else:
            assert options(GAME, before).moves.tolist() == first_moves(before[0], dice)
            dice.remove(move % 6 + 1)
        assert GAME.counts(after[0]).sum(axis=1).tolist() == [15, 15]
    winner = GAME.outcome(states[-1:])[1] * GAME.player(states[-1:])
    assert GAME.counts(states[-1])[int(winner[0] < 0), 0] == 15


def test_the_first_roll_is_no_double_and_later_ones_may_be():
    first, later = options(GAME, GAME.initial(1)), options(GAME, placed({6: 1}, {6: 1}))
    assert first.odds.tolist() == [1 / 15] * 15
    assert (
        {*later.moves[later.odds == 1 / 36]}
        == {*later.moves} - {*first.moves}
        == {*range(0, 36, 7)}
    )
    assert later.odds.sum() == pytest.approx(1)


def test_numbers_and_names():
    assert read_move_text(GAME, "6-4 24/18 18/14") == [33, 143, 105]
    assert read_move_text(GAME, "4-6 24/18* 18/14") == [33, 143, 105]
    assert GAME.legal_names(placed({BAR: 1}, {6: 2}, (6, 5))[0]) == {148: "bar/20"}
    assert GAME.legal_names(placed({3: 2}, {6: 1}, (6, 5))[0]) == {16: "3/off", 17: "3/off@6"}
    with pytest.raises(UserError, match="a throw is due, and '24/18' is none of its outcomes: 2-1"):
        read_move_text(GAME, "24/18")


def test_both_dice_if_possible_and_else_the_higher():
    walls = {12: 2, 24: 2}  # on X's points 13 and 1
    assert [*GAME.legal_names(placed({24: 1}, walls, (6, 5))[0]).values()] == ["24/18"]
    assert [*GAME.legal_names(placed({24: 1, 6: 1}, {7: 2, 24: 2}, (6, 5))[0]).values()] == [
        "24/19"
    ]


def test_a_hit_and_a_turn_that_passes_by_itself():
    closed = dict.fromkeys(range(1, 7), 2)
    hit = GAME.step(
        GAME.step(placed(closed | {13: 1}, {18: 1}, (6, 1)), np.array([77])), np.array([36])
    )
    assert GAME.counts(hit[0])[1, [18, BAR]].tolist() == [0, 1]
    danced = GAME.step(hit, np.array([35]))
    assert (GAME.player(hit), GAME.player(danced), GAME.is_chance(danced)) == (-1, 1, True)


@pytest.mark.parametrize(
    ("distance", "rolls"),
    [*zip(range(1, 13), [11, 12, 14, 15, 15, 17, 6, 6, 5, 3, 2, 3], strict=True), (24, 0)],
)
def test_the_network_is_told_the_well_known_odds_of_a_shot(distance, rolls):
    state = placed({24: 1}, {distance % 24 + 1: 1} if distance < 24 else {1: 2})
    assert 18 * GAME.observe(state)[0, 0, 0, 96 + 15] == pytest.approx(rolls)


def test_both_sides_see_the_start_alike():
    seen = GAME.observe(GAME.initial(1))[0, 0, 0]
    assert np.array_equal(seen[:PER_SIDE], seen[PER_SIDE : 2 * PER_SIDE])
    assert "X: 0 on the bar, 0 off, 167 pips" in GAME.render(position_after(GAME, [33]))
