import json
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import deeptt
from deeptt.games.builtin import GAMES
from deeptt.games.names import make_game
from deeptt.games.notation.moves import read_move_text
from deeptt.games.notation.positions import Position
from deeptt.games.notation.records import Record, read_record, read_record_file, write_record
from deeptt.runtime.errors import UserError
from tests.helpers import HEX, KALAH, OTHELLO, random_game

TEXT = "game: tictactoe\nx: Zoë\no: left\nresult: X wins\nmoves: b2 a1 a2 b1 c2\n"
RECORD = Record("tictactoe", "Zoë", "left", "X wins", "b2 a1 a2 b1 c2")
SPIEL = ["openspiel:tic_tac_toe", "openspiel:dots_and_boxes", "openspiel:breakthrough"]


def games_in(path):
    return [read_record_file(Path(path), i + 1)[0] for i in range(read_record_file(Path(path))[1])]


def test_the_format():
    assert write_record(make_game("tictactoe"), "Zoë", "left", Position((4, 0, 3, 1, 5))) == TEXT
    assert read_record(f"{TEXT}\n{TEXT}", 2) == (RECORD, 2)
    assert read_record("# mine\nb2 a1\na2") == (Record(moves="b2 a1\na2"), 1)


@pytest.mark.parametrize("name", [*GAMES, HEX, KALAH, OTHELLO, *SPIEL], ids=lambda name: name[-14:])
def test_a_written_game_reads_back(name):
    if name in SPIEL:
        pytest.importorskip("pyspiel")
    game = make_game(name)
    moves = random_game(game, 0)[0]
    record, count = read_record(write_record(game, "a\nmoves: b2", "<b>", Position(tuple(moves))))
    assert (read_move_text(game, record.moves), record.o, count) == (moves, "<b>", 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r", " \t\n\n"])
def test_a_record_as_an_editor_saves_it(encoding, end):
    Path("game.txt").write_bytes(TEXT.replace("x:", " X :").replace("\n", end).encode(encoding))
    assert read_record_file(Path("game.txt")) == (RECORD, 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("game: tictactoe\nb2", "line 2 of the record needs a key"),
        ("x: me\nmovs: b2", "line 2.*'moves'"),
        ("x: me", "no line 'moves:'"),
        ("b2 " * 10**5, "at most 100,000 characters"),
        ("b2 " * 10**7, "too large"),
    ],
    ids=range(6),
)
def test_a_wrong_record_is_refused_with_its_cause(text, cause):
    Path("game.txt").write_text(text)
    with pytest.raises(UserError, match=cause):
        read_move_text(make_game("tictactoe"), read_record_file(Path("game.txt"))[0].moves)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*TEXT.split(), *"\n\r#:, ", "1."]) | st.text(max_size=4)))
def test_any_text_is_read_or_clearly_refused(pieces):
    with suppress(UserError):
        moves = read_move_text(make_game("tictactoe"), read_record(" ".join(pieces))[0].moves)
        assert len(set(moves)) == len(moves) <= 9


def test_the_recorded_games_of_a_match_give_its_tally(command):
    out = command("eval mcts:10 --vs random --games 20 --record games.txt --json")[1]
    [match], games = json.loads(out)["matches"], games_in("games.txt")
    for seat, side in (("first", "x"), ("second", "o")):
        results = [one.result for one in games if getattr(one, side) == "mcts:10"]
        assert len(results) == 10
        assert results.count(f"{side.upper()} wins") == match[seat]["wins"]


def test_a_tournament_and_a_game_in_the_terminal_add_to_the_file(command):
    command("tournament left random minimax --games 2 --record games.txt")
    command("play left --record games.txt", "b2\nquit\n")
    games = games_in("games.txt")
    assert (len(games), games[-1]) == (7, Record("tictactoe", "you", "left", "unfinished", "b2 a1"))


def test_another_kind_of_file_is_left_alone():
    Path("notes.txt").write_text("my notes")
    for path, cause in (("notes.txt", "is not a record"), ("no/such.txt", "cannot write")):
        with pytest.raises(UserError, match=cause):
            deeptt.evaluate("left", record=path)
    assert Path("notes.txt").read_text() == "my notes"


def test_a_record_never_runs_the_file_that_it_names(command):
    Path("rules.py").write_text("open('ran', 'w')")
    Path("game.txt").write_text("game: rules.py:Game\nmoves: a1")
    status, _, err = command("analyze mcts:10 --record game.txt")
    assert (status, "--game" in err, Path("ran").exists()) == (2, True, False)
