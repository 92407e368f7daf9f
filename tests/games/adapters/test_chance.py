"""A user's rules with chance or a score."""

import random

import numpy as np
import pytest

import deeptt
from deeptt.games.adapters.conformance import check_game
from deeptt.games.chance import random_moves, searched_options
from deeptt.games.names import make_game
from deeptt.games.notation.moves import read_move_text, write_move_text
from deeptt.games.playouts import random_steps
from deeptt.games.protocol import options, position_after
from deeptt.runtime.errors import UserError
from tests.games.adapters import dice
from tests.helpers import DICE, PIG, random_game, states_after


def violations(game, games=20):
    return [one for one in check_game(make_game(game), games).values() if one]


@pytest.mark.parametrize(
    "name", ["Heap", "HeapOfKeys", "Lottery", "Dawdle", "Drops", "Ends", "Gamble"]
)
def test_sound_rules_pass_and_their_games_read_back(name):
    game = make_game(getattr(dice, name))
    assert not violations(game)
    for moves in (random_game(game, seed).moves for seed in range(4)):
        assert read_move_text(game, write_move_text(game, moves)) == moves


@pytest.mark.parametrize("rules", [dice.Heap, dice.HeapOfKeys])
def test_a_game_on_paper(rules):
    game = make_game(rules)
    # Four sticks. X tosses, which is for O, and three go. O tosses too, and X gets the last three.
    states = states_after(game, *([4, 1, 3, 1, 3][:n] for n in range(6)))
    assert game.is_chance(states).tolist() == [True, False, True, False, True, False]
    assert game.player(states).tolist() == [1, 1, -1, -1, 1, 1]
    assert game.legal(states).any(axis=1).tolist() == [False, True, False, True, False, False]
    assert game.outcome(states)[1] == pytest.approx([0, 0, 0, 0, 0, -0.6], abs=1e-7)
    assert options(game, states[:2]).moves.tolist() == [2, 3, 4, 0, 1]
    with pytest.raises(UserError, match=r"move 1 is chance's, whose outcomes are \[2, 3, 4\]"):
        position_after(game, [9])


def test_outcomes_come_by_their_odds():
    game = make_game(dice.Heap)
    thrown = random_moves(game, game.initial(20_000), np.random.default_rng(0))
    assert np.bincount(thrown) / 20_000 == pytest.approx([0, 0, 0.25, 0.25, 0.5], abs=0.01)


def test_a_sample_of_many_outcomes_is_even_and_marked_as_one():
    game = make_game(dice.Lottery)
    _, outcomes, odds = searched_options(game, states_after(game, [1]))
    assert len(outcomes) == 61
    assert {*np.diff(outcomes)} == {16, 17}
    assert odds.sum() == pytest.approx(0.5)


@pytest.mark.slow
@pytest.mark.parametrize("name", [PIG, f"{DICE}:Drops", f"{DICE}:Ends", f"{DICE}:Heap"])
def test_compiled_rules_throw_and_score_as_python_does(name):
    fast = make_game(name)
    fast.rules.fast = False
    plain = make_game(fast.rules)
    assert fast.is_compiled, fast.why_in_python
    for ours, theirs in zip(random_steps(fast, 50), random_steps(plain, 50), strict=True):
        assert all(map(np.array_equal, ours, theirs))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ([0.5, 0.5], "a dict from each outcome"),
        ({}, "None where the player chooses"),
        ({0: 0.333, 1: 0.333, 2: 0.333}, "sum to 1, not 0.999"),
        ({0: 1.5, 1: -0.5}, "the probability -0.5"),
        ({0: float("nan")}, "the probability nan"),
        ({(1, 2): 1.0}, "For two dice"),
        ({-1: 1.0}, "from 0 to at most 9,999"),
    ],
)
def test_odds_that_make_no_sense_are_refused(answer, cause):
    with pytest.raises(UserError, match=cause):
        make_game(type("Odd", (dice.Heap,), {"SIZES": answer}))


@pytest.mark.parametrize("result", [1.01, float("nan"), True])
def test_a_result_must_lie_between_the_bounds(result):
    rules = type("Wild", (dice.Ends,), {"winner": lambda _, b, p: result if b[0] > b[1] else None})
    assert "scaled to lie from -1 to 1" in violations(rules)[0]


def test_rules_that_throw_their_own_dice_are_shown_how(monkeypatch):
    for seed in range(100):  # however the dice fall
        monkeypatch.setattr(dice, "random", random.Random(seed))
        with pytest.raises(UserError, match=r"def chance\(self, board, player\)"):
            deeptt.load("minimax", game=dice.OwnDie)


def test_a_symmetry_must_map_outcomes_too():
    [fault] = violations(dice.Drops((0.3, 0.2, 0.2, 0.2, 0.1)))
    assert "no outcome with the same odds" in fault


def test_a_throw_that_the_network_cannot_see_coming_is_a_doubt():
    blind = type("Blind", (dice.Gamble,), {"observe": lambda _, board, player: [board[0] == 1]})
    assert "Show it which is due" in violations(blind)[-1]


def test_other_scores_are_other_rules():
    agent = deeptt.load("minimax", game=dice.Ends)
    halved = {"winner": lambda _, board, player: board[2] / 44 if board[0] > board[1] else None}
    with pytest.raises(UserError, match="have changed"):
        deeptt.evaluate(agent, game=type("Ends", (dice.Ends,), halved))


def test_other_odds_are_other_rules():
    agent = deeptt.load("minimax", game=dice.Heap)
    other = type("Heap", (dice.Heap,), {"SIZES": {2: 0.5, 3: 0.25, 4: 0.25}})
    with pytest.raises(UserError, match="have changed"):
        deeptt.evaluate(agent, game=other)


@pytest.mark.parametrize(
    ("mine", "theirs", "result"),
    [(0.2, -0.2, 0.2), (-0.01, 0.01, -0.01), (1e-4, -1e-4, 0), (0.01, 0.01, 0), (12, -12, 1)],
)
def test_a_margin_of_alpha_zero_general(mine, theirs, result):
    methods = {
        "getInitBoard": lambda _: np.zeros(1, int),
        "getActionSize": lambda _: 1,
        "getNextState": lambda _, board, player, action: (board + 1, -player),
        "getValidMoves": lambda _, board, player: [1],
        "getGameEnded": lambda _, board, player: {-1: mine, 0: 0, 1: theirs}[board[0]],
        "getCanonicalForm": lambda _, board, player: board * player,
    }
    game = make_game(type("OneMove", (), methods))
    assert game.outcome(states_after(game, [0]))[1] == pytest.approx([result], abs=1e-7)


@pytest.mark.parametrize("spec", ["pig(winscore=20)", "einstein_wurfelt_nicht", "backgammon"])
def test_openspiels_games_with_chance_follow_its_own_states(spec):
    theirs = pytest.importorskip("pyspiel").load_game(spec).new_initial_state()
    game = make_game(f"openspiel:{spec}")
    moves, states = random_game(game, 0)
    for move, state in zip(moves, states[:, None], strict=False):
        _, listed, odds = options(game, state)
        assert sorted(listed) == sorted(theirs.legal_actions())
        if theirs.is_chance_node():
            assert dict(zip(listed, odds, strict=True)) == pytest.approx(
                dict(theirs.chance_outcomes())
            )
        else:
            mover = theirs.current_player(), game.player(state)[0]
        theirs.apply_action(move)
    of_x = game.outcome(states[-1:])[1] * game.player(states[-1:])
    assert of_x * mover[1] == theirs.returns()[mover[0]] != 0
    assert read_move_text(game, write_move_text(game, moves)) == moves


def test_openspiels_scores_are_scaled_by_its_bounds():
    pytest.importorskip("pyspiel")
    game = make_game("openspiel:dots_and_boxes(num_rows=2,num_cols=2,utility_margin=true)")
    ends = np.stack([random_game(game, seed).states[-1] for seed in range(60)])
    assert {*abs(game.outcome(ends)[1])} == {0, 0.5, 1}  # of four boxes
