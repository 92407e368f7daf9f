import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
import torch

import deeptt
from deeptt.games.names import make_game
from deeptt.games.protocol import position_after
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from tests.helpers import same, tiny_run


def first(moves, legal):
    return legal[0]


@pytest.mark.parametrize("game", ["tictactoe", "ultimate"])
def test_the_first_legal_move_gets_the_tally_of_left(game):
    options = {"game": game, "games": 40}
    for one, other in ((first, "random"), ("mcts:5", first)):
        ours = deeptt.evaluate(one, vs=other, **options).matches[0]
        one, other = ("left" if agent is first else agent for agent in (one, other))
        theirs = deeptt.evaluate(one, vs=other, **options).matches[0]
        assert (ours.first, ours.second) == (theirs.first, theirs.second)


@pytest.mark.parametrize(
    ("algo", "game"),
    [("q-learning", "tictactoe"), ("double-q", "ultimate"), ("linear-sarsa", "ultimate")],
)
@pytest.mark.slow
def test_as_a_tabular_learners_opponent_it_is_told_the_moves_so_far(algo, game):
    rules, lengths = make_game(game), set()

    def checking(moves, legal):
        assert np.flatnonzero(rules.legal(position_after(rules, moves)[None])).tolist() == legal
        lengths.add(len(moves))
        return legal[0]

    options = {"games_per_iteration": 2, "iterations": 1, "seat": "both"}
    run = tiny_run(algo=algo, game=game, opponent=checking, eval_opponents=checking, **options)
    assert lengths >= set(range(5))
    assert "eval/score_vs_checking" in run.metrics


def test_it_may_change_its_arguments_and_reply_with_any_integer():
    def careless(moves, legal):
        moves.clear()
        return torch.tensor(legal.pop(0))

    ours, theirs = (deeptt.evaluate(one, games=20).matches[0].total for one in (careless, "left"))
    assert ours == theirs


@pytest.mark.parametrize("reply", [4, 9, -1, None, "b2", 1.0, True, [1]], ids=repr)
def test_an_illegal_reply_names_the_function_and_the_position(reply):
    def cheat(moves, legal):
        return reply

    with pytest.raises(
        UserError, match=r"cheat replied .* after the moves \[4, 0\].* \[1, 2, 3, 5"
    ):
        deeptt.load(cheat).analyze([[4, 0]])


def test_on_the_command_line_and_never_from_a_checkpoint(command):
    Path("bots.py").write_text("def last(m, legal): return legal[-1]\ndef bad(m, legal): 1 / 0\n")
    assert "last plays c3" in command("play bots.py:last --seat second")[1]
    assert "bots.py, line 2, in bad: ZeroDivisionError" in command("eval bots.py:bad")[2]
    assert "Did you mean 'last'" in command("eval left --vs bots.py:lest")[2]
    assert "needs the name of a function" in command("eval bots.py")[2]

    whole = tiny_run(iterations=3)
    run = tiny_run(name="run", eval_opponents=["bots.py:last", "left"])
    resume = "train --name run --resume --iterations 3"
    assert "add --eval-opponents bots.py:last left" in command(resume)[2]
    assert command(f"{resume} --vs bots.py:last")[0] == 0
    assert same(*(checkpoint.load(one.latest)["learner"] for one in (whole, run)))


def test_a_tournament_in_python_is_the_commands(command):
    found = deeptt.tournament(["random", "mcts:10", "left"], game="connect4", games=6)
    out = command("tournament random mcts:10 left --game connect4 --games 6 --json")[1]
    assert json.loads(json.dumps([*map(asdict, found.standings)])) == json.loads(out)["standings"]


def test_a_tournament_tells_apart_agents_that_share_a_name():
    agents = [lambda moves, legal: legal[0], lambda moves, legal: legal[-1], deeptt.load("minimax")]
    found = deeptt.tournament(agents, games=10, anchor=agents[1])
    assert found.standings[0].agent == "minimax"
    assert found.anchor == "<lambda> (2)"


@pytest.mark.parametrize(
    "stored", [{"eval_opponents": ("bot.py:f",)}, {"EVAL-OPPONENTS": "bot.py:f"}]
)
def test_no_spelling_of_a_stored_setting_runs_code(stored):
    Path("bot.py").write_text("open('ran', 'w')")
    saved = checkpoint.load((run := tiny_run()).latest)
    del saved["settings"]["eval_opponents"]
    checkpoint.save(run.latest, saved | {"settings": saved["settings"] | stored})
    with pytest.raises(UserError, match="only if you name it"):
        deeptt.train(name=run.name, resume=True)
    assert not Path("ran").exists()
