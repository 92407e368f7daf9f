"""The time and memory in which `--records` reads a file, for N games and a tenth of them."""

import argparse
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

from benchmarks.measuring import Row, counted, scratch_folder
from deeptt.games.names import make_game
from deeptt.games.notation.positions import Position
from deeptt.games.notation.records import write_record
from deeptt.games.playouts import random_playouts
from deeptt.training.config import new_settings
from deeptt.training.recorded_games import read_records

QUICK = "--games 100"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--game", default="connect4")
    parser.add_argument("--games", type=int, default=100_000)


def run(options: argparse.Namespace) -> Iterator[Row]:
    game = make_game(options.game)
    played = random_playouts(game, 100, options.seed)
    texts = [write_record(game, "a", "b", Position(tuple(moves))) for moves, _ in played]
    settings, first = new_settings({"game": game, "records": "games.txt"}), None
    with scratch_folder():
        for count in (options.games // 10, options.games):
            Path("games.txt").write_text("\n".join(texts[i % len(texts)] for i in range(count)))
            tracemalloc.start()  # which slows it down, so it is timed apart
            counted("the reader", len(read_records(game, settings)), count)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            started = perf_counter()
            read_records(game, settings)
            seconds = perf_counter() - started
            first = first or (seconds, peak)
            row = {"games": f"{count:,}", "seconds": f"{seconds:.2f}", "MB": f"{peak / 1e6:.1f}"}
            yield row | {"times the first": f"{seconds / first[0]:.1f} and {peak / first[1]:.1f}"}
