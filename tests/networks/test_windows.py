"""The network of shared windows: in plain torch, in the kernels of a step, and baked."""

from itertools import product

import numpy as np
import pytest
import torch

import deeptt
from benchmarks.suite_games.clobber import Clobber
from deeptt.games.names import make_game
from deeptt.games.playouts import example_states
from deeptt.games.probe import probe
from deeptt.networks.architecture import Architecture
from deeptt.networks.models import build_model
from deeptt.networks.outputs import KINDS
from deeptt.networks.own import seeded
from deeptt.networks.predictor import Predictor
from deeptt.networks.window_tables import BakedWindows
from deeptt.runtime.errors import UserError
from deeptt.training.algorithms import NEURAL
from tests.helpers import KALAH, tiny_run

CPU = torch.device("cpu")
# Kinds, rows, columns, outputs, and other fields of the architecture.
CASES = [
    (3, 9, 12, 109, {"windows": "lines"}),
    (3, 3, 3, 1, {"depth": 0}),
    (2, 4, 7, 8, {"windows": "blocks", "head_width": 48}),  # an action for each column
    (4, 5, 6, 122, {"action_layout": "by-cell", "width": 64, "depth": 2}),
    (7, 6, 4, 72, {"action_layout": "by-kind", "has_value": False}),
    (13, 5, 5, 12, {}),
]
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: str(case[:4]))


def random_network(kinds, rows, columns, outputs, changes):
    """With boards that have a plane for each kind but the first, and then one for the turn."""
    vectors = np.eye(kinds, k=-1)
    architecture = Architecture(
        "windows", (kinds, rows, columns), outputs, 32, 1, kinds=vectors.tolist(), tile_width=8
    )._replace(**changes)
    rng = np.random.default_rng(0)
    planes = vectors[rng.integers(kinds, size=(6, rows, columns))].transpose(0, 3, 1, 2)
    planes[::2, -1] = 1
    return architecture, randomised(architecture), torch.tensor(planes).float()


def randomised(architecture):
    with seeded(0, CPU), torch.no_grad():
        model = build_model(architecture)
        for weights in model.parameters():
            weights.add_(torch.randn_like(weights) / 8)
    return model


def test_a_cell_adds_up_the_windows_that_a_person_would_draw():
    _, model, planes = random_network(3, 4, 5, 21, {})
    board = (planes[0, 0] + 2 * planes[0, 1]).long()

    def is_on(row, column):
        return 0 <= row < 4 and 0 <= column < 5

    def summary(shape, cells):
        digits = [int(board[cell]) if is_on(*cell) else 3 for cell in cells]
        return model.encoders[shape](torch.eye(4)[digits, :3].flatten())

    block = [(0, 0), (0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)]
    for row, column in product(range(4), range(5)):
        terms = [
            summary(0, [(row + i * down, column + i * right) for i in range(-4, 5)])
            for down, right in [(0, 1), (1, 0), (1, 1), (1, -1)]
        ]
        for r, c in np.add(block, (row, column)).tolist():
            terms.append(summary(1, [(r + i, c + j) for i, j in block]) * is_on(r, c))
        sums = (torch.stack(terms) * model.gains).sum(0) + model.biases[5 * row + column]
        sums = sums + model.means(planes[0].mean((1, 2)))
        logit = torch.maximum(sums, sums / 16) @ model.local[0]
        assert model(planes)[0, 5 * row + column].item() == pytest.approx(logit.item(), abs=1e-4)


@each_case
def test_the_kernels_give_the_outputs_and_gradients_of_plain_torch(case):
    _, model, planes = random_network(*case)

    def results():
        outputs = model(planes)
        loss = (outputs * torch.arange(outputs.numel()).view_as(outputs).sin()).sum()
        return outputs, *torch.autograd.grad(loss, [*model.parameters()])

    in_kernels = results()
    model.cells_of = lambda x: model.plain_cells(x, model.means(x.mean((2, 3))))
    assert in_kernels[0].shape == (len(planes), case[3])
    torch.testing.assert_close(in_kernels, results(), atol=1e-3, rtol=1e-3)


@each_case
def test_the_tables_give_the_outputs_of_torch(case):
    architecture, model, planes = random_network(*case)
    planes[0, :2, 1, 1] = torch.tensor([0.75, 1])  # no known kind
    baked = BakedWindows(architecture)
    baked.load_state_dict(model.state_dict())
    expected = model(planes).detach().numpy()
    assert expected.std() > 0.02
    np.testing.assert_allclose(baked.on_planes(planes.numpy()), expected, atol=0.005)


def test_the_tables_show_the_movers_view():
    architecture, _, planes = random_network(3, 4, 4, 17, {})
    architecture = architecture._replace(mover_view=(2, (1, 0, 2), ()))
    model, baked = randomised(architecture), BakedWindows(architecture)
    baked.load_state_dict(model.state_dict())
    np.testing.assert_allclose(baked.on_planes(planes.numpy()), model(planes).detach(), atol=0.005)


def test_what_is_learned_at_one_cell_holds_at_another():
    _, model, _ = random_network(3, 19, 19, 362, {})
    planes = torch.zeros(2, 3, 19, 19)
    planes[0, 0, 6, 6:8] = planes[1, 0, 11, 10:12] = 1
    with torch.no_grad():
        model.biases.zero_()
        logits = model(planes)[:, :-1].view(2, 19, 19)
    assert logits[0, 5:8, 5:9].std() > 0.01
    torch.testing.assert_close(logits[0, 5:8, 5:9], logits[1, 10:13, 9:13])


@pytest.mark.parametrize("kind", ["afterstate", "q", "plain-q", "policy-value"])
def test_kernels_read_states_as_torch_reads_their_planes(kind):
    game, outputs = make_game("mnk-5-6-4"), KINDS[kind]
    architecture = Architecture("windows", game.observation_shape, outputs.count(game), 32, 1)
    architecture = architecture._replace(kinds=probe(game).kinds, has_value=outputs.has_value)
    model, baked = randomised(architecture), BakedWindows(architecture)
    baked.load_state_dict(model.state_dict())
    states = example_states(game, 40)
    exact = outputs(game, Predictor(model, CPU, torch.float32))(states, game.legal(states))
    for ours, theirs in zip(outputs(game, baked)(states, game.legal(states)), exact, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=0.005)


def test_random_games_show_the_kinds_and_the_cells_of_actions():
    traits = probe(make_game(Clobber()))
    assert sorted(traits.kinds) == [[0, 0, 0], [0, 1, 0], [1, 0, 0]]  # the third tells the turn
    assert traits.action_layout == "by-cell"


@pytest.mark.slow
@pytest.mark.parametrize("algo", NEURAL)
@pytest.mark.parametrize("is_compiled", [True, False])
def test_every_learner_trains_on_it_resumes_exactly_and_searches(algo, is_compiled):
    game = "mnk-5-6-4" if is_compiled else type("Slow", (Clobber,), {"fast": False})()
    settings = {"algo": algo, "game": game, "network": "windows"}
    whole = tiny_run(name="whole", iterations=3, **settings)
    tiny_run(name="parts", iterations=2, **settings)
    parts = deeptt.train(name="parts", resume=True, iterations=3, game=game, quiet=True)
    first, second = (deeptt.load(run.latest, game=game, sims=20) for run in (whole, parts))
    torch.testing.assert_close(first.model.state_dict(), second.model.state_dict(), atol=0, rtol=0)
    [searched] = first.analyze([[]])
    assert searched.policy[searched.move] > 0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"game": KALAH}, "needs a board"), ({"head_width": 0}, "at least 16")],
)
def test_what_it_cannot_take_is_refused(settings, cause):
    with pytest.raises(UserError, match=cause):
        tiny_run(network="windows", **settings)
