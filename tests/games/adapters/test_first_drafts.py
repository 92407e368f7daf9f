"""Ways in which people write positions and moves, each of which could be misread in silence."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import deeptt
from deeptt.games.adapters.conformance import check_game
from deeptt.games.adapters.features import features_of
from deeptt.games.names import make_game
from deeptt.games.notation.moves import read_own_moves
from deeptt.games.protocol import position_after

LINES = [(0, 1, 2), (3, 4, 5), (6, 7, 8), (0, 3, 6), (1, 4, 7), (2, 5, 8), (0, 4, 8), (2, 4, 6)]


class Player:
    def __init__(self, name):
        self.name = name


RED, BLUE, EMPTY, CROSS, NOUGHT = Player("red"), Player("blue"), object(), object(), object()


def tic_tac_toe(empty, x, o):
    class Rules:
        def start(self):
            return [empty] * 9

        def moves(self, board, player):
            return [cell for cell in range(9) if board[cell] == empty]

        def play(self, board, player, cell):
            board[cell] = x if player == 1 else o
            return board

        def winner(self, board, player):
            if any(
                all(board[cell] == (o if player == 1 else x) for cell in line) for line in LINES
            ):
                return -player
            return None if empty in board else 0

    return make_game(Rules)


def after(game, *moves):
    return position_after(game, read_own_moves(game, moves))


@pytest.mark.parametrize(
    ("marks", "rows"),
    [
        ((None, RED, BLUE), ["blue . .", ". red ."]),
        ((EMPTY, CROSS, NOUGHT), ["NOUGHT . .", ". CROSS ."]),
        ((" ", "X", "O"), ["O . .", ". X ."]),
        ((0, 1, 2), ["2 0 0", "0 1 0"]),
    ],
    ids=["constants", "sentinels", "blanks", "numbers"],
)
def test_any_marks_make_the_same_game(marks, rows):
    game = tic_tac_toe(*marks)
    assert not any(check_game(game, 10).values())
    assert game.outcome(after(game, 4, 0, 3, 1, 5)[None])[1] == -1
    shown = [" ".join(line.split()[1:]) for line in game.render(after(game, 4, 0)).splitlines()]
    assert shown[1:3] == rows


@dataclass(unsafe_hash=True)
class Pawn:
    place: int = 0


@dataclass(frozen=True)
class Walk:
    far: int


@dataclass(frozen=True)
class Leap:
    far: int


class Race:
    def start(self):
        return {1: Pawn(), -1: Pawn()}

    def moves(self, pawns, player):
        return [(pawns[player], 1), Walk(1), Leap(1)]

    def play(self, pawns, player, move):
        pawn, far = move if type(move) is tuple else (pawns[player], 1 + (type(move) is Leap))
        pawn.place += far
        return pawns

    def winner(self, pawns, player):
        return -player if pawns[-player].place >= 2 else None


def test_a_move_changes_its_own_piece_and_is_named_by_its_class():
    game = make_game(Race)
    assert game.outcome(after(game, (Pawn(), 1), Walk(1), (Pawn(1), 1))[None])[1] == -1
    assert {"Walk 1", "Leap 1"} < {*game.legal_names(game.initial(1)[0]).values()}
    assert features_of([Walk(1)]) != features_of([Leap(1)])


class Grid(defaultdict):
    def __init__(self, *_):
        self.left = 4


class OnGrid:
    def start(self):
        return Grid()

    def moves(self, grid, player):
        return [1, 2][: grid.left]

    def play(self, grid, player, move):
        grid.left -= move
        return grid

    def winner(self, grid, player):
        return None if grid.left else -player


def test_a_dict_may_have_attributes():
    game = make_game(OnGrid)
    assert deeptt.load("minimax", game=game).analyze([[]])[0].move == 1
    assert not np.array_equal(*game.observe(np.stack([after(game, 1), after(game, 2)])))


def test_cells_that_know_their_neighbours_are_each_read_a_few_times():
    cells = [Player(number) for number in range(25)]
    for cell in cells:
        cell.near = [other for other in cells if abs(other.name - cell.name) in (1, 5)]
    assert len(features_of(cells)) < 500


def test_a_utility_of_one_a_half_and_nothing():
    Path("half.py").write_text(
        "def initial_state(): return ''\n"
        "def actions(state): return ['win', 'draw', 'lose']\n"
        "def result(state, action): return action\n"
        "def terminal(state): return state != ''\n"
        "def utility(state): return {'win': 1, 'draw': 0.5, 'lose': 0}[state]\n"
    )
    game = make_game("half.py")
    ends = np.stack([after(game, move) for move in ("win", "draw", "lose")])
    assert (game.outcome(ends)[1] * game.player(ends)).tolist() == [1, 0, -1]


@pytest.mark.slow
def test_a_position_that_depends_on_a_sets_order_is_refused_before_a_run_is_lost(command):
    Path("hand.py").write_text(
        "class Hand:\n"
        "    def start(self): return tuple('abcdefg')\n"
        "    def moves(self, hand, player): return hand\n"
        "    def play(self, hand, player, card): return tuple(set(hand) - {card})\n"
        "    def winner(self, hand, player): return None if 'a' in hand else player\n"
    )
    status, _, err = command("train --game hand.py:Hand --iterations 1")
    assert (status, "sorted()" in err) == (2, True)
