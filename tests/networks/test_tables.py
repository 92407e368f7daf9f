import numpy as np
import pytest
import torch

from deeptt.games.names import make_game
from deeptt.games.playouts import example_states
from deeptt.networks.outputs import Afterstate, PolicyValue
from deeptt.networks.symmetry import tie_weights
from deeptt.search.best_first.engine import Engine
from deeptt.search.monte_carlo.tree import puct
from tests.helpers import pattern_network, search

# One word and several, strips that do not fill the board, and widths that leave units spare.
CASES = [
    ("tictactoe", 1),
    ("ultimate", 128),
    ("ultimate-count", 24),
    ("connect4", 200),
    ("mnk-7-10-4", 64),
]


def first_values(game, baked, states):
    engine = Engine(game, baked, 0.1, len(states), 0)
    engine.search(states, 0)
    return engine.root_moves()[0]


def torch_values(game, model, states):
    network = Afterstate(game, lambda x: model(torch.from_numpy(x).float()).numpy(), 1)
    return network.action_values(states, game.legal(states))


@pytest.mark.parametrize("shape", [{}, {"head_width": 0, "summary_width": 48}])
@pytest.mark.parametrize(("name", "width"), CASES)
def test_the_tables_give_the_values_of_the_torch_module(name, width, shape):
    game = make_game(name)
    (model, baked), states = pattern_network(game, width, **shape), example_states(game)
    q, expected = first_values(game, baked, states), torch_values(game, model, states)
    wins = expected.max(axis=1) == 1  # there the search looks at no other move
    assert (q[wins].max(axis=1) == 1).all()
    assert expected[~wins][np.isfinite(q[~wins])].std() > 0.02
    np.testing.assert_allclose(q[~wins], expected[~wins], atol=0.005)


@pytest.mark.parametrize(("name", "head"), [("ultimate", 64), ("connect4", 16), ("connect4", 80)])
def test_the_tables_give_the_policy_of_the_torch_module(name, head):
    game = make_game(name)
    model, baked = pattern_network(game, 96, outputs=game.num_actions + 1, head_width=head)
    legal = game.legal(states := example_states(game))
    expected = PolicyValue(game, lambda x: model(torch.from_numpy(x).float()).numpy())
    priors, _ = expected.evaluate(states, legal)
    assert priors.std() > 0.02
    # With no simulation a policy is the priors, and after one its move has its afterstate's value.
    np.testing.assert_allclose(search(game, states, baked, puct(1), 0).policies, priors, atol=0.005)
    found = search(game, states, baked, puct(1), 1)
    values = expected.action_values(states, legal)[range(len(states)), found.moves]
    assert values.std() > 0.02
    np.testing.assert_allclose(found.values, values, atol=0.005)


@pytest.mark.parametrize("head", [0, 16])
@pytest.mark.parametrize("weight", [0.0, 1.0, -1.0])
def test_no_sum_overflows_when_all_weights_pull_one_way(weight, head):
    game = make_game("connect4")
    (model, baked), states = pattern_network(game, 256, head_width=head), example_states(game)
    for name, one in model.named_parameters():
        one.fill_(weight if name.startswith("8.") else abs(weight))
    largest = model(torch.from_numpy(game.observe(states)).float()).abs().max()
    model[-1].weight /= largest + 1
    baked.load_state_dict(model.state_dict())
    q, expected = first_values(game, baked, states), torch_values(game, model, states)
    np.testing.assert_allclose(q[np.isfinite(q)], expected[np.isfinite(q)], atol=0.005)


@pytest.mark.parametrize("shape", [{}, {"head_width": 0, "summary_width": 64}])
@pytest.mark.parametrize("name", ["ultimate", "connect4", "mnk-4-5-3"])
def test_tied_patterns_value_every_image_alike(name, shape):
    game = make_game(name)
    model, _ = pattern_network(game, **shape)
    assert tie_weights(model, game)
    planes = torch.from_numpy(game.observe(example_states(game))).float()
    assert model(planes).std() > 0.01
    for symmetry in game.symmetries:
        image = planes.flatten(2)[:, :, symmetry.cells].reshape(planes.shape)
        torch.testing.assert_close(model(image), model(planes), atol=1e-4, rtol=0)


@pytest.mark.parametrize("name", ["tictactoe", "mnk-7-4-3"])
def test_nothing_is_tied_where_a_symmetry_breaks_up_the_tiles(name):
    assert tie_weights(pattern_network(game := make_game(name))[0], game) == []
