"""The settings that a run gets on an accelerator, and what it says of them."""

import numpy as np
import pytest

import deeptt
from deeptt.games.builtin import GAMES
from deeptt.games.names import make_game
from deeptt.learning import memory
from deeptt.networks.predictor import Predictor
from deeptt.runtime import checkpoint
from deeptt.runtime.errors import UserError
from deeptt.training.advice import why_no_gain
from deeptt.training.algorithms import NEURAL, make_learner
from deeptt.training.config import PRESETS, new_settings, read_toml, user_values
from tests.helpers import HEX, tiny_learner, tiny_run

pytestmark = pytest.mark.slow


def settings_from(config=None, **flags):
    return new_settings(user_values(config, flags))


def draws(settings):
    return settings.batch_size * settings.steps_per_move / settings.parallel_games


def check_fits(settings):
    """A learner is refused as it is made."""
    make_learner(make_game(settings.game), settings)


@pytest.mark.parametrize("algo", NEURAL)
@pytest.mark.parametrize("game", [*GAMES, HEX], ids=[*GAMES, "hex"])
def test_an_accelerator_draws_each_position_as_often_and_fits_a_t4(algo, game, twin, monkeypatch):
    monkeypatch.setattr(memory, "machine_bytes", lambda: 12.7e9)  # Colab's
    on_cpu, there = (settings_from(algo=algo, game=game, device=name) for name in ("cpu", "auto"))
    if on_cpu.network == "windows" or getattr(on_cpu, "bake_every", 0):
        # Those have a pace of their own. A GPU's follows that of the network which they replace.
        network = "patterns" if algo == "alphazero" else there.network
        on_cpu = settings_from(algo=algo, game=game, device="cpu", network=network)
    assert there.width >= on_cpu.width or (on_cpu.network, there.network) == ("patterns", "convnet")
    assert there.parallel_games >= on_cpu.parallel_games
    assert draws(there) == pytest.approx(draws(on_cpu), rel=0.03)
    assert not why_no_gain(make_learner(make_game(game), on_cpu), on_cpu)
    for threads in (2, 8):
        check_fits(settings_from(algo=algo, game=game, threads=threads))


@pytest.mark.parametrize("algo", ["alphazero", "td-lambda", "dqn"])
@pytest.mark.parametrize("game", ["connect4", "ultimate", "gomoku"])
@pytest.mark.parametrize("network", [None, "resnet"])
def test_the_device_gets_calls_of_thousands_and_no_advice(algo, game, network, twin, monkeypatch):
    given = {"network": network, "threads": 2, "precision": "float16"}  # as a T4 chooses
    settings, rows = settings_from(algo=algo, game=game, **given), []

    def free(predictor, planes, out=None):
        rows.append(len(planes))
        outputs = np.zeros((len(planes), learner.network.architecture.outputs), np.float32)
        return outputs if out is None else out.fill(0)

    monkeypatch.setattr(Predictor, "__call__", free)
    learner = make_learner(make_game(game), settings)
    learner.choose_moves(learner.selfplay.states)
    assert np.mean(rows) >= 2000
    assert not why_no_gain(learner, settings)


@pytest.mark.parametrize("game", ["connect4", "ultimate"])
@pytest.mark.parametrize("threads", [2, 8])
def test_the_long_gpu_runs_fit_a_t4(game, threads, twin, monkeypatch):
    monkeypatch.setattr(memory, "machine_bytes", lambda: 12.7e9)  # Colab's
    check_fits(settings_from(PRESETS / f"gpu/{game}.toml", threads=threads, precision="float16"))


def test_a_large_resnet_fits_a_t4_but_not_a_small_card(twin):
    large = {"network": "resnet", "width": 128, "depth": 8, "batch_size": 2048}
    check_fits(settings := settings_from(game="ultimate", precision="float16", **large))
    twin.total_memory = 1e9
    with pytest.raises(UserError, match=r"twin:0 has 1\.0 GB"):
        check_fits(settings)


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ({"game": "connect4", "network": "patterns"}, "only takes over the gradient steps"),
        ({"game": "connect4", "algo": "dqn", "parallel_games": 64}, "or more --parallel-games"),
        ({"game": "tictactoe"}, "It pays on a larger game"),
    ],
)
def test_a_run_says_if_the_gpu_gains_little(flags, advice, twin):
    settings = settings_from(**flags)
    assert advice in why_no_gain(make_learner(make_game(settings.game), settings), settings)


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
@pytest.mark.parametrize(
    "changes",
    [
        {"network": "resnet", "depth": 3, "batch_size": 256},
        {"network": "resnet", "depth": 1, "parallel_games": 64, "sims": 8, "batch_size": 1},
        {"network": "mlp", "width": 256, "batch_size": 4096, "parallel_games": 512},
    ],
    ids=["steps", "search", "mlp"],
)
def test_the_estimate_covers_what_the_device_holds_within_three_times(changes, precision, twin):
    options = {"game": "connect4", "buffer_size": 5000, "moves_per_iteration": 2} | changes
    learner = tiny_learner(device="twin", precision=precision, **options)
    learner.iterate()
    needs = learner.network.memory.needs.values()
    assert 1 < sum(need.size for need in needs if need.on_device) / twin.peak_bytes < 3


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ({}, ("mlp", 512, 4, 4096)),
        ({"batch_size": 7}, ("mlp", 512, 4, 7)),
        ({"buffer_size": 500}, ("mlp", 512, 4, 500)),
        ({"network": "resnet", "depth": 9}, ("resnet", 64, 9, 1024)),
        ({"width": 384}, ("mlp", 384, 4, 4096)),
    ],
)
def test_what_the_user_gives_wins_over_the_layer(flags, expected, twin):
    settings = settings_from(algo="dqn", game="connect4", **flags)
    assert (settings.network, settings.width, settings.depth, settings.batch_size) == expected


@pytest.mark.parametrize(("first", "then", "width"), [("twin", "cpu", 512), ("cpu", "twin", 256)])
def test_a_run_records_its_settings_and_keeps_them_on_any_device(first, then, width, twin):
    quick = {"moves_per_iteration": 1, "eval_baselines": [], "eval_opponents": [], "quiet": True}
    run = deeptt.train("dqn", "connect4", eval_games=2, device=first, iterations=1, **quick)
    recorded = read_toml(run.logs / "config.toml")
    assert recorded["width"] == width
    twin.available = then == "twin"
    deeptt.train(name=run.name, resume=True, device=then, iterations=2, quiet=True)
    assert checkpoint.load(run.latest)["settings"] == recorded | {"device": then, "iterations": 2}


def test_a_tabular_run_says_that_the_gpu_is_of_no_use(twin, capsys):
    tiny_run(algo="mc-egreedy", device="twin", name="run")
    deeptt.train(name="run", resume=True, iterations=3)
    assert capsys.readouterr().err.count("has no network, so a GPU cannot help") == 1
