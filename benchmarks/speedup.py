"""This deeptt's speed and memory beside those of another checkout, in turns and on the CPU."""

import argparse
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.compiling import CLASSES
from benchmarks.measuring import ROOT, MiscountError, Row, rates_in_turns, spread
from benchmarks.peers.checkout import Checkout

QUICK = "--rounds 1 --games connect4 --rows self-play threads analyze engine memory"
SAMPLES_PER_SECOND = 500
EXAMPLES = ("hex.py:Hex", "pig.py:Pig", "plain_othello.py:Othello")
PLAIN_RULES = [*CLASSES.values(), *(f"{ROOT}/examples/{one}" for one in EXAMPLES)]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--vs-checkout", type=Path, default=ROOT, help="by default, this one")
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=[*ROWS])
    parser.add_argument("--games", nargs="+", default=["connect4", "ultimate"])
    parser.add_argument("--rules", nargs="+", default=PLAIN_RULES, help="classes that compile")
    parser.add_argument("--rounds", type=int, default=9)


def in_turns(options: argparse.Namespace, *runs: Callable[[], float]) -> np.ndarray:
    """[runs, rounds]. A first round, which compiles, does not count."""
    return np.array([[run() for run in runs] for _ in range(1 + options.rounds)])[1:].T


def compared(what: str, unit: str, ours: np.ndarray, theirs: np.ndarray) -> Row:
    form = ".2f" if min(ours) < 10 else ",.0f"
    figures = {"this": spread(ours, form), "other": spread(theirs, form)}
    return {"": what, "in": unit} | figures | {"ratio": spread(ours / theirs, ".2f")}


def side_by_side(options: argparse.Namespace, is_free: bool, *work: object) -> np.ndarray:
    with Checkout(ROOT, is_free) as ours, Checkout(options.vs_checkout, is_free) as theirs:
        return in_turns(options, lambda: ours.rate(*work), lambda: theirs.rate(*work))


def searches(options: argparse.Namespace) -> Iterator[tuple[str, tuple]]:
    """A title, and the first arguments of the work."""
    for is_free in (False, True)[: 2 - options.quick]:
        for game in options.games:
            sizes = (1, 1) if options.quick else (60, 8 if is_free else 32)
            yield f"{game}, {'free' if is_free else 'default'} network", (game, is_free, *sizes)


def self_play(options: argparse.Namespace) -> Iterator[Row]:
    for title, work in searches(options):
        rates = side_by_side(options, work[1], "self_play", *work) / 1e6
        yield compared(f"self-play on one thread: {title}", "million simulations a second", *rates)


def threads(options: argparse.Namespace) -> Iterator[Row]:
    for title, work in searches(options):
        gains = []
        with Checkout(ROOT, work[1]) as ours, Checkout(options.vs_checkout, work[1]) as theirs:
            for _ in range(1 + options.rounds):
                pairs = [[one.rate("search", *work, n) for n in (1, 2)] for one in (ours, theirs)]
                gains.append([two / one for one, two in pairs])
        yield compared(f"two threads against one: {title}", "times", *np.array(gains[1:]).T)


def lock(options: argparse.Namespace) -> Iterator[Row]:
    for title, work in searches(options):
        with Checkout(ROOT, work[1]) as ours, Checkout(options.vs_checkout, work[1]) as theirs:
            shares = [100 * share_with_lock(one, work, options.rounds) for one in (ours, theirs)]
        yield compared(f"Python's lock is held: {title}", "% of a search", *np.c_[shares])


def share_with_lock(checkout: Checkout, work: tuple, seconds: int) -> float:
    """py-spy looks at random moments, and counts those at which a thread has the lock.

    It must not pause the process, which multiplies the share. A stack that changes while it is read
    is then an error, and counts too.
    """
    checkout.rate("search", *work, 1)
    with TemporaryDirectory() as folder:
        command = [str(Path(sys.executable).with_name("py-spy")), "record", "--gil", "--idle"]
        command += ["--nonblocking", "--rate", str(SAMPLES_PER_SECOND), "--duration", str(seconds)]
        command += ["--pid", str(checkout.process.pid), "--format", "raw", "--output", "samples"]
        spy = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True)
        while spy.poll() is None:
            checkout.rate("search", *work, 1)
    if not (counts := re.search(r"Samples: (\d+) Errors: (\d+)", spy.communicate()[0])):
        raise MiscountError("py-spy cannot look at another process. It may need sudo")
    return sum(map(int, counts.groups())) / (SAMPLES_PER_SECOND * seconds)


def value_learners(options: argparse.Namespace) -> Iterator[Row]:
    for algo in ("td-lambda", "dqn"):
        for game in options.games:
            rates = side_by_side(options, True, "value_learner", algo, game, 20, 2**19) / 1000
            title = f"{algo} with a GPU's defaults: {game}, free network"
            yield compared(title, "thousand positions a second", *rates)


def analyze(options: argparse.Namespace) -> Iterator[Row]:
    """Both are divided by the same round's rate of mctx, as in `search_speed`."""
    from benchmarks.search_speed import OPENING_MOVES, Race  # only this row needs JAX

    sizes = {"batch": 16, "sims": 4} if options.quick else {"batch": 1024, "sims": 64}
    peer = Race(argparse.Namespace(seed=0, **sizes)).analyze("pretrained")[0]
    work = ("analyze", *sizes.values(), OPENING_MOVES)
    with Checkout(ROOT) as ours, Checkout(options.vs_checkout) as theirs:
        runs = (lambda: ours.rate(*work), lambda: theirs.rate(*work))
        *rates, mctx = in_turns(options, *runs, lambda: rates_in_turns({"": peer}, 1)[""][0])
    yield compared("analyze with pretrained: connect4", "times mctx's PUCT", *(rates / mctx))


def engine(options: argparse.Namespace) -> Iterator[Row]:
    for game, sims in {"connect4": 50_000, "ultimate-count": 20_000, "backgammon": 1000}.items():
        sizes = (1, 10) if options.quick else (8, sims)
        rates = side_by_side(options, False, "engine", game, *sizes) / 1000
        yield compared(f"engine on one thread: {game}", "thousand simulations a second", *rates)


def memory(options: argparse.Namespace) -> Iterator[Row]:
    sizes = [(8, 8)] if options.quick else [(1024, 64), (1, 100_000)]
    with Checkout(ROOT) as ours, Checkout(options.vs_checkout) as theirs:
        for game in options.games:
            for positions, sims in sizes:
                peaks = [one.ask("memory", game, positions, sims)[0] for one in (ours, theirs)]
                title = f"memory: {game}, {positions:,} positions, {sims:,} simulations"
                yield compared(title, "MB", *np.c_[peaks] / 1e6)


def rules(options: argparse.Namespace) -> Iterator[Row]:
    with Checkout(ROOT) as ours, Checkout(options.vs_checkout) as theirs:
        for name in options.rules:
            runs = [partial(one.rate, "rules", name, 20_000) for one in (ours, theirs)]
            rates = in_turns(options, *runs) / 1000
            yield compared(f"compiled rules: {Path(name).name}", "thousand moves a second", *rates)


ROWS = {"self-play": self_play, "threads": threads, "lock": lock, "values": value_learners}
ROWS |= {"analyze": analyze, "engine": engine, "memory": memory, "rules": rules}


def run(options: argparse.Namespace) -> Iterator[Row]:
    for name in options.rows:
        yield from ROWS[name](options)
