"""What must hold on a real card, whose rounding is not the CPU's. twin keeps these tests honest."""

import os
import subprocess
import sys
from itertools import product

import numpy as np
import pytest
import torch

import deeptt
from deeptt.evaluation.matches import draw_openings
from deeptt.games.protocol import positions_after
from deeptt.runtime.devices import choice
from deeptt.training.algorithms import NEURAL, make_learner
from tests.helpers import PYTHON_HEX, ROOT, random_game, tiny_learner, tiny_run

pytestmark = pytest.mark.slow

GAMES = {name: name for name in ("tictactoe", "connect4", "ultimate", "gomoku", "backgammon")}
GAMES["hex"] = PYTHON_HEX
# twin is slow, so there each learner and each game comes once.
ON_TWIN = {
    "alphazero": "connect4",
    "td0": "hex",
    "td-lambda": "ultimate",
    "dqn": "gomoku",
    "dqn-lambda": "backgammon",
    "td-search": "tictactoe",
}
RUNS = [("twin", algo, game, "default") for algo, game in ON_TWIN.items()]
RUNS += [
    pytest.param("card", *case, marks=pytest.mark.gpu)
    for case in product(NEURAL, GAMES, ["default", "tiny"])
]


@pytest.mark.parametrize(("accelerator", "algo", "game", "network"), RUNS, indirect=["accelerator"])
def test_each_learner_trains_resumes_and_plays_on_the_cpu(accelerator, algo, game, network):
    options = {"algo": algo, "game": GAMES[game], "device": accelerator, "threads": 2}
    options |= {"parallel_games": 4, "eval_opponents": [], "eval_games": 2}
    options |= {"width": None} if network == "default" else {}
    run = tiny_run(iterations=1, **options)
    run = tiny_run(name=run.name, resume=True, iterations=2, **options)
    assert run.iterations == 2
    assert np.isfinite(run.metrics["loss/total"])

    here, there = (
        deeptt.load(run.latest, game=GAMES[game], sims=0, device=name)
        for name in ("cpu", accelerator)
    )
    moves, states = random_game(here.game, seed=0)
    openings = [moves[:ply] for ply in np.flatnonzero(~here.game.is_chance(states[:-1]))[:8]]
    # Only values, since rounding may choose between moves that are worth the same.
    values = [[one.value for one in agent.analyze(openings)] for agent in (here, there)]
    np.testing.assert_allclose(*values, atol=1e-3)
    [match] = deeptt.evaluate(run.latest, game=GAMES[game], games=2, sims=2, device="cpu").matches
    assert match.total.games == 2


def weights_of(learner):
    return torch.cat([one.detach().cpu().flatten() for one in learner.trainer.model.parameters()])


@pytest.mark.parametrize("algo", NEURAL)
@pytest.mark.parametrize("network", ["mlp", "resnet"])
def test_a_few_steps_change_the_weights_as_on_the_cpu(algo, network, accelerator):
    """From one state and with one move, since rounding would soon lead to other games."""
    options = {"algo": algo, "network": network, "depth": 1, "precision": "float32"}
    options |= {"moves_per_iteration": 1, "steps_per_move": 5, "learning_rate": 1e-3}
    there = tiny_learner(device=accelerator, **options)
    here = make_learner(there.game, there.settings.model_copy(update={"device": "cpu"}))
    here.iterate()
    there.load_state_dict(here.state_dict())
    start = weights_of(here)
    assert there.iterate()["loss/total"] == pytest.approx(here.iterate()["loss/total"], rel=0.02)
    # CUDA trains in TF32, and Adam makes much of a gradient that is nearly 0.
    assert (weights_of(there) - weights_of(here)).norm() < 0.1 * (weights_of(here) - start).norm()


def test_search_threads_beside_the_steps_find_what_one_thread_finds(accelerator):
    """A read that does not wait for another stream would change the games, and so the weights."""
    options = {"game": "connect4", "network": "mlp", "device": accelerator, "cache_size": 0}
    options |= {"parallel_games": 64, "search_games": 16, "sims": 8, "precision": "float32"}
    one, many = (tiny_learner(threads=threads, **options) for threads in (1, 5))
    for learner in (one, many) * 3:
        learner.iterate()
    torch.testing.assert_close(weights_of(many), weights_of(one))
    states = positions_after(one.game, draw_openings(one.game, 64, np.random.default_rng(0)))
    np.testing.assert_array_equal(many.searched(states).visits, one.searched(states).visits)


@pytest.mark.skipif(choice.accelerator() not in (None, "cuda"), reason="it cannot be hidden")
def test_asking_for_the_card_fails_where_there_is_none():
    flags = ["-m", "gpu", "-n0", "-q", "-p", "no:cacheprovider", __file__]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *flags],
        cwd=ROOT,
        env=os.environ | {"CUDA_VISIBLE_DEVICES": ""},
        capture_output=True,
        text=True,
    )
    assert done.returncode == pytest.ExitCode.TESTS_FAILED
    assert "-m gpu needs a GPU" in done.stdout
    assert not any(word in done.stdout.splitlines()[-1] for word in ("passed", "skipped"))
