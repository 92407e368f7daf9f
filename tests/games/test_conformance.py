"""What every game must do, checked on random games."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deeptt.games import GAMES, make_game
from deeptt.games.lines import LineGame
from deeptt.games.protocol import parse_move
from tests.helpers import random_game, states_after

NAMES = [*GAMES, "mnk-4-4-3", "mnk-3-5-3", "mnk-8-8-5", "mnk-1-4-2", "mnk-1-1-1"]
ALL_GAMES = [*map(make_game, NAMES), LineGame("corners", 3, 3, [[0, 2, 7], [0, 1, 2]])]
pytestmark = pytest.mark.parametrize("game", ALL_GAMES, ids=lambda game: game.name)
seeds = st.integers(0, 2**32)


@given(seed=seeds)
def test_a_game_is_over_exactly_when_no_move_is_legal(game, seed):
    moves, states = random_game(game, seed)
    over, results = game.outcome(states)
    assert len(moves) <= game.max_moves
    assert over.tolist() == [False] * len(moves) + [True]
    assert not results[:-1].any()
    assert results[-1] in (-1, 0, 1)


@given(seed=seeds)
def test_a_batch_steps_like_single_positions_and_is_left_unchanged(game, seed):
    moves, states = random_game(game, seed)
    before = states.copy()
    assert np.array_equal(game.step(states[:-1], np.array(moves)), states[1:])
    for function in (game.legal, game.observe):
        assert np.array_equal(function(states), [function(state[None])[0] for state in states])
    assert np.array_equal(states, before)


@pytest.mark.parametrize("count", [0, 3])
def test_shapes_and_types(game, count):
    states = game.initial(count)
    arrays = [game.legal(states), game.observe(states), *game.outcome(states)]
    assert [(array.shape, array.dtype) for array in arrays] == [
        ((count, game.num_actions), np.bool_),
        ((count, *game.observation_shape), np.uint8),
        ((count,), np.bool_),
        ((count,), np.float32),
    ]


def test_illegal_moves_raise(game):
    _, states = random_game(game, seed=0)
    for state in states[[len(states) // 2, -2, -1]]:
        for action in [-1, game.num_actions, *np.flatnonzero(~game.legal(state[None]))]:
            with pytest.raises(ValueError, match="illegal"):
                game.step(state[None], np.array([action]))


@given(seed=seeds)
def test_transform_then_move_equals_move_then_transform(game, seed):
    moves, states = random_game(game, seed)
    planes = game.observe(states).reshape(len(states), game.observation_shape[0], -1)
    for symmetry in game.symmetries:
        images = [game.initial(1)]
        for move in np.argsort(symmetry.actions)[moves]:
            images.append(game.step(images[-1], np.array([move])))
        images = np.concatenate(images)
        assert np.array_equal(
            game.observe(images).reshape(planes.shape), planes[..., symmetry.cells]
        )
        assert np.array_equal(game.legal(images), game.legal(states)[:, symmetry.actions])
        assert np.array_equal(game.outcome(images), game.outcome(states))


def test_symmetries_are_distinct_and_start_with_the_identity(game):
    orders = [tuple(symmetry.actions) for symmetry in game.symmetries]
    assert orders[0] == tuple(range(game.num_actions))
    assert len(set(orders)) == len(orders)


def test_notation_round_trips(game):
    for action in range(game.num_actions):
        assert parse_move(game, f" {game.move_name(action).upper()}\r") == action


def test_rendering_is_ascii_and_shows_each_move(game):
    moves, states = random_game(game, seed=1)
    texts = [game.render(state) for state in states]
    assert all(text.isascii() for text in texts)
    assert len(set(texts)) == len(texts)
    first_move = game.render(states_after(game, moves[:1])[0])
    assert (first_move.count("X"), first_move.count("O")) == (1, 0)
