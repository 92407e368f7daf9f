"""Small things that several test modules use."""

import json
import zlib
from pathlib import Path

import numpy as np
import torch

import deeptt
from deeptt.games.builtin import GAMES
from deeptt.games.names import make_game
from deeptt.games.playouts import random_playout
from deeptt.games.protocol import position_after
from deeptt.learning.selfplay import SelfPlay
from deeptt.networks.architecture import Architecture
from deeptt.networks.models import build_model
from deeptt.networks.outputs import PolicyValue
from deeptt.networks.own import seeded
from deeptt.networks.tables import BakedPatterns
from deeptt.search.monte_carlo.mcts import MonteCarloSearch
from deeptt.training.algorithms import make_learner, settings_class
from deeptt.training.config import new_settings

ROOT = Path(__file__).parents[1]
HEX = f"{ROOT.as_posix()}/examples/hex.py:Hex"
PYTHON_HEX = "tests.games.adapters.in_python:Hex"
KALAH = f"{ROOT.as_posix()}/tests/games/adapters/sowing.py:Kalah"
OTHELLO = f"{ROOT.as_posix()}/examples/othello.py:Othello"
PIG = f"{ROOT.as_posix()}/examples/pig.py:Pig"
DICE = f"{ROOT.as_posix()}/tests/games/adapters/dice.py"
WITHOUT_CHANCE = [name for name, make in GAMES.items() if not make().has_chance]
NET = f"{ROOT.as_posix()}/examples/own_network.py:Net"
PPO = f"{ROOT.as_posix()}/examples/ppo.py:PPO"
MONTE_CARLO = f"{ROOT.as_posix()}/examples/monte_carlo.py:MonteCarlo"
TINY = {
    "device": "cpu",
    "threads": 1,
    "iterations": 2,
    "width": 16,
    "parallel_games": 8,
    "moves_per_iteration": 4,
    "steps_per_move": 1,
    "batch_size": 16,
    "buffer_size": 100,
    "sims": 4,
    "target_every": 5,
    "refresh_every": 5,
    "epsilon_games": 20,
    "games_per_iteration": 30,
    "batch_games": 7,
    "eval_baselines": [],
    "eval_every": 2,
    "eval_games": 4,
    "eval_opponents": ["random"],
}


def tiny_values(algo="alphazero", **changes):
    fields = settings_class(algo).model_fields
    return {key: value for key, value in TINY.items() if key in fields} | {"algo": algo} | changes


def tiny_run(**changes):
    return deeptt.train(quiet=True, **tiny_values(**changes))


def until(least):
    """A callback that ends a run once these metrics are all at least that high."""
    return lambda metrics: any(metrics.get(tag, 0) < value for tag, value in least.items())


def tiny_learner(**changes):
    settings = new_settings(tiny_values(**changes))
    return make_learner(make_game(settings.game), settings)


def new_selfplay(game, count, outputs=PolicyValue):
    (selfplay := SelfPlay(game, count, outputs, np.random.default_rng(0))).start()
    return selfplay


def logged_rows(run):
    return [json.loads(line) for line in (run.logs / "metrics.jsonl").read_text().splitlines()]


def same(one, other):
    """Whether two nests of dicts and arrays are equal bit for bit."""
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(same(one[key], other[key]) for key in one)
    return torch.equal(one, other) if torch.is_tensor(one) else np.array_equal(one, other)


def states_after(game, *move_lists):
    return np.stack([position_after(game, moves) for moves in move_lists])


def random_game(game, seed):
    """The moves of one random game, and its states, the final one included."""
    return random_playout(game, np.random.default_rng(seed))


def search(game, roots, evaluator, rule, simulations, rng=None, seconds=np.inf):
    trees = MonteCarloSearch(game, evaluator, rule, simulations, len(roots), rng=rng)
    return trees.run(roots, seconds=seconds)


def long_search(game, roots, evaluator, rule, simulations, seconds=np.inf):
    return search(game, roots, evaluator, rule._replace(is_long=True), simulations, None, seconds)


def gumbel_search(game, roots, evaluator, rule, simulations, moves, scale, rng):
    rule = rule._replace(gumbel_moves=moves, gumbel_scale=float(scale))
    return search(game, roots, evaluator, rule, simulations, rng)


def uniform_evaluator(states, legal):
    priors = legal / np.maximum(legal.sum(axis=1, keepdims=True), 1)
    return priors.astype(np.float32), np.zeros(len(states), np.float32)


def arbitrary_evaluator(states, legal):
    """Priors and values that depend on the position alone."""
    rngs = [np.random.default_rng(zlib.crc32(state.tobytes())) for state in states]
    numbers = np.array([rng.random(legal.shape[1] + 1, np.float32) for rng in rngs])
    return numbers[:, :-1] * legal, 2 * numbers[:, -1] - 1


def pattern_network(game, width=24, seed=0, gain=2.5, **changes):
    """A random PatternNet whose values vary widely, and the same baked."""
    rules = game.compiled()
    tiles = {"tile": rules.catalogue.shape[2:], "planes": rules.planes}
    architecture = Architecture("patterns", game.observation_shape, 1, width, 2, **tiles)
    architecture = architecture._replace(**changes)
    with seeded(seed, torch.device("cpu")):
        model = build_model(architecture).requires_grad_(False)
    model.load_state_dict({name: gain * one for name, one in model.state_dict().items()})
    baked = BakedPatterns(architecture, rules.catalogue)
    baked.load_state_dict(model.state_dict())
    return model, baked
