"""Train algorithms or configs on one game for equally long, and compare their curves."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

from deeptt.experiments.output import Results, Row, draw_curve, with_margin
from deeptt.games.names import DEFAULT_GAME, make_game, short_name
from deeptt.learning.checks import naming_mistakes
from deeptt.runtime.devices.choice import choose_device
from deeptt.runtime.devices.threads import torch_threads
from deeptt.runtime.errors import UserError, check_count
from deeptt.runtime.user_code import bare_name
from deeptt.search.solver import is_solvable
from deeptt.settings import NEVER
from deeptt.training.algorithms import make_learner
from deeptt.training.config import Values, new_settings, user_values
from deeptt.training.recorded_games import read_records
from deeptt.training.starting_weights import with_shape_of_init
from deeptt.training.train import train

Curve = list[Row]  # the metrics at each evaluation of one run

# The metrics that are drawn, all of the network alone, with their titles.
EXACT = {"exact/optimal": "optimal moves", "exact/unbeatable": "unbeatable"}
SAMPLED = {"eval/score_vs_random": "score vs random", "eval/score_vs_mcts:100": "score vs mcts:100"}


def compare(
    entries: Sequence[str | Path], seeds: int, points: int, jobs: int, **settings: Any
) -> Path:
    """Each entry is an algorithm or a config file. Returns a new folder with the results."""
    for name, count in (("seeds", seeds), ("points", points), ("jobs", jobs)):
        check_count(name, count, 1, 1000)
    plans = _plans(entries, settings)
    games = {make_game(plan["game"]).name for plan in plans.values() if "game" in plan}
    if len(games) > 1:
        raise UserError(f"the configs name {' and '.join(sorted(games))}. Choose one with --game")
    rules = make_game(games.pop() if games else DEFAULT_GAME)
    shown = EXACT if is_solvable(rules) else SAMPLED
    for plan in plans.values():
        plan |= {"game": rules.name, "eval_every": NEVER, "until_unbeatable": False}
        plan |= {"eval_games": 100, "eval_sims": 0, "eval_baselines": []}
        plan["eval_opponents"] = ["random", "mcts:100"] if shown is SAMPLED else []
        checked = new_settings(plan | {"game": rules})
        make_learner(rules, checked)  # so that a mistake shows now, and not in an hour
        read_records(rules, checked)
        choose_device(checked.device)

    results = Results(f"compare-{short_name(rules.name)}")
    runs = [
        plan | {"seed": seed, "name": f"{results.folder.name}-{label}-seed{seed}"}
        for label, plan in plans.items()
        for seed in range(seeds)
    ]
    curves = list(tqdm(_curves(runs, points, jobs), total=len(runs), unit="run", disable=None))
    by_label = {label: curves[i * seeds : (i + 1) * seeds] for i, label in enumerate(plans)}
    table, form = [], ".4f" if shown is EXACT else ".3f"
    for label, own in by_label.items():
        results.data += [point | {"entry": label} for curve in own for point in curve]
        algo = own[0][0]["algo"]
        row = {
            "algorithm": label if label == algo else f"{label} ({algo})",
            "seconds": f"{_samples(own, 'time/seconds')[:, -1].mean():.0f}",
            "games": f"{_samples(own, 'selfplay/games')[:, -1].mean():,.0f}",
        }
        for metric, name in shown.items():
            row[name] = with_margin(_samples(own, metric)[:, -1], form)
        table.append(row)
    _draw(results.figure, by_label, shown)
    results.figure.suptitle(f"{rules.name}, network alone: mean and 95 % interval of {seeds} seeds")
    return results.save("curves.png", table)


def _plans(entries: Sequence[str | Path], flags: Values) -> dict[str, Values]:
    """By label: the algorithm, or the file's name in characters that are safe anywhere."""
    plans: dict[str, Values] = {}
    for entry in entries:
        if isinstance(entry, Path) or entry.lower().endswith(".toml"):
            plan = user_values(path := Path(entry), flags)
            stem = path.parent.name if path.stem == "config" and path.parent.name else path.stem
            label = re.sub(r"[^\w.-]+", "-", stem)[:40].strip("-_.") or "config"
        else:
            plan = user_values(None, flags | {"algo": entry})
            label = bare_name(plan["algo"])
        while plans.get(label, plan) != plan:
            label += "-again"
        plans[label] = plan
    return {label: with_shape_of_init(plan) for label, plan in plans.items()}


def _curves(runs: list[Values], points: int, jobs: int) -> Iterator[Curve]:
    if jobs == 1:
        yield from (_learning_curve(values, points) for values in runs)
        return
    with get_context("spawn").Pool(jobs) as pool:
        yield from pool.imap(partial(_learning_curve, points=points), runs)
        pool.close()  # leaving the block would kill the workers, which then leak a semaphore
        pool.join()


def _learning_curve(values: Values, points: int) -> Curve:
    """Train in `points` equal parts. Each ends in an evaluation, which is not on the clock."""
    settings = new_settings(user_values(None, values))
    with torch_threads(settings.threads):
        learner = make_learner(make_game(settings.game), settings)
        with naming_mistakes(learner):
            learner.iterate()  # nor is compilation
    del learner  # with its buffer
    curve = []
    for part in range(1, points + 1):
        budget: Values = {"minutes": float(values["minutes"]) * part / points}
        run = train(resume=part > 1, quiet=True, **values | budget)
        if run.stopped_early:
            raise KeyboardInterrupt
        point = {"algo": bare_name(settings.algo), "seed": settings.seed, "selfplay/games": 0}
        curve.append(point | run.metrics)
    if not run.iterations:
        raise TimeoutError(
            f"{run.name} finished no iteration. Try more --minutes or fewer --points"
        )
    return curve


def _samples(curves: list[Curve], metric: str) -> np.ndarray:
    """[seeds, points]"""
    return np.array([[point[metric] for point in curve] for curve in curves], float)


def _draw(figure: Figure, by_label: dict[str, list[Curve]], shown: dict[str, str]) -> None:
    figure.set_size_inches(11, 7.7)
    grid = figure.subplots(len(shown), 2, sharex="col", sharey="row")
    for row, (metric, name) in zip(grid, shown.items(), strict=True):
        for axes, x_metric in zip(row, ("selfplay/games", "time/seconds"), strict=True):
            for label, curves in by_label.items():
                x = _samples(curves, x_metric).mean(axis=0)
                draw_curve(axes, x, _samples(curves, metric), label)
        lowest = min(_samples(curves, metric).min() for curves in by_label.values())
        room = max(1 - lowest, 1e-3) / 20
        row[0].set(ylabel=name, ylim=(lowest - room, 1 + room))
    grid[-1, 0].set(xlabel="self-play games", xscale="log")
    grid[-1, 1].set(xlabel="seconds of training")
    grid[0, 1].legend(loc="lower right")
