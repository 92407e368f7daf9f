"""Games per second of two one-thread ranks under torchrun, and of one such process. Linux only."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.machine import describe_machine, spread

TRAIN = "-m deeptt train --name run --device cpu --threads 1 --quiet --eval-opponents"


def games_per_second(launcher: str, flags: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, *f"{launcher} {TRAIN} {flags}".split()]
        environment = os.environ | {"GLOO_SOCKET_IFNAME": "lo", "OMP_NUM_THREADS": "1"}
        subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
        rows = Path(folder, "runs/run/metrics.jsonl").read_text().splitlines()
    start, end = (json.loads(rows[i]) for i in (len(rows) // 4, -1))  # past the warm-up
    games, seconds = (end[tag] - start[tag] for tag in ("selfplay/games", "time/seconds"))
    return games / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algo", default="alphazero")
    parser.add_argument("--game", default="connect4")
    parser.add_argument("--iterations", type=int, default=16)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--port", type=int, default=29511)
    options = parser.parse_args()

    flags = f"--algo {options.algo} --game {options.game} --iterations {options.iterations}"
    torchrun = "-m torch.distributed.run --nproc-per-node 2 --master-addr 127.0.0.1"
    launchers = ["", f"{torchrun} --master-port {options.port}"]
    one, two = np.transpose(
        [[games_per_second(each, flags) for each in launchers] for _ in range(options.rounds)]
    )
    print(describe_machine())
    print(f"Games per second: median (range) of {options.rounds} rounds")
    print(f"one process {spread(one, '.0f')}, two ranks {spread(two, '.0f')}")
    print(f"ratio {spread(two / one, '.2f')}")


if __name__ == "__main__":
    main()
