"""TD and DQN on tables, held to the torch module and to the periods that their settings give."""

import numpy as np
import pytest
import torch

from deeptt.games.names import make_game
from deeptt.games.playouts import random_playouts
from deeptt.networks.outputs import KINDS
from deeptt.runtime import checkpoint
from deeptt.training.config import preset
from tests.helpers import MONTE_CARLO, pattern_network, same, tiny_learner, tiny_run

VALUE_LEARNERS = ["td0", "td-lambda", "dqn", "dqn-lambda"]
ON_TABLES = {"game": "connect4", "network": "patterns", "bake_every": 3, "warm_up_steps": 0}


@pytest.mark.parametrize("name", ["connect4", "ultimate"])
@pytest.mark.parametrize("kind", ["afterstate", "q", "plain-q", "policy-value"])
def test_tables_answer_a_batch_as_the_torch_module_does(name, kind):
    game, outputs = make_game(name), KINDS[kind]
    model, tables = pattern_network(game, outputs=outputs.count(game), gain=2)
    plain = outputs(game, lambda planes: model(torch.from_numpy(planes).float()).numpy(), 0.9)
    baked = outputs(game, tables, 0.9)
    states = np.concatenate([states for _, states in random_playouts(game, 3)])  # with their ends
    legal, live = game.legal(states), ~game.outcome(states)[0]
    assert plain.state_values(states)[live].std() > 0.02
    for ask in (
        lambda network: network.state_values(states),
        lambda network: network.action_values(states, legal),
        lambda network: network.evaluate(states, legal)[0],
    ):
        np.testing.assert_allclose(ask(baked)[live], ask(plain)[live], atol=0.005)


def test_each_copy_has_the_averaged_weights_of_its_periods_first_step():
    learner = tiny_learner(algo="td0", target_every=5, learning_rate=0.05, **ON_TABLES)
    while len(learner.replay) < 16:
        learner.move()
    states, averages = learner.replay.filled()["state"], []
    planes = torch.from_numpy(learner.game.observe(states)).float()
    for step in range(8):
        averages.append(learner.trainer.average(planes)[:, 0].tanh().numpy())
        for copy, period in ((learner.online, 3), (learner.target_network(5), 5)):
            errors = [np.abs(copy.state_values(states) - values).max() for values in averages]
            assert np.argmin(errors) == step - step % period
        learner.learn()


@pytest.mark.parametrize("algo", VALUE_LEARNERS)
@pytest.mark.slow
def test_a_run_on_two_threads_resumes_exactly_between_two_bakes(algo):
    options = ON_TABLES | {"algo": algo, "threads": 2, "iterations": 3}
    tiny_run(name="parts", callback=lambda metrics: False, **options)
    parts, whole = tiny_run(name="parts", resume=True, **options), tiny_run(**options)
    learned = [checkpoint.load(run.latest)["learner"] for run in (parts, whole)]
    assert learned[0]["baked"]
    assert same(*learned)


@pytest.mark.parametrize("algo", VALUE_LEARNERS)
def test_ultimate_gets_tables_unless_an_mlp_is_meant(algo):
    assert preset(algo, "ultimate-count")["bake_every"] > 0
    mlp = preset(algo, "ultimate", {"network": "mlp"})
    assert (mlp["width"], mlp["depth"], "bake_every" in mlp) == (256, 3, False)
    assert preset(algo, "ultimate", {"width": 256}) == mlp
    assert preset(algo, "ultimate", on_gpu=True)["network"] == "mlp"


def test_a_users_learner_with_no_presets_gets_the_latest_weights():
    assert "bake_every" not in preset(MONTE_CARLO, "ultimate", {"network": "patterns"})
