import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from deeptt.games.names import make_game
from deeptt.games.playouts import example_states
from deeptt.networks.architecture import Architecture
from deeptt.networks.counts import Counts
from deeptt.networks.models import ConvNet, build_model
from deeptt.networks.sparse import SparseNetwork
from tests.networks.test_tables import first_values, torch_values


def coded(counts, *numbers):
    layer = Counts((1, 1, len(counts)), counts)
    return layer(torch.tensor(numbers).float().view(1, 1, 1, -1)).flatten().tolist()


def test_a_case_on_paper():
    assert coded([3, 1, -2], 2, 0.5, -1) == [1, 1, 0, 0.5, 0, 0, 1, 0]
    assert coded([3], 5) == [1, 1, 3]


@given(st.integers(2, 5000), st.data())
def test_no_two_counts_look_alike(largest, data):
    count = data.draw(st.integers(-largest, largest))
    assert coded([-largest], count) != coded([-largest], count + 1)
    assert len(coded([largest], 0)) <= 16


@pytest.mark.slow
def test_the_kernel_encodes_as_the_module_does():
    game = make_game("mnk-3-4-3")
    architecture = Architecture("funnel", game.observation_shape, 1, 40, 2, counts=[3, -2])
    model, states = build_model(architecture).requires_grad_(False), example_states(game)
    (network := SparseNetwork(architecture)).load_state_dict(model.state_dict())
    q, expected = first_values(game, network, states), torch_values(game, model, states)
    open_ = expected.max(axis=1) < 1
    np.testing.assert_allclose(q[open_], expected[open_], atol=1e-3)


@pytest.mark.parametrize("layout", ["by-cell", "by-kind"])
def test_a_convnet_moves_a_cells_outputs_with_the_cell(layout):
    model = ConvNet(Architecture("convnet", (1, 9, 10), 2 * 90 + 2, 4, 1, action_layout=layout))
    planes = torch.zeros(2, 1, 9, 10)
    planes[0, 0, 4, 4] = planes[1, 0, 4, 5] = 1
    local = model(planes)[:, :180].detach()
    local = local.view(2, 90, 2) if layout == "by-cell" else local.view(2, 2, 90).transpose(1, 2)
    torch.testing.assert_close(local[0, 44], local[1, 45])
    assert not torch.allclose(local[0, 44], local[1, 44])
