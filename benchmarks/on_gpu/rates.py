"""Simulations or positions a second: of self-play, its bare network, mctx, and the search alone."""

from argparse import Namespace
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np
import torch

from benchmarks.measuring import counted, rates_in_turns
from benchmarks.peers.pgx_game import PlainConnectFour
from deeptt.algorithms.alphazero import AlphaZero
from deeptt.evaluation.matches import draw_openings
from deeptt.games.names import make_game
from deeptt.games.protocol import positions_after
from deeptt.runtime.devices.choice import choose_device, choose_precision
from deeptt.training.config import new_settings

RESNET, MLP = "a ResNet of 6 x 64", "an MLP of 4 x 512"
NETWORKS = {
    RESNET: {"network": "resnet", "depth": 6, "width": 64},
    MLP: {"network": "mlp", "depth": 4, "width": 512},
}
# mctx has no cache and no proofs, and with those a simulation could bypass the network.
PLAIN = {"game": "connect4", "cache_size": 0, "prove": False, "int8": False, "symmetric": False}
# One short iteration, after which the weights that play are `trainer.model`'s.
BRIEF = {"moves_per_iteration": 1, "steps_per_move": 2, "average_steps": 1}
OPENING_MOVES = 6  # too few to end a game, so all openings are equally long


class SelfPlay(NamedTuple):
    rate: float
    bare_rate: float
    model_file: str
    dtype: str


def rate(work: Callable[[], int], seconds: float) -> float:
    work()  # untimed, since it may compile
    count, started = 0, perf_counter()
    while not count or perf_counter() - started < seconds:
        count += work()
    return count / (perf_counter() - started)


def self_play(options: Namespace, network: str) -> SelfPlay:
    values = {"parallel_games": options.batch, "sims": options.sims, "search": options.search}
    values |= {"device": options.device, "seed": options.seed}
    values |= {"batch_size": 16} if options.quick else {}
    settings = new_settings(PLAIN | BRIEF | NETWORKS[network] | values)
    learner = AlphaZero(PlainConnectFour(), settings)
    learner.iterate()  # a new ResNet's blocks add 0, which would leave mctx's copy unchecked
    learner.search.start_iteration()

    def move() -> int:
        before = learner.search.simulations
        learner.move()
        most = options.batch * options.sims
        return counted("self-play", learner.search.simulations - before, most)

    played = rate(move, options.seconds)
    model, device = deepcopy(learner.trainer.model).cpu(), choose_device(options.device)
    torch.save(model, file := f"{settings.network}.pt")
    dtype = choose_precision(settings.precision, device)
    model.to(device, dtype, memory_format=torch.channels_last)
    planes = torch.from_numpy(learner.game.observe(_openings(options)[1])).to(device, dtype)
    bare = max(_bare_rate(model, planes.repeat(n, 1, 1, 1), options.seconds / 8) for n in (1, 4))
    return SelfPlay(played, bare, file, str(dtype).removeprefix("torch."))


def compile_self_play(options: Namespace) -> None:
    brief = {"batch": 8, "sims": 2, "seconds": 0, "quick": True}
    self_play(Namespace(**vars(options) | brief), MLP)


def mctx(options: Namespace, ours: SelfPlay) -> float:
    from benchmarks.peers.mctx_search import mctx_search

    model, (openings, states) = torch.load(ours.model_file, weights_only=False), _openings(options)
    with torch.no_grad():
        outputs = model(torch.from_numpy(PlainConnectFour().observe(states)).float())
    platform = options.device.partition(":")[0]
    task = (model, openings, options.sims, outputs, options.search, platform, ours.dtype)
    return rate(mctx_search(*task), options.seconds / 2)


def search_on_cores(options: Namespace, cores: int) -> tuple[np.ndarray, np.ndarray]:
    """The rates of one thread and of a thread on each core, on the same positions."""
    game, count = make_game("ultimate-count"), options.batch
    states = positions_after(game, draw_openings(game, count, np.random.default_rng(options.seed)))
    values = {"game": game.name, "network": "patterns", "device": "cpu", "seed": options.seed}
    values["parallel_games"] = count

    def search(learner: AlphaZero) -> int:
        visits = learner.searched(states).visits.sum()
        return counted("search", visits, count * learner.settings.sims)

    runs = {}
    for name, threads in {"one": 1, "all": cores}.items():
        learner = AlphaZero(game, new_settings(values | {"threads": threads}))
        learner.search.start_iteration()
        runs[name] = partial(search, learner)
    rates = rates_in_turns(runs, rounds=3)
    return rates["one"], rates["all"]


def _openings(options: Namespace) -> tuple[list[list[int]], np.ndarray]:
    game, rng = PlainConnectFour(), np.random.default_rng(options.seed)
    openings = draw_openings(game, options.batch, rng, OPENING_MOVES)
    return openings, positions_after(game, openings)


def _bare_rate(model: torch.nn.Module, planes: torch.Tensor, seconds: float) -> float:
    if any(isinstance(layer, torch.nn.Conv2d) for layer in model.modules()):
        planes = planes.contiguous(memory_format=torch.channels_last)
    calls = 1 if planes.is_cpu else 10  # so that a card seldom waits for Python

    def work() -> int:
        for _ in range(calls):
            outputs = model(planes)
        outputs[0, 0].item()  # waits for the card
        return calls * len(planes)

    before, torch.backends.cudnn.benchmark = torch.backends.cudnn.benchmark, True
    try:
        with torch.inference_mode():
            return rate(work, seconds)
    finally:
        torch.backends.cudnn.benchmark = before
