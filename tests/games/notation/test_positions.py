"""Every spelling of a position means the same, and an impossible one is refused."""

from contextlib import suppress
from itertools import count

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import deeptt
from deeptt.cli.terminal_game import render_after
from deeptt.games.names import make_game
from deeptt.games.notation.boards import read_board
from deeptt.games.notation.moves import read_move_text
from deeptt.games.protocol import names_along
from deeptt.runtime.errors import UserError
from tests.helpers import HEX, KALAH, OTHELLO, WITHOUT_CHANCE, random_game

NAMES = [*WITHOUT_CHANCE, "mnk-3-5-3", "mnk-12-11-4", "connect-4-5-3"]
EMPTY = "........./"


def marks_by_hand(game, moves):
    """From the moves' names alone."""
    rows = np.zeros(game.observation_shape[1:], int)
    for ply, name in enumerate(names_along(game, moves)):
        if name.isdigit():
            place = np.flatnonzero(rows[:, int(name) - 1] == 0)[-1], int(name) - 1
        else:
            place = int(name[1:]) - 1, ord(name[0]) - ord("a")
        rows[place] = 1 - 2 * (ply % 2)
    return rows


def spellings(game, moves, states):
    rows, names = marks_by_hand(game, moves), names_along(game, moves)
    note = f"last {names[-1]}" if moves and "ultimate" in game.name else ""
    lines = ["".join(".xo"[mark] for mark in row) for row in rows]
    printed = render_after(game, states[max(len(moves) - 1, 0)], states[len(moves)])
    return [
        *(names, [f" {name.upper()} " for name in names], np.array(moves, int)),
        *("/".join(lines) + f" {note}", "\r".join(map(" ".join, lines)).upper() + f"\r\n{note}"),
        *(game.render(states[len(moves)]), printed.replace("\n", "  \r\n\t")),
        *((one, note) if note else one for one in (rows, rows.tolist(), torch.tensor(rows) * 1.0)),
    ]


@pytest.mark.parametrize("name", [*NAMES, HEX], ids=[*NAMES, "hex"])
def test_every_spelling_gives_the_same_planes(name):
    agent = deeptt.load("random", game=name)
    for seed in range(6):
        moves, states = random_game(agent.game, seed)
        for ply in range(seed, len(moves), 4):
            planes = agent.observe([moves[:ply], *spellings(agent.game, moves[:ply], states)])
            assert (planes == planes[0]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "game"),
    [*(("pretrained", game) for game in WITHOUT_CHANCE), ("engine", "ultimate-count")],
)
def test_every_spelling_gives_the_same_analysis(name, game):
    agent = deeptt.load(name, game=game, sims=12, device="cpu")
    for seed in range(5):
        moves, states = random_game(agent.game, seed)
        moves = moves[: len(moves) * seed // 5]
        first, *others = agent.analyze([moves, *spellings(agent.game, moves, states)])
        for other in others:
            assert (other.move, other.visits, other.line) == (first.move, first.visits, first.line)
            assert other.value == pytest.approx(first.value, abs=1e-5)


@pytest.mark.parametrize("name", NAMES)
def test_each_printed_board_of_a_game_reads_back_as_its_state(name):
    game = make_game(name)
    for seed in range(10):
        states = random_game(game, seed)[1]
        read = np.stack([read_board(game, game.render(state)) for state in states])
        assert np.array_equal(read[:-1], states[:-1])
        assert np.array_equal(game.outcome(read), game.outcome(states))


def test_exactly_the_reachable_boards_of_tictactoe_are_accepted():
    game, accepted = make_game("tictactoe"), 0
    for cells in np.ndindex(*[3] * 9):
        with suppress(UserError):
            accepted += read_board(game, np.reshape(cells, (3, 3)) - 1) is not None
    assert accepted == 5478


def test_ultimates_next_board_is_worked_out_or_asked_for():
    game, asked = make_game("ultimate"), 0
    for seed in range(4):
        moves, states = random_game(game, seed)
        for ply, state in enumerate(states[:-1]):
            try:
                read = read_board(game, marks_by_hand(game, moves[:ply]))
            except UserError as error:
                message, asked = str(error), asked + 1
            else:
                assert np.array_equal(read, state)
                continue
            assert "which small board must be played next" in message
            assert f"'next {game.render(state).rpartition(': ')[2]}'" in message
    assert asked > 0


@pytest.mark.parametrize(
    ("game", "position", "cause"),
    [
        ("tictactoe", "xx./.../...", "X has 2 marks and O has 0"),
        ("tictactoe", "x../.../... x to move", "so O is to move"),
        ("tictactoe", "xxx/ooo/...", "X has a line"),
        ("tictactoe", "xxx/oo./...", "the game is over"),
        ("tictactoe", "x../...", "needs 3 rows"),
        ("tictactoe", "x../..../...", "row 2 of the board needs 3 cells"),
        ("tictactoe", "x../.0./...", "not '0'"),
        ("tictactoe", "b2 z9", "move 2: 'z9' is not a move"),
        ("tictactoe", ".../.../... next a1", "only Ultimate"),
        ("tictactoe", [[3, 0, 0]] * 3, "not 3"),
        ("tictactoe", [[0, 0]] * 3, "3 rows of 3 numbers"),
        ("tictactoe", ["b2", "B2"], r"move 2 \(B2\) is illegal"),
        ("tictactoe", ["b2", "z9"], "move 2: 'z9' is not a move"),
        ("connect4", "x....../" + "......./" * 5, "floats above an empty cell in column 1"),
        ("connect4", "......./" * 4 + "x....../o......", "cannot be stacked"),
        ("ultimate", "x.......o/" + EMPTY * 8, "no game leads to these marks"),
        ("ultimate", "x......../" + EMPTY * 8 + "next e5", "but 'next a1-c3' does"),
        ("ultimate", "x......../" + EMPTY * 8 + "last b1", "b1 cannot have been the last"),
        (KALAH, "x..", "Give moves"),
        (OTHELLO, "x..", "needs 8 rows"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_wrong_position_is_refused_with_its_cause(game, position, cause):
    with pytest.raises(UserError, match=f"position 1.*{cause}"):
        deeptt.load("random", game=game).analyze([[], position])


def test_moves_as_people_list_them():
    ultimate, connect4 = make_game("ultimate"), make_game("connect4")
    for text in ("e5 e4", "E5,E4", "1. e5 2. e4\r\n", "1.e5 e4", " e5;\te4 "):
        assert read_move_text(ultimate, text) == [40, 37]
    for text in ("4453", "4 4 5 3", "1. 4 4 2. 5 3"):
        assert read_move_text(connect4, text) == [3, 3, 4, 2]


def test_oversized_positions_are_refused_before_they_are_read():
    agent, huge = deeptt.load("random"), np.broadcast_to(0, (10**6, 10**6))
    for position, cause in [
        ("x" * 10**7, "at most 100,000 characters"),
        (huge, "3 rows of 3"),
        (huge[0], "illegal"),
        (count(), "end of the game"),
    ]:
        with pytest.raises(UserError, match=cause):
            agent.analyze([position])


@pytest.mark.slow
@settings(max_examples=300)
@given(st.sampled_from(NAMES[:4]), st.integers(0, 9), st.data())
def test_a_damaged_board_is_read_or_clearly_refused(name, seed, data):
    game = make_game(name)
    text = game.render(data.draw(st.sampled_from(list(random_game(game, seed)[1]))))
    pieces = st.sampled_from([*"xo.-/|\n ", "next ", "last e5", "next any"]) | st.text(max_size=3)
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(text)))
        text = text[:at] + data.draw(pieces) + text[at + data.draw(st.integers(0, 1)) :]
    with suppress(UserError):
        state = read_board(game, text)
        assert game.legal(state[None]).any() != game.outcome(state[None])[0][0]


@settings(max_examples=200)
@given(st.recursive(st.none() | st.integers() | st.floats() | st.text(max_size=9), st.lists))
def test_anything_else_is_read_or_clearly_refused(position):
    with suppress(UserError):
        assert deeptt.load("random").observe([position]).shape[0] == 1
