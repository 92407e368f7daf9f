"""A user's board may be flat, or have three dimensions."""

import json
from pathlib import Path

import numpy as np
import pytest

import deeptt
from deeptt.games.notation.positions import Position
from deeptt.runtime.errors import UserError
from deeptt.web.board import describe

LINES = [(0, 1, 2), (3, 4, 5), (6, 7, 8), (0, 3, 6), (1, 4, 7), (2, 5, 8), (0, 4, 8), (2, 4, 6)]


class Flat:
    num_actions = max_moves = 9
    shape, fast = (9,), False

    def start(self):
        return np.zeros(self.shape, int)

    def moves(self, board, player):
        return np.flatnonzero(board.ravel()[:9] == 0)

    def play(self, board, player, move):
        board.flat[move] = player
        return board

    def winner(self, board, player):
        if (board.ravel()[LINES,].sum(axis=-1) == -3 * player).any():
            return -player
        return None if len(self.moves(board, player)) else 0


class Seen(Flat):
    def observe(self, board, player):
        return (board * player).reshape(-1, 3, 3)


class Layered(Seen):
    shape = (2, 3, 3)


@pytest.mark.parametrize("rules", ["Flat", "Seen", "Layered"])
def test_moves_and_records_are_read_and_written(command, rules):
    game = f"--game {__name__}:{rules}"
    found = json.loads(command(f"analyze mcts:50 {game} --moves '1 4 2 5' --json")[1])
    assert found["move"] == 2
    assert "You win" in command(f"play left {game} --record games.txt", "9\n8\n7\n")[1]
    assert "moves: 9 1 8 2 7" in Path("games.txt").read_text()
    assert "X wins" in command(f"analyze mcts:20 {game} --record games.txt")[1]
    status, _, err = command(f"analyze mcts:20 {game} --moves '1 1'")
    assert (status, "move 2 (1) is illegal" in err) == (2, True)
    played = deeptt.load("left", game=f"{__name__}:{rules}").game
    assert describe(played, Position((0, 3)))["legal"] == [1, 2, 4, 5, 6, 7, 8]


@pytest.mark.parametrize("rules", [Flat, Seen])
def test_a_flat_board_may_be_given_in_one_row_or_several(rules):
    agent, cells = deeptt.load("mcts:50", game=rules, seed=0), [1, 1, 0, -1, -1, 0, 0, 0, 0]
    shown = agent.game.render(Position((0, 3, 1, 4)).states(agent.game)[-1])
    boards = ["xx./oo./...", "xx.oo....", shown, [cells], np.reshape(cells, (3, 3))]
    assert [found.move for found in agent.analyze(boards)] == [2] * 5
    with pytest.raises(UserError, match="needs 9 cells, not 10"):
        agent.analyze([f"0 {shown}"])


def test_layers_are_shown_apart_and_are_no_board_to_give():
    agent = deeptt.load("left", game=Layered)
    shown = agent.game.render(Position((4,)).states(agent.game)[-1])
    assert shown == "0 0 0\n0 1 0\n0 0 0\n\n0 0 0\n0 0 0\n0 0 0"
    with pytest.raises(UserError, match="Give moves"):
        agent.analyze([np.zeros((2, 3, 3), int)])
