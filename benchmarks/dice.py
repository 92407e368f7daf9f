"""Each neural learner's default run on a small dice game, against `minimax`, computed exactly."""

import argparse
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import deeptt
from benchmarks.machine import describe_machine
from deeptt.evaluation.exact import exact_match
from deeptt.games.names import make_game
from deeptt.training.algorithms import NEURAL

PIG = f"{Path(__file__).parents[1] / 'examples' / 'pig.py'}:Pig"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--game", default=PIG)
    parser.add_argument("--algos", nargs="+", default=list(NEURAL))
    parser.add_argument("--minutes", type=float, default=1)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--seed", type=int, default=0)
    options = vars(parser.parse_args())
    perfect = deeptt.load("minimax", game=(game := make_game(options.pop("game"))))
    print(describe_machine())
    print(f"minimax against itself wins {exact_match(perfect, perfect)[0].win:.4%} as X")
    for name in ("random", "left"):
        first, second = exact_match(deeptt.load(name, game=game), perfect)
        print(f"{name:11} wins {(first.win + second.win) / 2:.2%}")
    for algo in options.pop("algos"):
        with TemporaryDirectory() as folder, chdir(folder):
            run = deeptt.train(algo, game=game, quiet=True, **options)
            first, second = exact_match(deeptt.load(run.latest, game=game, sims=0), perfect)
        print(
            f"{algo:11} wins {(first.win + second.win) / 2:.2%}: {first.win:.2%} as X and "
            f"{second.win:.2%} as O, after {run.metrics['selfplay/games']:,.0f} games",
            flush=True,
        )


if __name__ == "__main__":
    main()
