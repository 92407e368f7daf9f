import numpy as np
import pytest
import torch

from deeptt.networks import int8
from deeptt.networks.architecture import Architecture
from deeptt.networks.models import Tiles, build_model
from deeptt.networks.predictor import Predictor
from deeptt.networks.trainer import Trainer
from tests.helpers import tiny_learner

CPU = torch.device("cpu")
OBSERVATIONS = np.random.default_rng(0).integers(2, size=(200, 2, 6, 9), dtype=np.uint8)


def model(network="mlp", seed=0):
    torch.manual_seed(seed)
    return build_model(
        Architecture(network=network, observation_shape=(2, 6, 9), outputs=8, width=16, depth=2)
    )


@pytest.mark.parametrize("network", ["mlp", "blocks", "resnet", "convnet"])
def test_a_position_scores_the_same_alone_and_in_a_batch(network):
    predict = Predictor(model(network), CPU, torch.float32)
    alone = [predict(observation[None])[0] for observation in OBSERVATIONS]
    np.testing.assert_allclose(predict(OBSERVATIONS), alone, atol=1e-5)


@pytest.mark.parametrize("count", [1, 200])
@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float32, 1e-5), (torch.bfloat16, 0.02)])
def test_a_predictor_follows_the_model_that_it_last_copied(count, dtype, tolerance):
    predict, newer = Predictor(model(), CPU, dtype), model(seed=1)
    predict.copy_from(newer)
    expected = newer(torch.from_numpy(OBSERVATIONS[:count]).float()).detach()
    np.testing.assert_allclose(predict(OBSERVATIONS[:count]), expected, atol=tolerance)


def test_blocks_come_row_by_row_and_each_has_its_cells_of_every_plane():
    blocks = Tiles((3, 3), range(OBSERVATIONS.shape[1]))(torch.from_numpy(OBSERVATIONS))
    assert blocks.shape == (200, 6, 18)
    assert np.array_equal(blocks[:, 5], OBSERVATIONS[:, :, 3:6, 6:9].reshape(200, 18))
    assert np.array_equal(blocks[:, 1], OBSERVATIONS[:, :, 0:3, 3:6].reshape(200, 18))


def test_a_copy_includes_buffers():
    source = torch.nn.BatchNorm2d(2)
    predict = Predictor(source, CPU, torch.float32)
    source.running_mean += 5
    predict.copy_from(source)
    np.testing.assert_allclose(predict(OBSERVATIONS), OBSERVATIONS - 5.0, atol=1e-3)


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16, torch.float16])
def test_training_fits_a_batch_in_each_precision_and_the_average_follows(dtype):
    trainer = Trainer(model(), CPU, dtype, learning_rate=0.01, weight_decay=0, average_steps=5)
    batch = {"observation": OBSERVATIONS, "target": OBSERVATIONS[:, 0, 0, 0].astype(float)}

    def loss(outputs, batch):
        return {"total": (outputs[:, 0] - batch["target"]).square().mean()}

    for _ in range(150):
        trainer.step(batch, loss)
    assert {weights.dtype for weights in trainer.model.parameters()} == {torch.float32}
    predicted = Predictor(trainer.average, CPU, torch.float32)(OBSERVATIONS)[:, 0]
    np.testing.assert_allclose(predicted, batch["target"], atol=0.1)


@pytest.mark.skipif(not int8.suits(model(), CPU), reason="this CPU has no fast int8")
@pytest.mark.parametrize("network", ["mlp", "blocks"])
def test_int8_is_close_to_the_model_that_it_last_copied_and_the_same_in_any_batch(network):
    predict = Predictor(model(network), CPU, torch.float32, int8_examples=OBSERVATIONS[:100])
    predict.copy_from(newer := model(network, seed=1))
    assert np.array_equal(predict(OBSERVATIONS), predict.int8(OBSERVATIONS))
    expected = newer(torch.from_numpy(OBSERVATIONS).float()).detach()
    newer[-1].bias.data += 1  # training goes on
    np.testing.assert_allclose(predict(OBSERVATIONS), expected, atol=0.02)
    assert (predict(OBSERVATIONS) - expected.numpy()).std() < 0.1 * expected.std(0).mean()
    assert np.array_equal(predict(OBSERVATIONS[:1]), predict(OBSERVATIONS)[:1])


@pytest.mark.skipif(not int8.suits(model(), CPU), reason="this CPU has no fast int8")
def test_int8_does_not_overflow_where_all_weights_and_activations_are_largest():
    network, ones = model(), np.ones_like(OBSERVATIONS)
    for weights in network.parameters():
        weights.data.fill_(1)
    expected = 16 * (16 * (2 * 6 * 9 + 1) + 1) + 1
    np.testing.assert_allclose(int8.Int8Network(network, ones)(ones), expected, rtol=0.01)


def test_int8_is_for_an_mlp_on_a_cpu():
    assert not int8.suits(model("resnet"), CPU)
    assert not int8.suits(model(), torch.device("meta"))


def test_the_learning_rate_falls_with_the_root_of_the_steps():
    learner = tiny_learner(learning_rate=0.01, decay_steps=1)
    learner.iterate()  # four steps, of which the last comes after three
    assert learner.trainer.optimizer.param_groups[0]["lr"] == pytest.approx(0.005)
