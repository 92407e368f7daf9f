"""The share of a default run that goes into saving, for each algorithm on its small game."""

import argparse
import contextlib
import tempfile

import deeptt
from benchmarks.machine import describe_machine
from deeptt.training.algorithms import ALGORITHMS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algos", nargs="+", default=list(ALGORITHMS))
    parser.add_argument("--game", help="instead of tic-tac-toe, or Ultimate for linear-sarsa")
    parser.add_argument("--iterations", type=int, help="instead of the preset's budget")
    options = parser.parse_args()

    print(describe_machine())
    with tempfile.TemporaryDirectory(dir=".") as folder, contextlib.chdir(folder):
        for algo in options.algos:
            game = options.game or ("ultimate" if algo == "linear-sarsa" else "tictactoe")
            run = deeptt.train(algo, game, iterations=options.iterations, device="cpu", quiet=True)
            share = run.metrics["time/saving_seconds"] / run.seconds
            print(f"{algo:20}{game:10}{share:6.1%} of {run.seconds:.1f} s", flush=True)


if __name__ == "__main__":
    main()
