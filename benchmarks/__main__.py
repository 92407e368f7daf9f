"""Run a benchmark by its name, and print its table. docs/benchmarks.md has the figures.

A benchmark is a file here with `add_arguments(parser)`, `run(options)`, which yields the table's
rows, and `QUICK`, the flags of a run that only shows that it works.
"""

import argparse
import shlex
import sys
from importlib import import_module

from benchmarks.measuring import describe_machine
from deeptt.experiments.output import markdown_table

NAMES = [
    *("tictactoe", "dice", "match", "connect4_errors", "backgammon", "grades"),
    *("suite", "plain_rules", "compiling", "search_speed", "one_position", "ranks", "curves"),
    *("drafts", "records", "gpu", "speedup", "equal_time"),
]


def main(words: list[str]) -> None:
    chooser = argparse.ArgumentParser("python -m benchmarks", description=__doc__.split("\n")[0])
    chooser.add_argument("name", choices=NAMES, help="then --help lists its flags")
    name = chooser.parse_args(words[:1]).name

    benchmark = import_module(f"benchmarks.{name}")
    parser = argparse.ArgumentParser(f"{chooser.prog} {name}", description=benchmark.__doc__)
    parser.add_argument("--quick", action="store_true", help="too short to measure anything")
    parser.add_argument("--seed", type=int, default=0)
    benchmark.add_arguments(parser)
    options = parser.parse_args(shlex.split(benchmark.QUICK) * ("--quick" in words) + words[1:])

    print(describe_machine(), flush=True)
    rows = []
    for row in benchmark.run(options):
        rows.append(row)
        print(*row.values(), sep="; ", file=sys.stderr, flush=True)  # some take an hour
    print(markdown_table(rows))


if __name__ == "__main__":
    main(sys.argv[1:])
