"""Games and positions as other programs and people keep them, checked against plain moves."""

import json
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deeptt.games.names import make_game, require_recorded_game
from deeptt.games.notation.boards import view_of
from deeptt.games.notation.marks import as_text
from deeptt.games.notation.moves import read_move_text, read_move_texts, write_move_text
from deeptt.games.notation.positions import Position, read_position
from deeptt.games.notation.records import (
    position_in,
    read_record,
    read_records,
    variations_in,
    write_record,
)
from deeptt.games.protocol import names_along, position_after
from deeptt.runtime.errors import UserError
from deeptt.training.config import new_settings
from deeptt.training.recorded_games import read_records as games_to_learn
from tests.helpers import HEX, OTHELLO, ROOT, random_game

GO, GAMMON = f"{ROOT.as_posix()}/examples/go.py:Go", "backgammon"
PLAIN_OTHELLO = f"{ROOT.as_posix()}/examples/plain_othello.py:Othello"
BOARD = "x . o\n. x .\n. . o"
_games = {}


def game_of(name):
    if name.startswith("openspiel"):
        pytest.importorskip("pyspiel")
    return _games.get(name) or _games.setdefault(name, make_game(name))


def read(name, text):
    record, _ = read_record(text)
    require_recorded_game("the record", record, game_of(name))
    return position_in(game_of(name), record)


def episode(*columns, rows=6, last="DONE"):
    """The agent that waits repeats the action 0."""
    steps = [[{"action": 0, "observation": {"board": [0] * 42}}, {"action": 0}]]
    for ply, column in enumerate(columns):
        steps.append([{"action": column * (ply % 2 == seat)} for seat in (0, 1)])
    for ply, step in enumerate(steps):
        for seat, agent in enumerate(step):
            agent |= {"status": "ACTIVE" if ply % 2 == seat else "INACTIVE", "reward": 0}
    steps[-1] = [agent | {"status": "DONE", "reward": -1} for agent in steps[-1]]
    steps[-1][1 - len(columns) % 2] |= {"status": last, "reward": 1 if last == "DONE" else None}
    sizes = {"rows": rows, "columns": 7, "inarow": 4}
    return json.dumps({"configuration": sizes, "steps": steps, "info": {"TeamNames": ["A", "B"]}})


PGN = '[Event "Cup: final"]\n[Black "Ann"]\n[White "Bo \\"B\\""]\n[Result "24-40"]\n\n'
SAME = [
    (OTHELLO, "F5d6C3", "f5 d6 c3"),
    (OTHELLO, PGN + "1. F5 D6 {usual}\n2. C3 (2. C5 F4) $1 D3 ; end\n24-40", "f5 d6 c3 d3"),
    (OTHELLO, "(;GM[2]SZ[8]AB[ed][de]AW[dd][ee];B[fe];W[df])", "f5 d6"),
    (
        GO,
        "(;GM[1]SZ[9]KM[7.5]C[not ;B[aa\\]];B[ia]\n;W[](;B[ab];W[tt])(;B[ee]))",
        "J9 pass A8 pass",
    ),
    ("openspiel:go(board_size=9)", "(;SZ[9];B[ia];W[bh];B[])", "B j9 W b2 B PASS"),
    (HEX, "(;FF[4]GM[11]SZ[5];B[c2];W[a5];B[resign])", "c2 a5"),
    (HEX, "(;GM[11]SZ[5];W[cb];B[ae])", "c2 a5"),
    ("openspiel:hex(board_size=4)", "(;GM[11]SZ[4];B[c2];W[a4])", "c2 a4"),
    ("gomoku", "(;GM[4]SZ[15];B[hh];W[ob])", "h8 o2"),
    ("connect4", episode(0, 0, 6, 0), "1 1 7 1"),
    ("connect4", episode(3, 4, 9, last="INVALID"), "4 5"),
    (
        GAMMON,
        "1) 65: 24/13 31: 8/5 6/5\n2) 44: 8/4 (2) 6/2(2)",
        "6-5 24/18 18/13 3-1 8/5 6/5 4-4 8/4 8/4 6/2 6/2",
    ),
    # The way by the 6 would hit, and a hit is always written.
    (GAMMON, "61: 13/7 8/7 21: 24/21", "6-1 13/7 8/7 2-1 24/22 22/21"),
    (GAMMON, "65: 13/7 13/8 64: 24/14", "6-5 13/7 13/8 6-4 24/20 20/14"),
    (
        GAMMON,
        "65: 13/7 13/8 64: 24/18*/14 21: 6/5 Bar/23",
        "6-5 13/7 13/8 6-4 24/18 18/14 2-1 bar/23 6/5",
    ),
    ("connect4", "date:\nversion: v1\nmoves: 4 4\ncomment:", "4 4"),
    ("connect4", "Game 1\nmoves: 4 4\n\nGame 2\nmoves: 3 3", "4 4"),
    ("connect4", "Turn: O\nmoves: 4\n\nTurn: X\nmoves: 4 5", "4"),
    (OTHELLO, '[Board "2"]\n[Result "1.0.-0"]\nf5', "f5"),
    ("connect4", "Position: 4453", "4 4 5 3"),
    ("connect4", "[4, 4, 5, 3]", "4 4 5 3"),
    ("connect4", "https://example.org/en/?pos=4453", "4 4 5 3"),
    ("connect4", "http://127.0.0.1:8000/#game=connect4&moves=3,3,4,2&ply=4", "4 4 5 3"),
    ("tictactoe", "date: today\nwinner: X\nmoves: b2 a1\nTurn: X", "b2 a1"),
]


def cases(table):
    """Those on rules that must first be compiled or probed are slow."""
    is_quick = ("tictactoe", "connect4", "gomoku", GAMMON, OTHELLO)
    slow = ([] if case[0] in is_quick else [pytest.mark.slow] for case in table)
    return [
        pytest.param(*case, marks=marks, id=str(n))
        for n, (case, marks) in enumerate(zip(table, slow, strict=True))
    ]


@pytest.mark.parametrize(("name", "text", "plain"), cases(SAME))
def test_it_is_read_as_those_moves(name, text, plain):
    for saved in (text, "\ufeff" + text.replace("\n", "\r\n") + "\r\n"):
        assert [*read(name, saved).moves] == read_move_text(game_of(name), plain)


@pytest.mark.parametrize(
    "text",
    [
        f"{BOARD}\nCurrent player: X",
        f"Turn: x\n{BOARD}",
        f"X's turn\nBoard:\n{BOARD}",
        f"Current board:\n{BOARD}",
        f"Tic-Tac-Toe\n\n{BOARD}",
        f"Move 4\nboard:\n{BOARD}",
        f"After the fourth move:\n{BOARD}",
        "_X_|___|_O_\n___|_X_|___\n   |   | O ",
        "   |   |\n X |   | O\n___|___|___\n   |   |\n   | X |\n___|___|___\n   |   |\n   |   | O\n   |   |",  # noqa: E501
    ],
    ids=range(9),
)
def test_a_board_with_a_title_or_a_turn(text):
    game = game_of("tictactoe")
    assert read("tictactoe", text) == read_position(game, text) == Position(board="x.o/.x./..o")


REFUSED = [
    ("tictactoe", f"{BOARD}\nCurrent player: O", "so X is to move"),
    ("tictactoe", f"Turn: O\nboard:\n{BOARD}", "so X is to move"),
    ("tictactoe", f"{BOARD}\nAm Zug: O", "may change the position"),
    ("tictactoe", f"{BOARD}\nCurrent player: 2", "may change the position"),
    ("tictactoe", f"O goes on\n{BOARD}", "not"),
    ("tictactoe", "moves: b2\nthen: a1 c3", "may change the position"),
    ("connect4", "Opening: 4 4 5\nmoves: 3", "may change the position"),
    ("connect4", "Starting from 4 4 5\nmoves: 3", "move 1"),
    ("connect4", "moves: 4 4 5\nposition: 12", "both moves and a position"),
    (OTHELLO, "Player: 1\nmoves: f5", "may change the position"),
    ("tictactoe", "b2 a1\nO to move", "X is to move"),
    ("connect4", "Board:\n" + ".......\n" * 5 + "..xoxo.\nMoves: 4", "may be a count"),
    ("connect4", episode(0, rows=5), "plays connect-5-7-4"),
    ("connect4", '{"moves": [1]}', "only ConnectX"),
    ("connect4", '{"a":' * 100_000, "nested too deep"),
    ("connect4", "(;GM[1]SZ[9];B[aa])", "of Go on 9 by 9"),
    ("mnk-9-9-5", "(;GM[1]SZ[9];B[aa])", "of Go on 9 by 9"),
    (GO, "(;GM[1]SZ[9]KM[5.5];B[aa])", "komi of 5.5"),
    (GO, "(;SZ[9];B[aa];B[bb])", r"move 2, B\[bb\], is out of turn"),
    (GO, "(;SZ[9];B[aa];W[aa])", "move 2.*is illegal"),
    (GO, "(;SZ[9];B[aa];AW[bb];W[cc])", "between moves"),
    (GO, "(;SZ[9];B[aa]", "damaged"),
    (GO, "(;SZ[9]" + "(;C[]" * 100_000 + ")" * 100_001, "nested over"),
    (GO, "(;GM[6];B[aa])", r"not GM\[6\]"),
    (OTHELLO, '[FEN "8/8"]\n1. f5', "FEN changes the start"),
    (OTHELLO, PGN + "1. f5 " + "(" * 100_000, "nested over"),
    (OTHELLO, "(;GM[Othello]PC[x]B[f5];)", "GGF"),
    (OTHELLO, "\x14\x18\x01\x00\x00\x00", "WTHOR"),
    (GAMMON, " 7 point match\n\n Game 1", r"\.mat"),
    (GAMMON, "64: 24/18 31: 8/5", "leaves a die unplayed"),
    (GAMMON, "64: 24/15", "cannot be played"),
    (GAMMON, "64: 24/14 Doubles", "no roll"),
]


@pytest.mark.parametrize(("name", "text", "cause"), cases(REFUSED))
def test_what_is_not_understood_is_refused_with_the_cause(name, text, cause):
    with pytest.raises(UserError, match=cause):
        read(name, text)


def test_names_and_results_come_along():
    texts = [PGN + "f5\n" + PGN, "(;PB[Ann]PW[Bo]RE[W+R])(;RE[B+2.5])", episode(1) + episode(1, 2)]
    found = [[(one.x, one.o, one.result) for one in read_records(text)] for text in texts]
    assert found == [
        [("Ann", 'Bo "B"', "O wins")] * 2,
        [("Ann", "Bo", "O wins"), ("", "", "X wins")],
        [("A", "B", "X wins"), ("A", "B", "O wins")],
    ]


def test_variations_are_read_from_sgf_and_survive_a_record():
    game = game_of("gomoku")
    record, _ = read_record("(;GM[4];B[aa](;W[bb](;B[cc])(;B[dd]))(;W[ee]))")
    lines = [line.moves for line in variations_in(game, record)[0]]
    assert [names_along(game, line) for line in lines] == [["a1", "b2", "d4"], ["a1", "e5"]]
    again, _ = read_record(write_record(game, "", "", position_in(game, record), -1, lines))
    assert ([line.moves for line in variations_in(game, again)[0]], again.result) == (
        lines,
        "O wins",
    )


def test_a_variation_that_breaks_the_rules_is_counted_and_left_out():
    record, _ = read_record("(;GM[4];B[aa](;W[bb])(;B[cc])(;AW[dd])(;W[ee]))")
    lines, left_out = variations_in(game_of("gomoku"), record)
    assert ([line.moves for line in lines], left_out) == ([(0, 64)], 2)


def test_a_link_is_the_position_that_the_page_showed():
    link = "http://127.0.0.1:8000/#game=connect4&moves=3,3,4,2&ply=3&variations=3,3,0,1&current=0"
    assert read_position(game_of("connect4"), link).moves == (3, 3, 0)


def test_backgammon_reads_whole_games_and_bears_off_with_both_dice():
    game = game_of(GAMMON)
    for seed in range(12):
        moves, states = random_game(game, seed)
        text = re.sub(r"(\d)-(\d)", r"\1\2:", write_move_text(game, moves).replace(",", ""))
        end = position_after(game, read_move_text(game, re.sub(r"@\d", "", text)))
        assert np.array_equal(game.counts(end), game.counts(states[-1]))
    last = game.initial(1)[0]
    last[:26], last[[0, 2, 4]] = 0, (13, 1, 1)  # X has checkers on its points 4 and 2
    last[26:52], last[26 + 6] = 0, 15
    assert names_along(game, read_move_text(game, "51: 4/off", last), last) == [
        "5-1",
        "4/3",
        "3/off",
    ]


@pytest.mark.slow
def test_stones_that_an_sgf_sets_up_are_a_board():
    position = read(GO, "(;SZ[9]HA[2]AB[cc][gg];W[aa])")
    marks = view_of(game_of(GO)).marks(position.states(game_of(GO))[-1])
    assert (marks[2, 2], marks[6, 6], marks[0, 0], np.abs(marks).sum()) == (1, 1, -1, 3)


def test_forced_passes_may_be_left_out_of_a_file_to_learn_from():
    game = game_of(OTHELLO)
    games = [random_game(game, seed).moves for seed in range(12)]
    assert any(64 in moves for moves in games)
    texts = [write_move_text(game, moves).replace("pass", "").replace(" ", "") for moves in games]
    assert [read_move_text(game, text) for text in texts] == read_move_texts(game, texts) == games
    resigned = PGN + "1. f5 d6\n"
    Path("games.pgn").write_text(resigned + "".join(f'[Event "x"]\n{text}\n' for text in texts))
    assert games_to_learn(game, new_settings({"game": game, "records": "games.pgn"})) == games


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "plies"),
    [(PLAIN_OTHELLO, 41), (GO, 30), (OTHELLO, 6), ("openspiel:hex(board_size=4)", 7)],
    ids=["array", "go", "batched", "openspiel"],
)
def test_any_grid_game_takes_a_board_and_who_is_to_move(name, plies):
    game = game_of(name)
    state = random_game(game, 1).states[plies]
    text = f"{as_text(view_of(game).marks(state))}\nTurn: {'xo'[plies % 2]}"
    states = np.stack([state, read_position(game, text).start(game)])
    for view in (game.legal, game.observe, game.player):
        assert np.array_equal(*view(states))


@pytest.mark.slow
def test_in_othello_the_stated_turn_counts():
    game, board = (
        game_of(PLAIN_OTHELLO),
        "/".join(["." * 8] * 2 + ["...x....", "...xx...", "...xo..."] + ["." * 8] * 3),
    )
    for note, player in (("", -1), ("\nBlack to move", 1)):
        assert game.player(read_position(game, board + note).states(game)).tolist() == [player]


PIECES = [
    *'()[];{}":,\n ',
    "GM[4]",
    "B[aa]",
    "W[",
    "SZ[",
    "AB[a:b]",
    '[Result "1-0"]',
    "http://",
    "#",
]
PIECES += ["pos=", "game=", "turn:", "x", "variation:", "board:", "moves:", "h8", "1.", "steps"]


@settings(max_examples=400)
@given(
    st.sampled_from(["", "(;GM[4]", '[A ""]', '{"']), st.lists(st.sampled_from(PIECES), max_size=12)
)
def test_any_text_is_read_or_clearly_refused(start, pieces):
    with suppress(UserError):
        record, _ = read_record(start + "".join(pieces) + ")" * start.startswith("("))
        assert all(len(line.moves) <= 225 for line in variations_in(game_of("gomoku"), record)[0])
