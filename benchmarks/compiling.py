"""Random moves per second of the classes in plain_games/: compiled, and in Python."""

import argparse
from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import ROOT, Row, spread
from deeptt.games.names import make_game
from deeptt.games.playouts import moves_per_second

QUICK = "--only nim --rounds 1 --seconds 0.05"
CLASSES = {
    file.stem: f"{file}:{file.stem.title().replace('_', '')}"
    for file in sorted((ROOT / "benchmarks/plain_games").glob("[a-z]*.py"))
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only", nargs="+", choices=CLASSES, default=[*CLASSES])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=0.5, help="of each turn")


def run(options: argparse.Namespace) -> Iterator[Row]:
    for name in options.only:
        game = make_game(CLASSES[name])
        game.rules.fast = False
        both = (game, make_game(game.rules))
        turns = [moves_per_second(one, seconds=options.seconds) for one in both * options.rounds]
        compiled, python = np.reshape(turns, (-1, 2)).T
        yield {
            "class": name,
            "moves a second in Python": spread(python, ",.0f"),
            "compiled, times as many": "; ".join(game.why_in_python)
            or spread(compiled / python, ".1f"),
        }
