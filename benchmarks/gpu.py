"""What a GPU must achieve, and what this one does. Linux only.

Whatever is timed has the card to itself. A run on the card and its rival on the CPU train side by
side, each on its own half of the cores. All other timings have all the cores.
"""

import argparse
import json
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

from benchmarks.measuring import Row, describe_machine, score, scratch_folder, share, spread
from benchmarks.on_gpu import rates, runs
from benchmarks.on_gpu.tasks import NoResultError, attempt, cores, one_by_one, result, side_by_side
from deeptt.runtime.devices.choice import choose_device, device_name
from deeptt.runtime.errors import UserError
from deeptt.training.algorithms import NEURAL

QUICK = "--minutes 0.001 --seconds 0.01 --games 2 --sims 2 --batch 8 --positions 2 --jobs 1"
ROWS = ["learners", "minute", "share", "mctx", "cores", "mistakes"]
RIVALS = [("alphazero", "ultimate-count"), ("alphazero", "gomoku"), ("dqn", "connect4")]
Verdict = tuple[str, bool]  # what was measured, and whether that meets the target
Target = tuple[str, str, Callable[[], Verdict]]  # with the cells "what" and "target"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--device", default="cuda")
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=ROWS)
    parser.add_argument("--json", type=Path, default="runs/gpu.json", help="written after each row")
    parser.add_argument("--sets", type=Path, help="a folder with Pons' Test_L1_R1 and so on")
    parser.add_argument("--positions", type=int, default=300, help="of his hardest set")
    parser.add_argument("--minutes", type=float, default=1, help="of each timed run")
    parser.add_argument("--games", type=int, default=400, help="of each match")
    parser.add_argument("--sims", type=int, default=32, help="in matches, and beside mctx")
    parser.add_argument("--search", choices=["gumbel", "puct"], default="gumbel", help="for rates")
    parser.add_argument("--batch", type=int, default=8192, help="games at once, for rates")
    parser.add_argument("--seconds", type=float, default=3, help="for which self-play is timed")
    parser.add_argument("--jobs", type=int, help="processes at once; with 1, all runs in this one")


class Measurements:
    """Each is made when a row first needs it, and kept for the next."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options, self.cores = options, len(cores())
        self.least = 11 / 16 * self.cores  # the gain that these cores must give
        self.side_by_side = partial(side_by_side, jobs=options.jobs or max(self.cores, 2))

    def targets(self, row: str) -> list[Target]:
        time, device = f"{self.options.minutes:g} min", self.options.device
        if row == "minute":
            titles = (f"{algo} on {game}, {time}: {device} against cpu" for algo, game in RIVALS)
            return [(what, "0.6", partial(self.minute, i)) for i, what in enumerate(titles)]
        if row == "mctx":
            titles = (f"Self-play with {network}, times mctx" for network in rates.NETWORKS)
            return [(what, "over 1", partial(self.mctx, i)) for i, what in enumerate(titles)]
        single = {
            "learners": ("Learners train, resume, and play on the CPU", "all", self.learners),
            "share": (f"Self-play with {rates.RESNET}, of its bare rate", "0.8", self.share),
            "cores": (f"Search on {self.cores} cores, times one", f"{self.least:.3g}", self.gain),
            "mistakes": (f"Connect Four, {time}: mistakes in the hard set", "3 %", self.mistakes),
        }
        return [single[row]]

    def learners(self) -> Verdict:
        ours = {run: one for run, one in self.first_runs.items() if run[2] == self.options.device}
        faults = [f"{algo} on {game} {one}" for (algo, game, _), one in ours.items() if one]
        return "; ".join([f"{len(ours) - len(faults)} of {len(ours)} runs", *faults]), not faults

    def minute(self, number: int) -> Verdict:
        tally = result(self.matches[number])
        games = (side[number].metrics["selfplay/games"] for side in self.rivals)
        return "{}, after {:,.0f} and {:,.0f} games".format(
            score(tally), *games
        ), tally.score >= 0.6

    def share(self) -> Verdict:
        ours = result(self.self_play[0])
        return _ratio(ours.rate, ours.bare_rate), ours.rate >= 0.8 * ours.bare_rate

    def mctx(self, number: int) -> Verdict:
        ours, theirs = result(self.self_play[number]), result(self.mctx_rates[number])
        return _ratio(ours.rate, theirs), ours.rate > theirs

    def gain(self) -> Verdict:
        one, every = self._alone(rates.search_on_cores, self.cores)
        text = f"{spread(every / one, '.1f')}, from {median(one):,.0f} a second"
        return text, median(every / one) >= self.least

    def mistakes(self) -> Verdict:
        if not (self.options.sets and self.options.sets.is_dir()):
            raise NoResultError("missing: Pons' sets. Name their folder with --sets")
        errors, positions = self._alone(runs.connect4_mistakes)
        return share(errors, positions), errors <= 0.03 * positions

    @cached_property
    def first_runs(self) -> dict[tuple[str, str, str], NoResultError | None]:
        """Short and untimed. They also compile the kernels, which would use up a timed minute."""
        options, device = self.options, self.options.device
        needs = {
            "learners": [(algo, "connect4", device) for algo in NEURAL],
            "minute": [(*run, one) for run in RIVALS for one in (device, "cpu")],
            "mistakes": [("alphazero", "connect4", device)],
        }
        wanted = list(dict.fromkeys(run for row in options.rows for run in needs.get(row, [])))
        tasks = [partial(runs.train_resume_and_play, options, *run) for run in wanted]
        if {"share", "mctx"} & set(options.rows):
            tasks.append(partial(rates.compile_self_play, options))
        return dict(zip(wanted, self.side_by_side(tasks), strict=False))

    @cached_property
    def rivals(self) -> list[list]:
        """The runs on the card, and those on the CPU."""
        train = partial(runs.train, self.options, minutes=self.options.minutes)
        sides = [
            partial(one_by_one, [partial(train, *run, device) for run in RIVALS])
            for device in (self.options.device, "cpu")
        ]
        return [_each(side, len(RIVALS)) for side in self.side_by_side(sides, timed=True)]

    @cached_property
    def matches(self) -> list:
        pairs = zip(*self.rivals, strict=True)
        return self.side_by_side([partial(_after, runs.match, self.options, *two) for two in pairs])

    @cached_property
    def self_play(self) -> list:
        return self._in_a_row(
            [partial(rates.self_play, self.options, one) for one in rates.NETWORKS]
        )

    @cached_property
    def mctx_rates(self) -> list:
        """In another process than ours, so that JAX and torch never share the card."""
        return self._in_a_row(
            [partial(_after, rates.mctx, self.options, one) for one in self.self_play]
        )

    def _alone(self, function: Callable, *arguments: Any) -> Any:
        return result(*self.side_by_side([partial(function, self.options, *arguments)]))

    def _in_a_row(self, tasks: list) -> list:
        """In one process, since each takes seconds to start."""
        return _each(*self.side_by_side([partial(one_by_one, tasks)]), len(tasks))


def _after(function: Callable, *outcomes: Any) -> Any:
    return function(*map(result, outcomes))


def _each(outcomes: list | NoResultError, count: int) -> list:
    """If a process dies, all of its tasks fail."""
    return outcomes if isinstance(outcomes, list) else [outcomes] * count


def _ratio(ours: float, other: float) -> str:
    return f"{ours / other:.2f}: {ours:,.0f} and {other:,.0f} a second"


def run(options: argparse.Namespace) -> Iterator[Row]:
    try:
        card = device_name(choose_device(options.device))
    except UserError as error:
        raise SystemExit(str(error)) from None
    file, options.sets = options.json.resolve(), options.sets and options.sets.resolve()
    file.parent.mkdir(parents=True, exist_ok=True)
    measurements, started, rows = Measurements(options), perf_counter(), []
    report = {"machine": describe_machine(), "card": card, "cores": measurements.cores}
    report |= {"options": vars(options), "rows": rows}
    with scratch_folder():
        _ = measurements.first_runs
        for what, target, measure in (
            one for row in options.rows for one in measurements.targets(row)
        ):
            if isinstance(outcome := attempt(measure), NoResultError):
                measured, met = str(outcome), "unknown"
            else:
                measured, met = outcome[0], "yes" if outcome[1] else "no"
            measured = " ".join(measured.replace("|", "/").split())  # an error may be any text
            row = {"what": what, "target": target, "measured": measured, "met": met}
            rows.append(row | {"at_second": round(perf_counter() - started)})
            file.write_text(json.dumps(report, indent=2, default=str))
            yield row
