"""Train tic-tac-toe with default settings on several seeds, and examine each network exactly."""

import argparse
import contextlib
import json
import tempfile
from time import perf_counter

import deeptt
from benchmarks.machine import describe_machine
from deeptt.training.algorithms import NEURAL


def measure(algo: str, seed: int) -> str:
    started = perf_counter()
    run = deeptt.train(algo, seed=seed, device="cpu", quiet=True)
    seconds = perf_counter() - started
    exact = deeptt.evaluate(run.latest, vs=[], sims=0).exact
    assert exact is not None

    since = "never"
    for row in map(json.loads, reversed((run.logs / "metrics.jsonl").read_text().splitlines())):
        if row.get("exact/unbeatable") == 0:
            break
        if "exact/unbeatable" in row:
            since = f"{row['time/seconds']:.1f}"
    return (
        f"{algo:12}{seed:4}{seconds:9.1f}{exact.unbeatable!s:>12}{since:>9}"
        f"{exact.optimal_share:10.2%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algos", nargs="+", default=list(NEURAL))
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()

    print(describe_machine())
    print("algorithm   seed  seconds  unbeatable  since s   optimal")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for algo in options.algos:
            deeptt.train(algo, iterations=1, device="cpu", quiet=True)  # compiles the kernels
            for seed in range(options.seeds):
                print(measure(algo, seed), flush=True)


if __name__ == "__main__":
    main()
