"""Boards of one word and of several, against rules and planes worked out cell by cell."""

import numpy as np
import pytest

from deeptt.games.adapters.conformance import check_game
from deeptt.games.grid import straight_lines
from deeptt.games.names import make_game
from deeptt.games.notation.positions import Position
from deeptt.runtime.errors import UserError
from deeptt.training.algorithms import NEURAL
from deeptt.web.board import describe
from tests.helpers import random_game, tiny_run

NAMES = [
    "mnk-19-19-5",
    "mnk-5-13-4",
    "mnk-3-10-3",
    "connect-6-7-4",
    "connect-9-15-5",
    "connect-8-8-4",
    "connect-4-1-3",
]


@pytest.mark.parametrize("name", NAMES)
def test_rules_and_planes(name):
    game, (rows, columns, length) = make_game(name), map(int, name.split("-")[1:])
    game = game.with_planes((8, rows, columns))  # a large board's threats, as stored agents see it
    lines, falls = np.array(straight_lines(rows, columns, length)), name.startswith("connect")
    assert not any(check_game(game, games=3).values())
    for seed in range(3):
        (moves, states), board, player = random_game(game, seed), np.zeros(rows * columns, int), 1
        for move, state in zip([*moves, None], states, strict=True):
            empty = board == 0
            landing = empty & np.append(~empty[columns:], [True] * columns)
            planes = [board == player, board == -player] + [landing] * falls
            for lacking in range(1, game.threat_levels + 1):
                for side in (player, -player):
                    is_open = (board[lines] != -side).all(1) & (empty[lines].sum(1) == lacking)
                    planes.append(empty & np.isin(np.arange(len(board)), lines[is_open]))
            assert np.array_equal(game.observe(state[None]).reshape(len(planes), -1), planes)
            is_lost = (board[lines] == -player).all(1).any()
            assert np.ravel(game.outcome(state[None])).tolist() == [
                is_lost or not empty.any(),
                -1 * is_lost,
            ]
            if move is not None:
                legal = empty[:columns] if falls else empty
                assert np.array_equal(game.legal(state[None])[0], legal)
                cell = (
                    next(c for c in np.flatnonzero(landing) if c % columns == move)
                    if falls
                    else move
                )
                board[cell], player = player, -player
        assert ["" if not x else "XO"[int(x < 0)] for x in board] == [
            cell["mark"] for cell in describe(game, Position(tuple(moves)))["cells"]
        ]


@pytest.mark.parametrize("algo", NEURAL)
@pytest.mark.parametrize("name", ["mnk-9-9-3", "connect-8-9-3"])
@pytest.mark.slow
def test_every_learner_has_a_preset_whose_network_suits_a_large_board(algo, name):
    run = tiny_run(algo=algo, game=name, width=4, iterations=1)
    with_many_kinds = "patterns" if algo == "td-search" else "convnet"  # those of threats
    assert run.settings["network"] == ("windows" if name.startswith("mnk") else with_many_kinds)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mnk-20-3-3", "from 1 to 19"),
        ("connect-4-4-5", "from 1 to 4"),
        ("connect-6-7", "connect-4-4-3"),
    ],
)
def test_bad_sizes(name, message):
    with pytest.raises(UserError, match=message):
        make_game(name)
