"""Positions as people paste them, from other programs too."""

import json
import unicodedata
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import deeptt
from deeptt.games.names import make_game
from deeptt.games.notation.moves import read_move_text, write_move_text
from deeptt.games.notation.positions import Position, read_position
from deeptt.games.notation.records import position_in, read_record, write_record
from deeptt.games.protocol import names_along, position_after
from deeptt.runtime.errors import UserError
from tests.helpers import random_game, tiny_run
from tests.web.test_app import Client

GAMES = {name: make_game(name) for name in ("tictactoe", "connect4", "mnk-11-10-5")}
CONNECT4, MOVES = GAMES["connect4"], [3, 3, 4, 2]


def spelt(marks, symbols):
    return [[symbols[mark] for mark in row] for row in marks.tolist()]


def barred(rows, pad=" ", ends="", rule=None):
    lines = [ends + "|".join(f"{pad}{cell}{pad}" for cell in row) + ends for row in rows]
    return (f"\n{rule.join(['---'] * len(rows[0]))}\n" if rule else "\n").join(lines)


def labelled(rows, first, step=1):
    numbers = list(range(first, first + len(rows)))[::step]
    lines = [f"{n:>2} " + "  ".join(row) for n, row in zip(numbers, rows, strict=True)]
    return "\n".join(["   " + "  ".join(str(first + n) for n in range(len(rows[0]))), *lines])


STYLES = {
    "slashes": lambda marks: "/".join(map("".join, spelt(marks, "-xo"))),
    "digits": lambda marks: "\n".join(map("".join, spelt(marks, "012"))),
    "spaced digits": lambda marks: "\r\n".join(map(" ".join, spelt(marks, "012"))),
    "numpy": lambda marks: str(marks % 3),
    "numpy's repr": lambda marks: repr(marks.astype(np.float32)),
    "torch": lambda marks: repr(torch.tensor(marks)),
    "json": lambda marks: json.dumps(marks.tolist()),
    "lists of letters": lambda marks: str(spelt(marks, " XO")),
    "bars": lambda marks: barred(spelt(marks, " XO"), rule="+"),
    "tight bars": lambda marks: barred(spelt(marks, " XO"), "", "|") + "\n" + "-" * 15,
    "box": lambda marks: barred(spelt(marks, " XO"), " ", "|", "+").replace("|", "\u2502"),
    "frame": lambda marks: "\n".join(f"| {' '.join(row)} |" for row in spelt(marks, " XO")),
    "brackets": lambda marks: "\n".join(f"[{']['.join(row)}]" for row in spelt(marks, " XO")),
    "pandas": lambda marks: labelled(spelt(marks, "012"), 0),
    "from the bottom": lambda marks: labelled(spelt(marks, "_XO"), 1, -1),
    "footer": lambda marks: "\n".join([*map("".join, spelt(marks, ".xo")), "-" * marks.shape[1]]),
}
MOVE_STYLES = {
    "spaces": " ".join,
    "sentence": lambda names: ", ".join(names) + "." * bool(names),
    "the page": lambda names: " ".join(
        f"{n}. {one}{'?' * (n % 3)}" for n, one in enumerate(names, 1)
    ),
    "pairs": lambda names: "\n".join(
        f"{n // 2 + 1}. {' '.join(names[n : n + 2])}" for n in range(0, len(names), 2)
    ),
}


@st.composite
def positions(draw):
    game = GAMES[draw(st.sampled_from([*GAMES]))]
    moves, states = random_game(game, draw(st.integers(0, 30)))
    ply = draw(st.integers(0, len(moves)))
    return game, moves[:ply], states[ply]


def printed(game, moves, state, style):
    if style in STYLES:
        return STYLES[style](game.marks(state))
    return MOVE_STYLES[style](names_along(game, moves))


@pytest.mark.parametrize("style", [*STYLES, *MOVE_STYLES])
@given(positions())
def test_each_style_is_read(style, position):
    game, _, state = position
    read = read_position(game, printed(*position, style), "moves")
    assert np.array_equal(read.states(game)[-1], state)


@pytest.mark.slow
@settings(max_examples=1500)
@given(positions(), st.sampled_from([*STYLES, *MOVE_STYLES]), st.data())
def test_with_stray_marks_it_is_that_position_or_none(position, style, data):
    (game, _, state), text = position, printed(*position, style)
    for _ in range(data.draw(st.integers(1, 2))):
        at = data.draw(st.integers(0, len(text)))
        text = text[:at] + data.draw(st.sampled_from([*".,;:!?-_|+*#'\"()[]/ \n"])) + text[at:]
    with suppress(UserError):
        assert np.array_equal(read_position(game, text).states(game)[-1], state)


@pytest.mark.parametrize(
    "text",
    [
        *("4453", "4453.", "4, 4, 5, 3.", "44 53", "4\n4\n5\n3", "1. 4 2. 4?! 3. 5 4. 3??"),
        *(STYLES[style](CONNECT4.marks(position_after(CONNECT4, MOVES))) for style in STYLES),
    ],
    ids=lambda text: text[:12],
)
def test_every_way_in_has_the_same_reader(text, command):
    state = position_after(CONNECT4, MOVES)
    agent = deeptt.load("left", game="connect4")
    assert (agent.observe([text]) == agent.observe([MOVES])).all()
    for flag in ("--moves", "--board"):
        assert CONNECT4.render(state) in command(f"analyze left --game connect4 {flag} -", text)[1]
    assert np.array_equal(position_in(CONNECT4, read_record(text)[0]).states(CONNECT4)[-1], state)
    client = Client("left")
    found = client.post("/api/from-record", json={"game": "connect4", "text": text}).json()
    asked = {key: found[key] for key in ("game", "moves", "board") if key in found}
    assert client.post("/api/position", json=asked).json()["text"] == CONNECT4.render(state)


@pytest.mark.parametrize(
    ("position", "cause"),
    [
        ("32164625 1", "the last number, 1, may be a score"),
        ("32164625 -11", "the last number, -11, may be a score"),
        ("4453\n4436", "one game, or a game each"),
        ("5. 4 6. 3", "must count from 1"),
        ("1. 4 2.", "no move follows 2."),
        ("44.53", "'.' is not a move"),
        ([0] * 38 + [1, 0, 0, 0], "reshape it to 6 rows of 7"),
        ("0000000\n" * 5 + "1 2 -1 1 0 0 0", "both 2 and -1"),
        (".......\n" * 6 + "42", "not '42'"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_what_is_unclear_is_refused_with_its_cause(position, cause):
    with pytest.raises(UserError, match=cause):
        deeptt.load("left", game="connect4").analyze([position])


def test_an_array_may_have_twos_and_a_board_may_begin_with_a_dash(command):
    agent = deeptt.load("left")
    assert (agent.observe([np.diag([2, 1, 0])]) == agent.observe([[4, 0]])).all()
    for board in ("-x-/---/---", "--x/---/---", "---/-x-/---"):
        assert "O to move" in command(f"analyze left --board {board}")[1]


def test_a_record_may_have_other_keys_and_may_begin_at_a_board():
    record, _ = read_record("date: 2026-01-02 10:30\nevent name: ours\nmoves: 4453\nsite: here")
    assert position_in(CONNECT4, record) == Position(tuple(MOVES))
    game, position = GAMES["tictactoe"], Position((8,), "o../.x./...")
    assert position_in(game, read_record(write_record(game, "a", "b", position))[0]) == position


class Heaps:
    num_actions = max_moves = 4

    def start(self):
        return [2, 2]

    def moves(self, board, player):
        return [move for move in range(4) if board[move // 2] > move % 2]

    def play(self, board, player, move):
        board[move // 2] -= 1 + move % 2
        return board

    def winner(self, board, player):
        return None if any(board) else -player

    def observe(self, board, player):
        return board

    def move_name(self, move):
        return f"take {1 + move % 2} from {'AB'[move // 2]}"


def test_a_name_of_several_words_is_shown_and_read_as_it_is():
    game = make_game(Heaps)
    assert write_move_text(game, [1, 2]) == "take 2 from A, take 1 from B"
    for text in ("take 2 from A, take 1 from B.", "1. TAKE 2 from a? 2. take1fromb"):
        assert read_move_text(game, text) == [1, 2]


def test_the_games_with_sizes_are_offered():
    for name in ("connect4-7-9-5", "chess"):
        with pytest.raises(UserError, match="gomoku, mnk-M-N-K, connect-ROWS-COLUMNS-K"):
            make_game(name)


def test_an_accent_names_one_run_however_it_is_typed():
    apart = unicodedata.normalize("NFD", "café")
    assert tiny_run(name=apart).name == "café"
    assert deeptt.train(name=apart, resume=True, iterations=3, quiet=True).name == "café"
    assert deeptt.load(apart).analyze([[]]) == deeptt.load("café").analyze([[]])


@pytest.mark.parametrize("line", ["seed = " + "9" * 5000, "a." * 30_000 + "a = 1"], ids=range(2))
def test_a_config_with_an_absurd_line_is_refused(line, command):
    Path("mine.toml").write_text(line)
    status, _, err = command("train --config mine.toml")
    assert (status, "line 1 of mine.toml" in err) == (2, True)


class FromTheLeft:
    num_actions = max_moves = 4

    def start(self):
        return [[0] * 4]

    def moves(self, board, player):
        return [board[0].index(0)]

    def play(self, board, player, move):
        board[0][move] = player
        return board

    def winner(self, board, player):
        return 0 if all(board[0]) else None


def test_minimax_refuses_a_board_that_no_game_leads_to():
    agent = deeptt.load("minimax", game=FromTheLeft)
    assert agent.analyze(["x..."])[0].move == 1
    with pytest.raises(UserError, match="no game leads to this position"):
        agent.analyze(["..x."])
