"""`deeptt.compare`: train several entries on several seeds, and compare them.

See docs/compare.md.
"""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

from filelock import FileLock
from tqdm import tqdm

from deeptt.agents.loading import load
from deeptt.evaluation.matches import seeded_match
from deeptt.experiments.output import Row, new_folder
from deeptt.experiments.plans import OF_THE_MACHINE, Variant, name_runs, read_entries, variants_of
from deeptt.experiments.summary import Summary
from deeptt.experiments.trials import Outcome, run_trials
from deeptt.games.names import short_name
from deeptt.games.protocol import Game
from deeptt.runtime.devices.choice import CPU
from deeptt.runtime.devices.threads import usable_threads
from deeptt.runtime.errors import UserError, check_count
from deeptt.runtime.files import write_atomically
from deeptt.runtime.notices import say
from deeptt.search.solver import is_solvable
from deeptt.settings import BUDGETS
from deeptt.training.algorithms import NEURAL
from deeptt.training.config import Values, overlay
from deeptt.training.folders import RunFolders, as_root

DEFAULT_MINUTES = 0.5


@dataclass(frozen=True)
class Comparison:
    rows: list[Row]  # one for each run and evaluation
    matches: list[Row]  # one for each pair of variants and seed
    failed: dict[str, str]  # the cause, by the run's name
    table: str  # in Markdown
    folder: Path

    def __str__(self) -> str:
        return self.table


def compare(
    entries: Any = tuple(NEURAL),
    game: Any = None,
    *,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    seeds: int = 3,
    vs: Any = None,
    sims: int = 0,
    games: int = 100,
    points: int = 10,
    name: str | None = None,
    only: str | None = None,
    jobs: int = 1,
    out: str | os.PathLike[str] | None = None,
    quiet: bool = False,
    **settings: Any,
) -> Comparison:
    """Train each entry, with each combination of the values in `sweep`, on `seeds` seeds.

    An entry is an algorithm, a learner's class, a config file or a dict of settings. `settings`
    hold for all: the budget is `total_games`, `iterations` or `minutes`. A run is evaluated
    `points` times, in `games` games against each of `vs`, with `sims` simulations. With a `name`,
    finished runs are reused and others resumed. `only="2/5"` trains the second fifth of the runs.
    """
    for what, number in (("seeds", seeds), ("points", points), ("jobs", jobs)):
        check_count(what, number, 1, 1000)
    (share, shares), root, flags = _share(only, name), as_root(out), overlay(settings)
    if taken := [key for key in flags if key.startswith("eval_") or key == "seed"]:
        raise UserError(f"an experiment sets {taken[0]} itself. Give seeds, vs, sims or games")
    if not flags.keys() & BUDGETS:
        flags["minutes"] = DEFAULT_MINUTES
    if jobs > 1:
        flags.setdefault("threads", max(1, usable_threads(None, CPU) // jobs))
    given, rules = read_entries(entries, flags | {"game": game})
    if vs is None:
        vs = [] if is_solvable(rules) else ["random", "mcts:100"]
    evaluation = {"eval_opponents": vs, "eval_sims": sims, "eval_games": games}
    evaluation |= {"eval_baselines": [], "until_unbeatable": False}
    variants = variants_of(given, sweep or {}, rules, evaluation)

    folder = _folder(name, rules, root)
    with FileLock(folder / ".lock"):  # shares may start at once
        name_runs(variants, points, folder, root)
    runs = [(variant, seed) for seed in range(seeds) for variant in variants]
    outcomes = _outcomes(runs, folder)
    wanted = [_values(variant, seed) for variant, seed in runs[share - 1 :: shares]]
    wanted = [values for values in wanted if not isinstance(outcomes.get(values["name"]), list)]
    if not quiet:
        say(f"Training {len(wanted)} of {len(runs)} runs of the experiment {folder.name}.")
    trials = run_trials(wanted, points, root, jobs)
    for run, outcome in tqdm(trials, total=len(wanted), unit="run", disable=quiet or None):
        write_atomically(folder / "runs" / f"{run}.json", json.dumps(outcome).encode())

    with FileLock(folder / ".lock"):
        outcomes = _outcomes(runs, folder)
        is_complete = len(outcomes) == len(runs)
        matches = _matches(variants, seeds, outcomes, root) if is_complete else []
        summary = Summary(variants, seeds, outcomes, matches)
        summary.save(folder)
    return Comparison(summary.rows, matches, summary.failed, summary.table(), folder)


def _share(only: str | None, name: str | None) -> tuple[int, int]:
    if only is None:
        return 1, 1
    parts = re.fullmatch(r"\s*([0-9]{1,6})\s*/\s*([0-9]{1,6})\s*", str(only))
    if not parts or not 1 <= int(parts[1]) <= int(parts[2]):
        raise UserError(f"only must be I/N, with I from 1 to N, as in 2/5, not {only!r:.40}")
    if name is None:
        raise UserError("only needs a name, under which the shares meet")
    return int(parts[1]), int(parts[2])


def _folder(name: str | None, game: Game, root: Path) -> Path:
    if name is None:
        folder = new_folder(f"compare-{short_name(game)}", root)
    else:
        folder = RunFolders(str(name), root).logs
        if not (folder / "runs").is_dir() and any(folder.glob("*.*")):
            raise UserError(f"{folder} is not this experiment's folder. Choose another name")
    (folder / "runs").mkdir(parents=True, exist_ok=True)
    return folder


def _values(variant: Variant, seed: int) -> Values:
    settings = {key: value for key, value in variant.settings.items() if key not in OF_THE_MACHINE}
    return overlay(settings, variant.given, {"seed": seed, "name": variant.run_name(seed)})


def _outcomes(runs: list[tuple[Variant, int]], folder: Path) -> dict[str, Outcome]:
    """Of those that have ended, here or in another share."""
    paths = (folder / "runs" / f"{variant.run_name(seed)}.json" for variant, seed in runs)
    return {path.stem: json.loads(path.read_text("utf-8")) for path in paths if path.exists()}


def _matches(
    variants: list[Variant], seeds: int, outcomes: dict[str, Outcome], root: Path
) -> list[Row]:
    """The last agents of each seed play each other."""
    rows: list[Row] = []
    for seed in range(seeds if len(variants) > 1 else 0):
        agents = {}
        for variant in variants:
            given, best = variant.given, RunFolders(variant.run_name(seed), root).best
            if isinstance(outcomes[variant.run_name(seed)], list) and best.is_file():
                options = {key: given[key] for key in given.keys() & {"game", "network", "device"}}
                options["network"] = variant.settings.get("network") and given.get("network")
                agents[variant.label] = load(best, sims=variant.settings["eval_sims"], **options)
        for one, other in combinations(agents, 2):
            games = variants[0].settings["eval_games"]
            tally = seeded_match(agents[one], agents[other], games, seed).total
            figures = {key: getattr(tally, key) for key in ("score", "games", "distinct_games")}
            rows.append({"variant": one, "opponent": other, "seed": seed} | figures)
    return rows
