"""examples/go.py against OpenSpiel's Go."""

import numpy as np
import pytest

from deeptt.games.names import make_game
from deeptt.games.notation.boards import view_of
from deeptt.games.notation.vertices import board_size, stones
from deeptt.games.protocol import position_after
from examples.go import PASS, SIZE, Go


def their_action(move):
    """OpenSpiel counts rows from the bottom."""
    return move if move == PASS else (SIZE - 1 - move // SIZE) * SIZE + move % SIZE


@pytest.mark.parametrize("seed", range(12))
def test_random_games_have_the_same_moves_and_the_same_winner(seed):
    theirs = pytest.importorskip("pyspiel").load_game("go(board_size=9)").new_initial_state()
    rng, rules, player = np.random.default_rng(seed), Go(), 1
    board = rules.start()
    while (result := rules.winner(board, player)) is None:
        moves = rules.moves(board, player)
        assert sorted(map(their_action, moves)) == theirs.legal_actions()
        move = int(rng.choice(moves))
        theirs.apply_action(their_action(move))
        board, player = rules.play(board, player, move), -player
    assert theirs.is_terminal()
    assert np.sign(result) == theirs.returns()[0]


@pytest.mark.slow
def test_a_flat_board_with_further_numbers_is_a_grid_for_the_page_and_for_engines():
    game = make_game(Go())
    assert game.is_compiled
    assert (view_of(game).layout.kind, board_size(game), game.komi) == ("grid", "9", 7.5)
    board = stones(game, position_after(game, [0, 80]))
    assert {vertex: stone for vertex, stone in board.items() if stone != "."} == {
        "a9": "b",
        "j1": "w",
    }
