"""Work that any checkout of deeptt can do, timed in a process that imports that checkout.

Run as a script, it reads a JSON line [name, arguments], and answers with a count and the seconds.
"""

import json
import sys
import tracemalloc
from collections.abc import Callable
from functools import cache
from time import perf_counter
from typing import Any

import numpy as np
import torch

import deeptt
from deeptt.evaluation.matches import draw_openings
from deeptt.games.names import make_game
from deeptt.games.playouts import random_steps
from deeptt.games.protocol import options
from deeptt.networks.predictor import Predictor
from deeptt.networks.trainer import Trainer
from deeptt.training.algorithms import make_learner
from deeptt.training.config import new_settings, preset

Work = Callable[[], int]
SAME_SEARCH = {"search": "puct", "sims": 64}
FOR_A_GPU = {"network": "mlp", "int8": False, "cache_size": 0, "search_games": 1024}


def make_networks_free() -> None:
    """Batches are still padded and copied as for a GPU, but nothing is computed on them."""
    make, rng = Predictor.__init__, torch.Generator().manual_seed(0)

    def make_free(self: Predictor, model: Any, *others: Any, **keywords: Any) -> None:
        make(self, model, *others, **keywords)
        outputs = torch.randn(8192, model[-1].out_features, generator=rng) / 2
        self.pads, self._forward = True, lambda planes: outputs[: len(planes)]

    def step(self: Trainer, batch: dict[str, np.ndarray], loss: Any) -> dict[str, torch.Tensor]:
        transfer = getattr(self, "_transfer", None) or self._lane  # as e7bd2cc calls it
        transfer.send(batch, len(batch["observation"]))
        self.steps += 1
        return {"total": torch.zeros(())}

    Predictor.__init__, Trainer._step = make_free, step
    Predictor.copy_from = Predictor.load_state_dict = lambda self, weights: None


def learner_for(values: dict[str, Any]) -> Any:
    settings = new_settings(values | {"device": "cpu"})
    return make_learner(make_game(settings.game), settings)


def searcher(game: str, is_free: bool, warm_up: int, **changes: Any) -> Any:
    """With a few steps behind it, and games that are no longer all at the same move."""
    values = {"game": game, "threads": 1, "moves_per_iteration": warm_up} | SAME_SEARCH
    if is_free:
        values |= FOR_A_GPU | {"parallel_games": 2048}
    learner = learner_for(values | changes)
    learner.iterate()
    learner.search.start_iteration()
    return learner


@cache
def self_play(game: str, is_free: bool, warm_up: int, moves: int) -> Work:
    learner = searcher(game, is_free, warm_up)

    def work() -> int:
        before = learner.search.simulations
        for _ in range(moves):
            learner.move()
        return learner.search.simulations - before

    return work


@cache
def search(game: str, is_free: bool, warm_up: int, moves: int, threads: int) -> Work:
    learner = searcher(game, is_free, warm_up, threads=threads)

    def searching() -> int:
        before = learner.search.simulations
        for _ in range(moves):
            learner.searched(learner.selfplay.states)
        return learner.search.simulations - before

    return searching


@cache
def value_learner(algo: str, game: str, warm_up: int, positions: int) -> Work:
    """Whole iterations: moves, returns, batches, targets and refreshes."""
    learner = learner_for(preset(algo, game, on_gpu=True) | {"precision": "float32", "threads": 2})
    games, moves = learner.settings.parallel_games, learner.settings.moves_per_iteration
    for _ in range(warm_up):
        if len(learner.replay) < learner.settings.buffer_size:
            learner.iterate()

    def work() -> int:
        iterations = max(1, positions // (games * moves))
        for _ in range(iterations):
            learner.iterate()
        return iterations * games * moves

    return work


@cache
def analyze(positions: int, sims: int, opening_moves: int) -> Work:
    agent = deeptt.load("pretrained", game="connect4", sims=sims, device="cpu")
    openings = draw_openings(agent.game, positions, np.random.default_rng(0), opening_moves)
    return lambda: sum(one.simulations for one in agent.analyze(openings))


@cache
def engine(game: str, positions: int, sims: int) -> Work:
    """The shipped engine's simulations, on one position at a time and one thread."""
    agent = deeptt.load("engine", game=game, sims=sims, device="cpu", threads=1)
    rng, games = np.random.default_rng(0), []
    while len(games) < positions:  # random openings, in which a player is to choose
        state, moves = agent.game.initial(1), []
        while len(moves) < 6 or agent.game.is_chance(state)[0]:
            moves.append(int(rng.choice(options(agent.game, state).moves)))
            state = agent.game.step(state, np.array(moves[-1:]))
        games.append(moves)
    return lambda: sum(agent.analyze([moves])[0].simulations for moves in games)


@cache
def rules(name: str, moves: int) -> Work:
    """Moves of random games, each with the next position's legal moves and its observation."""
    game = make_game(name)
    if game.why_in_python:
        raise ValueError(game.why_in_python)
    states, actions, _ = map(np.concatenate, zip(*random_steps(game, 64), strict=True))
    rows = np.arange(moves) % len(states)
    return lambda: len(game.observe(game.step(states[rows], actions[rows])))


def memory(game: str, positions: int, sims: int) -> Work:
    """The most bytes that NumPy holds while `pretrained` searches."""
    agent = deeptt.load("pretrained", game=game, sims=sims, device="cpu", threads=1)
    openings = draw_openings(agent.game, positions, np.random.default_rng(0), 4)
    agent.analyze(openings[:1])

    def work() -> int:
        tracemalloc.start()
        agent.analyze(openings)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    return work


def train(game: str, name: str, seed: int, minutes: float | None) -> Work:
    """The default run, after a short one that compiles what it needs. Counts its games."""
    values = {"algo": "alphazero", "game": game, "device": "cpu", "quiet": True}
    deeptt.train(iterations=1, **values)
    values |= {"name": name, "seed": seed, "minutes": minutes}
    return lambda: deeptt.train(**values).metrics["selfplay/games"]


if __name__ == "__main__":
    if "--free" in sys.argv:
        make_networks_free()
    for line in sys.stdin:
        name, arguments = json.loads(line)
        work = globals()[name](*arguments)
        started = perf_counter()
        print(json.dumps([work(), perf_counter() - started]), flush=True)
