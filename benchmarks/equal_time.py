"""AlphaZero's default run against that of another checkout. They train in turns, and then play."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from benchmarks import match
from benchmarks.measuring import ROOT, Row, scratch_folder
from benchmarks.peers.checkout import Checkout

QUICK = "--game tictactoe --minutes 0.01 --games 2 --movetime 1 --jobs 1"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--vs-checkout", type=Path, default=ROOT, help="by default, this one")
    parser.add_argument("--game", default="connect4")
    parser.add_argument("--minutes", type=float, help="by default, those of the default run")
    parser.add_argument("--movetime", type=int, default=20, help="milliseconds")
    parser.add_argument("--games", type=int, default=400)
    parser.add_argument("--jobs", type=int, default=2, help="processes that share the games")
    parser.add_argument("--sims", type=int, default=200, help="for a second match, with one search")


def run(options: argparse.Namespace) -> Iterator[Row]:
    folders, work = {"this": ROOT, "other": options.vs_checkout.resolve()}, []
    with scratch_folder():
        for name, folder in folders.items():
            with Checkout(folder) as checkout:
                work.append(
                    checkout.ask("train", options.game, name, options.seed, options.minutes)
                )
        trained = {"self-play games": "{:,} and {:,}".format(*(games for games, _ in work))}
        trained["seconds"] = "{:.0f} and {:.0f}".format(*(seconds for _, seconds in work))
        sides = {"agent": "this", "vs": "other", "threads": 1}
        for title, budget in {
            f"{options.movetime} ms, each in its own search": {"sims": None},
            f"{options.sims} simulations, both in this one": {
                "movetime": None,
                "vs_checkout": None,
            },
        }.items():
            given = vars(options) | sides | {"vs_checkout": folders["other"]} | budget
            [row] = match.run(argparse.Namespace(**given))
            yield {"": title} | trained | {key: row[key] for key in list(row)[2:]}
