"""Seconds that a whole `deeptt train` takes, alone and beside one busy process, and the release's.

Also the time until its first line. The contenders take turns.
"""

import argparse
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import ExitStack
from itertools import product
from time import perf_counter

import numpy as np

from benchmarks.machine import describe_machine, spread
from benchmarks.released import RELEASE, versions

SPIN = "import time\nend = time.time() + 3600\nwhile time.time() < end: pass"


def seconds(flags: list[str], environment: dict[str, str], is_busy: bool) -> tuple[float, float]:
    """Until the first line, and until the end."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        if is_busy:
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", SPIN])).kill)
        command = [sys.executable, "-m", "deeptt", "train", "--device", "cpu", *flags]
        output, started = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}, perf_counter()
        with subprocess.Popen(command, cwd=folder, env=environment, **output) as run:
            run.stdout.readline()
            first_line, rest = perf_counter() - started, run.stdout.read()
        if run.returncode:
            raise RuntimeError(rest.decode())
        return first_line, perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to train.")
    parser.add_argument("--algos", nargs="+", default=["dqn", "alphazero"])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--busy-release", action="store_true", help="time that too; it is slow")
    options, more = parser.parse_known_args()

    print(describe_machine())
    print(f"Seconds: median (range) of {options.rounds} rounds")
    for algo in options.algos:
        times, flags = defaultdict(list), ["--algo", algo, *more]
        for environment in versions().values():  # compiles the kernels
            seconds([*flags, "--iterations", "1"], environment, is_busy=False)
        for _, is_busy, name in product(range(options.rounds), (False, True), versions()):
            if options.busy_release or not (is_busy and name == RELEASE):
                times[name, is_busy].append(seconds(flags, versions()[name], is_busy))
        for (name, is_busy), rows in times.items():
            first_line, whole = np.transpose(rows)
            against = (name, False) if is_busy else (RELEASE, False)
            ratios = whole / np.transpose(times[against])[1]
            print(
                f"{algo:10}{name:8}{'busy' if is_busy else 'alone':6}{spread(whole, '.1f'):20}"
                f"{spread(ratios, '.2f')} x {against[0]} alone, "
                f"first line after {spread(first_line, '.1f')}",
                flush=True,
            )


if __name__ == "__main__":
    main()
