"""The built-in games pass the conformance test. test_user_game.py shows that it can fail."""

import pytest

from deeptt.games.adapters.conformance import CHECKS, check_game
from deeptt.games.builtin import GAMES
from deeptt.games.builtin.lines import LineGame
from deeptt.games.names import make_game
from deeptt.games.notation.moves import parse_move
from tests.helpers import random_game, states_after

NAMES = [*GAMES, "mnk-4-4-3", "mnk-3-5-3", "mnk-8-8-5", "mnk-1-4-2", "mnk-1-1-1"]
ALL_GAMES = [*map(make_game, NAMES), LineGame("corners", 3, 3, [[0, 2, 7], [0, 1, 2]])]
pytestmark = pytest.mark.parametrize("game", ALL_GAMES, ids=lambda game: game.name)


def test_every_check_holds(game):
    assert list(check_game(game, games=30).values()) == [None] * (1 + len(CHECKS))


def test_moves_can_be_typed_in_any_case(game):
    for action in range(game.num_actions):
        assert parse_move(game, f" {game.move_name(action).upper()}\r") == action


def test_rendering_is_ascii_and_shows_each_move(game):
    moves, states = random_game(game, seed=1)
    texts = [game.render(state) for state in states]
    assert all(text.isascii() for text in texts)
    assert len(set(texts)) == len(texts)
    first_move = game.render(states_after(game, moves[:1])[0])
    assert game.has_chance or (first_move.count("X"), first_move.count("O")) == (1, 0)
