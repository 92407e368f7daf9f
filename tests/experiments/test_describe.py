"""`deeptt describe`, on games whose answers are known."""

import json
from pathlib import Path

import pytest
from matplotlib.image import imread

import deeptt
from tests.games.adapters.drafts import Nim, Toss


def test_perfect_tic_tac_toe_is_drawn_in_nine_moves(command):
    status, out, _ = command("describe minimax --games 51 --json")
    found = json.loads(out)
    tally, length, choices = found["first_player"], found["length"], found["choices"]
    assert (status, tally["games"], tally["draws"], found["skill"]) == (0, 51, 51, None)
    assert (length["least"], length["most"], choices["mean"]) == (9, 9, 5)
    assert tally["distinct_games"] > 40
    assert [opening["value"] for opening in found["best_openings"]] == [0] * 5
    assert imread(found["figure"]).std() > 0


@pytest.mark.parametrize(
    ("heaps", "score", "best"), [((1, 2, 4), 1, "(2,1)"), ((1, 2, 3), 0, None)]
)
def test_nim_goes_by_boutons_rule(heaps, score, best):
    found = deeptt.describe("minimax", game=Nim(*heaps), games=40)
    assert (found.first_player.score, found.first_player.draws) == (score, 0)
    assert [one.move for one in found.best_openings if one.value > 0] == [best] * score
    assert f"{score:.2f} (95 % interval" in str(found)


def test_a_game_that_is_played_again_counts_once():
    tally = deeptt.describe("left", games=30).first_player
    assert (tally.wins, tally.distinct_games) == (30, 1)
    assert tally.interval[0] < 0.5


def test_throws_are_no_moves_and_belong_to_the_opening():
    found = deeptt.describe("mcts:16", game=Toss, games=40)
    assert (found.length["most"] <= 4, found.best_openings) == (True, [])
    assert all(one.move.startswith(("heads", "tails")) for one in found.commonest_openings)
    assert (found.skill.sims, found.skill.fewer_sims) == (16, 2)


def test_a_mistake_leaves_no_folder(command):
    assert command("describe minimax --games 0")[0] == command("describe nobody")[0] == 2
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_connect_four_is_won_from_the_middle_and_rewards_search():
    found = deeptt.describe("pretrained", game="connect4", games=100)
    assert found.best_openings[0].move == found.commonest_openings[0].move == "4"
    assert found.first_player.interval[0] > 0.5
    assert found.skill.tally.score > 0.5
