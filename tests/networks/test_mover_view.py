import numpy as np
import pytest
import torch

import deeptt
from deeptt.games.names import make_game
from deeptt.games.probe import probe
from deeptt.networks.mover_view import MoverView
from deeptt.runtime.errors import UserError
from tests.helpers import tiny_run


class Race:
    """Pawns step towards the far row of 4 × 3. The observation names the colours."""

    num_actions, max_moves, fast = 12, 24, False

    def start(self):
        return np.array([[-1, -1, 0], [0, 0, 0], [0, 0, 0], [0, 1, 1]])

    def moves(self, board, player):
        return np.flatnonzero(board == player).tolist()

    def play(self, board, player, move):
        board = board.copy()
        board.flat[move], board.flat[move - 3 * player] = 0, player
        return board

    def winner(self, board, player):
        has_won = (board[0 if player < 0 else 3] == -player).any() or not (board == player).any()
        return -player if has_won else None

    def observe(self, board, player):
        return np.stack([board == -1, board == 0, np.full((4, 3), player == 1), board == 1])


def test_o_is_shown_what_x_would_see():
    rules, sides = Race(), probe(make_game(Race())).sides
    assert sides == (2, (3, 1, 2, 0), (-2, -1))
    board = np.array([[-1, 0, 0], [0, -1, 0], [0, 0, 0], [0, 1, 1]])
    turned = np.array([[-1, -1, 0], [0, 0, 0], [0, 1, 0], [0, 0, 1]])
    planes = torch.tensor(np.stack([rules.observe(turned, 1), rules.observe(board, -1)])).float()
    of_x, of_o = MoverView(*sides)(planes)
    assert torch.equal(of_x, planes[0])
    assert torch.equal(of_o[[0, 1, 3]], of_x[[0, 1, 3]])
    assert not of_o[2].any()  # it can still tell who it is


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("amazons", (4, (0, 2, 1, 3, 4), (-2,))),
        ("checkers", (5, (2, 3, 0, 1, 4, 5), (-2, -1))),
        ("clobber", None),  # its planes are the mover's and the other's
        ("hex(board_size=5)", None),  # its sides' planes cannot be paired
    ],
)
def test_the_sides_of_openspiels_games(name, expected):
    pytest.importorskip("pyspiel")
    assert probe(make_game(f"openspiel:{name}")).sides == expected


@pytest.mark.parametrize(("network", "flip"), [("mlp", (-2, -1)), ("convnet", ())])
def test_a_run_keeps_its_view(network, flip):
    run = tiny_run(algo="dqn", game=Race, network=network)
    assert run.settings["mover_view"]
    assert deeptt.load(run.latest, game=Race).model[0].flip == flip
    plain = tiny_run(algo="dqn", game=Race, network=network, mover_view=False, name="plain")
    assert not tiny_run(algo="dqn", game=Race, init=plain.latest, name="on").settings["mover_view"]


def test_a_game_without_such_planes_is_refused():
    with pytest.raises(UserError, match="planes that are X's and O's, and connect4 has none"):
        tiny_run(algo="dqn", game="connect4", mover_view=True)
