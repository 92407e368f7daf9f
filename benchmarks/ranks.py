"""Games per second of two one-thread ranks under torchrun, and of one such process. Linux only.

Two processes that never talk show the most that the machine's second core can give.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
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
    parser.add_argument("--game", default="ultimate")
    parser.add_argument("--iterations", type=int, default=8)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--port", type=int, default=29511)
    options = parser.parse_args()

    flags = f"--algo {options.algo} --game {options.game} --iterations {options.iterations}"
    torchrun = "-m torch.distributed.run --nproc-per-node 2 --master-addr 127.0.0.1"
    setups = {
        "one process": [""],
        "two separate processes": ["", ""],
        "two ranks": [f"{torchrun} --master-port {options.port}"],
    }
    rates: dict[str, list[float]] = {name: [] for name in setups}
    with ThreadPoolExecutor(2) as pool:
        for _ in range(options.rounds):
            for name, launchers in setups.items():
                rates[name].append(sum(pool.map(partial(games_per_second, flags=flags), launchers)))
    print(describe_machine())
    print(f"Games per second, and the ratio to one process: median (range) of {options.rounds}")
    for name, measured in rates.items():
        ratios = np.divide(measured, rates["one process"])
        print(f"{name:24}{spread(measured, ',.0f'):24}{spread(ratios, '.2f')}")


if __name__ == "__main__":
    main()
