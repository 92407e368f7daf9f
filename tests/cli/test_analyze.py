import io
import json
import sys
from pathlib import Path

import pytest

import deeptt
from deeptt.cli import main
from deeptt.evaluation.review import review
from deeptt.games.notation.positions import Position
from deeptt.games.protocol import position_after
from deeptt.search.solver import solve
from tests.helpers import KALAH, random_game


@pytest.mark.parametrize("agent", ["pretrained", "mcts:200", "minimax"])
def test_it_shows_the_board_and_the_winning_move(command, agent):
    out = command(f"analyze {agent} --board xx./oo./...")[1]
    assert f"{agent} plays c1. Value for X: +1.00" in out
    assert out.endswith("Expected line: c1\n")
    board = out.partition("\n\nX to move")[0]
    pasted = command(f"analyze {agent} --board - --json", board, encoding="utf-16")[1]
    assert pasted.startswith('{"move": 2,')


@pytest.mark.parametrize("name", ["pretrained", "engine"])
def test_json_has_the_fields_of_an_analysis(command, name):
    found = json.loads(command(f"analyze {name} --game ultimate --moves 'e5 e4' --json")[1])
    agent = deeptt.load(name, game="ultimate")
    [expected] = agent.analyze([[40, 37]])
    assert found == vars(expected) | {"simulations": 200}
    assert found["move_values"][found["move"]] == pytest.approx(found["value"])
    assert found["move_values"][0] is None
    assert len(found["line"]) > 1
    position_after(agent.game, [40, 37, *found["line"]])


def test_a_review_marks_the_move_that_lost_the_game(command):
    Path("game.txt").write_text("x: Ann\no: Bo\nmoves: b2 b1 a1 c3 a3 a2 c1")
    out = command("analyze minimax --record game.txt")[1]
    [marked] = [line.split() for line in out.splitlines() if "?" in line]
    assert " ".join(marked[:9]) == "2. O b1 +1.00 ?? blunder, even to loss;"
    assert " ".join(out.split()).endswith("inaccuracy mistake blunder X 0 0 0 O 0 0 1")
    assert out.startswith("Ann against Bo: X wins")
    moves = json.loads(command("analyze pretrained --record game.txt --json")[1])["moves"]
    assert [one["name"] for one in moves if one["mistake"]] == ["b1"]


@pytest.mark.parametrize("game", ["tictactoe", f"{KALAH}(2, 2)"], ids=["tictactoe", "kalah"])
def test_the_mistakes_that_minimax_finds_are_the_moves_that_are_not_optimal(game):
    agent = deeptt.load("minimax", game=game)
    solution = solve(agent.game)
    for seed in range(20):
        moves, states = random_game(agent.game, seed)
        optimal = solution.optimal[solution.find(states[:-1]), moves]
        assert [
            not one.mistake for one in review(agent, Position(tuple(moves)))
        ] == optimal.tolist()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("pretrained --moves 'b2 b2'", "move 2 (b2) is illegal"),
        ("pretrained --board xxx/oo./...", "the game is over"),
        ("pretrained --number 2", "needs --record"),
        ("pretrained --record game.txt --number 2", "number"),
        ("pretrained --record game.txt --game ultimate", "connect4"),
        ("pretrained --record none.txt", "none.txt"),
        ("random --record game.txt", "does not judge positions"),
    ],
)
def test_a_mistake_is_named(command, line, cause):
    Path("game.txt").write_text("game: connect4\nmoves: 44")
    status, _, err = command(f"analyze {line}")
    assert (status, cause in err) == (2, True)


def test_the_terminal_games_commands(command):
    typed = ["undo", "help", "b2", "b3", "zz", "a1", "UNDO", "a2", "hint", "c2"]
    out = command("play left", "\n".join(typed))[1]
    assert "no move to take back" in out
    assert "take back your last move" in out
    assert "[O]" in out
    assert "'zz' is not a move; moves run from a1 to c3. Choose from: a2 a3 c1 c2 c3" in out
    assert "a1 is not legal here" in out
    assert "left would play c1." in out
    assert out.endswith("You win!\n")


def test_the_terminal_marks_ultimates_last_move_and_next_board(command):
    out = command("play left --game ultimate", "e5\nquit\n")[1].rpartition("plays d4.")[2]
    assert (out.count("[O]"), out.count(" ."), "next board: a1-c3" in out) == (1, 9 + 9, True)


@pytest.mark.parametrize(
    ("line", "moves", "advice"),
    [
        ("mcts:100 --game gomoku", "h8 a1 h9 c7 b2 o3", "Try mcts:22500"),
        ("pretrained --sims 0", "b2 b1 a1", "needs at least 63 simulations"),
    ],
)
def test_an_analyst_that_has_not_looked_enough_gives_no_verdict(command, line, moves, advice):
    Path("game.txt").write_text(moves)
    out = command(f"analyze {line} --record game.txt")[1]
    assert ("?" in out, "It cannot tell" in out, advice in out) == (False, True, True)


def test_a_console_that_lacks_a_character_gets_an_escape(monkeypatch):
    pytest.importorskip("pyspiel")
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", "surrogateescape", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    assert main(["analyze", "random", "--game", "openspiel:dots_and_boxes"]) == 0
    assert b"\\u25" in console.buffer.getvalue()
