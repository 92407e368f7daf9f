from copy import deepcopy

import numpy as np
import pytest
import torch

from deeptt.games.names import make_game
from deeptt.games.playouts import example_states
from deeptt.networks.architecture import Architecture
from deeptt.networks.models import build_model
from deeptt.networks.symmetry import tie_weights
from deeptt.networks.trainer import Trainer

CASES = [
    ("tictactoe", "mlp"),
    ("connect4", "mlp"),
    ("mnk-3-4-3", "mlp"),
    ("ultimate", "mlp"),
    ("ultimate", "blocks"),
    ("mnk-3-6-3", "blocks"),
]


def build(game, network, outputs=None, **more):
    torch.manual_seed(0)
    shape, outputs = game.observation_shape, outputs or game.num_actions + 1
    # 19 is no multiple of any number of symmetries.
    sizes = {"outputs": outputs, "width": 19, "depth": 2} | more
    return build_model(Architecture(network=network, observation_shape=shape, **sizes))


def batch_of(game):
    observations = game.observe(example_states(game, 16))
    targets = np.random.default_rng(0).random((16, game.num_actions + 1), np.float32)
    return {"observation": observations, "target": targets}


def image(batch, symmetry):
    planes = batch["observation"]
    cells = planes.reshape(*planes.shape[:2], -1)[:, :, symmetry.cells]
    targets = batch["target"][:, [*symmetry.actions, -1]]
    return {"observation": cells.reshape(planes.shape), "target": targets}


def predict(model, batch):
    return model(torch.from_numpy(batch["observation"]).float()).detach().numpy()


def train(model, batch, steps, ties=()):
    trainer = Trainer(
        model,
        torch.device("cpu"),
        torch.float32,
        learning_rate=0.01,
        weight_decay=0.1,
        average_steps=2,
        ties=ties,
    )
    for _ in range(steps):
        trainer.step(batch, lambda out, rows: {"total": (out - rows["target"]).square().mean()})
    return trainer.average


@pytest.mark.parametrize("tile_width", [23, 64, 128])
@pytest.mark.parametrize(("name", "network"), CASES)
def test_after_training_a_turned_board_gets_turned_outputs(name, network, tile_width):
    game = make_game(name)
    model, batch = build(game, network, tile_width=tile_width), batch_of(game)
    trained = train(model, batch, 20, tie_weights(model, game))
    batch["target"] = predict(trained, batch)
    assert batch["target"][:, :-1].std(axis=1).mean() > 0.01  # a constant would be symmetric too
    for symmetry in game.symmetries:
        turned = image(batch, symmetry)
        np.testing.assert_allclose(predict(trained, turned), turned["target"], atol=1e-5)


@pytest.mark.parametrize(("name", "network"), CASES)
def test_a_tied_gradient_is_that_of_a_batch_with_all_images(name, network):
    game = make_game(name)
    tied, batch = build(game, network), batch_of(game)
    ties = tie_weights(tied, game)
    plain, images = deepcopy(tied), [image(batch, symmetry) for symmetry in game.symmetries]
    train(tied, batch, 1, ties)
    train(plain, {key: np.concatenate([one[key] for one in images]) for key in batch}, 1)
    for ours, expected in zip(tied.parameters(), plain.parameters(), strict=True):
        torch.testing.assert_close(ours.grad, expected.grad, atol=1e-7, rtol=1e-4)


def test_a_lone_value_is_the_same_for_all_images():
    game = make_game("tictactoe")
    model, batch = build(game, "mlp", outputs=1), batch_of(game)
    tie_weights(model, game)
    values = np.stack([predict(model, image(batch, symmetry)) for symmetry in game.symmetries])
    assert values.std(axis=0).max() < 1e-6 < values.std(axis=1).min()


def test_a_resnet_is_left_to_augmentation():
    game = make_game("tictactoe")
    assert tie_weights(build(game, "resnet"), game) == []
