"""Simulations per second of self-play when the network costs nothing: the ceiling for any GPU.

Today's code pads each batch, copies it into a staging buffer and copies the outputs back, as it
does for a GPU. The release gets its outputs for free. Both use the same search, and take
turns.
"""

import argparse
import subprocess
import sys
from contextlib import ExitStack
from time import perf_counter

import numpy as np
import torch

from deeptt.algorithms import alphazero
from deeptt.networks.predictor import Predictor
from deeptt.training import config

SEARCH = {"network": "mlp", "search": "gumbel", "sims": 32, "cache_size": 400_000}
SEARCH |= {"parallel_games": 1024, "search_games": 512, "moves_per_iteration": 8}


def serve(name: str) -> None:
    """For each line on stdin, play an iteration's moves and print their rate."""
    game = config.make_game(name)  # both versions have it here
    outputs = np.random.default_rng(0).normal(0, 0.5, (8192, game.num_actions + 1))
    outputs = outputs.astype(np.float32)
    if hasattr(Predictor, "_padded"):
        free = Predictor(torch.nn.Identity(), torch.device("cpu"), torch.float32)
        on_device = {size: torch.from_numpy(outputs[:size]) for size in range(8193)}
        free.pads, free._forward = True, lambda planes: on_device[planes.shape[0]]
    else:
        free = lambda planes: outputs[: len(planes)]  # noqa: E731
    settings = config.new_settings({"game": name, "device": "cpu"} | SEARCH)
    if policy_value := getattr(alphazero, "policy_value", None):  # the release
        alphazero.policy_value = lambda game, player: policy_value(game, free)
        search = learner = alphazero.AlphaZero(game, settings)
    else:
        search = (learner := alphazero.AlphaZero(game, settings)).search
        for cache in search.searchers.caches:
            cache.evaluate = learner.network.read(free).evaluate
    for _ in sys.stdin:
        search.start_iteration()
        started = perf_counter()
        for _ in range(learner.settings.moves_per_iteration):
            learner.selfplay.advance(*learner.choose_moves(learner.selfplay.states))
        print(search.simulations / (perf_counter() - started), flush=True)


def measure(game: str, rounds: int, warm_up: int = 8) -> dict[str, list[float]]:
    from benchmarks.released import versions

    command, pipe = [sys.executable, __file__, "--serve", game], subprocess.PIPE
    with ExitStack() as stack:
        servers = {
            name: stack.enter_context(subprocess.Popen(command, env=env, stdin=pipe, stdout=pipe))
            for name, env in versions().items()
        }
        rates: dict[str, list[float]] = {name: [] for name in servers}
        for _ in range(warm_up + rounds):
            for name, server in servers.items():
                server.stdin.write(b"\n")
                server.stdin.flush()
                rates[name].append(float(server.stdout.readline()))
    return {name: measured[warm_up:] for name, measured in rates.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=30)
    parser.add_argument("--games", nargs="+", default=["connect4", "ultimate"])
    parser.add_argument("--serve", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        return serve(options.serve)
    from benchmarks.machine import describe_machine, spread

    print(describe_machine())
    print(f"Simulations per second: median (range) of {options.rounds} rounds")
    for game in options.games:
        rates = measure(game, options.rounds)
        released, today = rates.values()
        cells = [f"{name} {spread(measured, ',.0f')}" for name, measured in rates.items()]
        print(f"{game:10}", *cells, f"ratio {spread(np.divide(today, released), '.2f')}", sep="  ")
    return None


if __name__ == "__main__":
    main()
