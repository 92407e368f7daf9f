from pathlib import Path

import pytest
import torch

import deeptt
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.runtime.files import PRETRAINED
from deeptt.training.algorithms import NEURAL
from tests.helpers import NET, same, tiny_run, tiny_values


def from_init(init, **changes):
    values = tiny_values(init=init, **changes)
    return deeptt.train(quiet=True, **values | {"width": changes.get("width")})


def first_weights(run):
    return checkpoint.load(run.latest.parent / "snapshots/0.pt")["agent"]["weights"]


@pytest.mark.slow
@pytest.mark.parametrize("algo", NEURAL)
def test_a_run_starts_from_the_weights_and_resumes_exactly_without_them(algo):
    source = tiny_run(algo=algo, game="mnk-4-4-3", width=12, depth=1, seed=7, iterations=1)
    whole, half = (from_init(source.latest, algo=algo, iterations=count) for count in (2, 1))
    assert (whole.game, whole.settings["width"], whole.settings["depth"]) == ("mnk-4-4-3", 12, 1)
    assert same(first_weights(whole), checkpoint.load(source.latest)["agent"]["weights"])
    source.latest.unlink()
    deeptt.train(name=half.name, resume=True, iterations=2, quiet=True)
    assert same(*(checkpoint.load(run.latest)["learner"] for run in (whole, half)))


def test_tied_weights_carry_over_to_a_game_with_the_same_shapes(accelerator):
    options = {"game": "ultimate-count", "iterations": 1, "eval_opponents": [], "sims": 1}
    run = from_init(PRETRAINED / "ultimate.pt", device=accelerator, **options)
    assert (run.settings["network"], run.settings["symmetric"]) == ("patterns", True)
    assert run.settings["summary_width"] == 48  # the preset's is narrower
    assert same(first_weights(run), checkpoint.load(PRETRAINED / "ultimate.pt")["agent"]["weights"])


def test_blocks_that_name_no_tile_width_have_64():
    saved = torch.load(tiny_run(game="ultimate", network="blocks", tile_width=64).best)
    del saved["agent"]["architecture"]["tile_width"], saved["settings"]["tile_width"]
    torch.save(saved | {"version": 1}, "old.pt")
    run = from_init("old.pt", game="ultimate", name="new")
    assert (run.settings["network"], run.settings["tile_width"]) == ("blocks", 64)
    assert same(first_weights(run), saved["agent"]["weights"])


def test_a_loaded_agent_gives_its_model_as_it_now_is():
    agent = deeptt.load(tiny_run(network=NET).latest, network=NET)
    agent.model.layers[1].bias.data.fill_(3)
    assert first_weights(from_init(agent, network=NET))["layers.1.bias"].eq(3).all()


@pytest.mark.parametrize(
    ("init", "changes", "message"),
    [
        ("pretrained", {"width": 64}, r"tensor 1.weight is \[128, 18\] there, and \[64, 18\]"),
        ("pretrained", {"algo": "td0"}, r"tensor 5.weight is \[10, 128\] there, and \[1, 128\]"),
        (PRETRAINED / "connect4.pt", {"game": "ultimate"}, "tensor 1.weight"),
        ("pretrained", {"symmetric": True}, "1.weight of pretrained is not symmetric"),
        ("minimax", {}, "minimax has no weights"),
        (lambda moves, legal: 0, {}, "needs an agent with a network"),
        ("nobody", {}, "unknown agent"),
    ],
)
def test_weights_that_do_not_fit_are_refused(init, changes, message):
    with pytest.raises(UserError, match=message):
        from_init(init, **changes)
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_the_first_iterations_keep_what_was_learned():
    run = deeptt.train(init="pretrained", game="connect4", iterations=2, quiet=True)
    report = deeptt.evaluate(run.latest, vs=["mcts:100", "pretrained"], sims=0, games=400)
    assert report.matches[0].total.score >= 0.8
    assert report.matches[1].total.score >= 0.4
