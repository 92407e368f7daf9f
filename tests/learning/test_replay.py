import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from deeptt.games.names import make_game
from deeptt.learning.replay import ReplayBuffer
from deeptt.networks.symmetry import Augmentation
from tests.helpers import random_game, same, states_after


@given(capacity=st.integers(1, 12), sizes=st.lists(st.integers(1, 30), min_size=1, max_size=6))
def test_the_ring_keeps_the_latest_rows_and_survives_a_save(capacity, sizes):
    buffer, restored = ReplayBuffer(capacity), ReplayBuffer(capacity)
    for rows in np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]):
        buffer.add({"number": rows})
    assert sorted(buffer.columns["number"][: len(buffer)]) == list(range(sum(sizes)))[-capacity:]

    restored.load_state_dict(buffer.state_dict())
    for each in (buffer, restored):
        each.add({"number": np.array([-1])})
    assert same(restored.state_dict(), buffer.state_dict())


def test_the_ring_is_allocated_once():
    buffer = ReplayBuffer(10)
    buffer.add({"number": np.arange(3)})
    column = buffer.columns["number"]
    buffer.add({"number": np.arange(30)})
    assert buffer.columns["number"] is column


@pytest.mark.parametrize("name", ["tictactoe", "ultimate", "connect4"])
def test_augmented_rows_are_real_positions_with_the_matching_move(name):
    game = make_game(name)
    moves = np.array(random_game(game, seed=3)[0][:5])
    count = len(game.symmetries)
    states = states_after(game, *[moves[:-1]] * count)
    batch = {
        "observation": game.observe(states),
        "legal": game.legal(states),
        "policy": np.eye(game.num_actions)[[moves[-1]] * count],
        "action": np.array([moves[-1]] * count),
    }
    tensors = {name: torch.from_numpy(column) for name, column in batch.items()}
    turned = Augmentation(game.symmetries, torch.device("cpu"))(tensors)
    batch = {name: column.numpy() for name, column in turned.items()}

    images = np.array([np.argsort(symmetry.actions)[moves] for symmetry in game.symmetries])
    expected = states_after(game, *images[:, :-1])
    assert np.array_equal(batch["observation"], game.observe(expected))
    assert np.array_equal(batch["legal"], game.legal(expected))
    assert np.array_equal(batch["policy"].argmax(axis=1), images[:, -1])
    assert np.array_equal(batch["action"], images[:, -1])


@pytest.mark.parametrize(("share", "oldest"), [(0.25, 750), (1, 600), (1e-9, 900)])
def test_draws_come_from_the_newest_share_but_from_at_least_a_batch(share, oldest):
    replay, rng = ReplayBuffer(400), np.random.default_rng(0)
    replay.add({"number": np.arange(1000)})
    drawn = np.concatenate([replay.rows(replay.draw(100, share, rng))["number"] for _ in range(60)])
    assert set(drawn.tolist()) == set(range(oldest, 1000))
