"""The speed of whole iterations, self-play and gradient steps, beside an earlier commit's.

Both get the earlier commit's preset, so only the code differs. They take turns.
"""

import argparse
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.machine import describe_machine, spread
from benchmarks.released import RELEASE, versions

# The first to start writes its settings. Then each line on stdin asks for an iteration's seconds.
SERVING = """
import pathlib, sys, time, tomli_w
from deeptt.training import config, loop
algo, game, threads, path = *sys.argv[1:4], pathlib.Path(sys.argv[4])
if not path.exists():
    preset = config.new_settings({"algo": algo, "game": game, "device": "cpu", "threads": threads})
    path.write_text(tomli_w.dumps(preset.stored()))
settings = config.new_settings(config.user_values(path, {}))
learner = loop.make_learner(config.make_game(game), settings)
for _ in sys.stdin:
    started = time.perf_counter()
    learner.iterate()
    print(time.perf_counter() - started, flush=True)
"""
WARM_UP = 2


def one_iteration(server: subprocess.Popen) -> float:
    print(file=server.stdin, flush=True)
    return float(server.stdout.readline())


def measure(commit: str, algo: str, game: str, threads: int, rounds: int) -> np.ndarray:
    """Seconds [rounds, 2]: the earlier commit's, and today's."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with TemporaryDirectory() as folder, ExitStack() as stack:
        task, servers = [algo, game, str(threads), Path(folder, "a.toml")], []
        command = [sys.executable, "-c", SERVING, *task]
        for env in versions(commit).values():
            servers.append(stack.enter_context(subprocess.Popen(command, env=env, **pipes)))
            for _ in range(WARM_UP):
                one_iteration(servers[-1])
        orders = [(-1) ** number for number in range(rounds)]  # each goes first as often
        return np.array([[*map(one_iteration, servers[::order])][::order] for order in orders])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("--algos", nargs="+", default=["alphazero", "td-lambda", "dqn"])
    parser.add_argument("--games", nargs="+", default=["connect4", "ultimate"])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=15)
    options = parser.parse_args()
    print(describe_machine())
    print(f"Speed as a ratio to {options.commit}'s: median (range) of {options.rounds} rounds")
    for algo in options.algos:
        for game in options.games:
            earlier, today = measure(options.commit, algo, game, options.threads, options.rounds).T
            print(f"{algo:12}{game:12}{spread(earlier / today, '.2f')}", flush=True)


if __name__ == "__main__":
    main()
