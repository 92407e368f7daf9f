"""Draw the manual's learning curves into docs/figures. Each is one run with seed 0."""

from contextlib import chdir
from tempfile import TemporaryDirectory
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import deeptt
from benchmarks.released import ROOT
from deeptt.training.algorithms import NEURAL

FIGURES = ROOT / "docs/figures"
GREEDY = {
    "alphazero": {"search": "puct", "noise_share": 0, "exploring_moves": 0}
    | {"temperature": 0, "final_temperature": 0},
    "td-search": {"epsilon": 0, "exploring_moves": 0, "temperature": 1e-6},
}
TUTORIAL = {
    "tictactoe": ({}, ["exact/optimal", "eval/score_vs_minimax", "loss/total"]),
    "connect4": ({"iterations": 60}, ["eval/elo", "selfplay/game_length", "loss/total"]),
}


def trained(algo: str, game: str, **settings: Any) -> list[dict[str, float]]:
    rows: list[dict[str, float]] = []
    with TemporaryDirectory() as folder, chdir(folder):
        options = {"quiet": True, "device": "cpu", "threads": 1, "eval_baselines": []}
        deeptt.train(algo, game, callback=rows.append, **options, **settings)
    return rows


def plot(axes: Axes, rows: list[dict[str, float]], metric: str, **style: Any) -> None:
    points = [(row["iteration"], row[metric]) for row in rows if metric in row]
    axes.plot(*zip(*points, strict=True), marker=".", **style)
    axes.grid(alpha=0.3)
    axes.set(title=metric, xlabel="iteration")


def draw_learner(algo: str) -> None:
    figure = Figure(figsize=(9, 2.5), layout="constrained")
    panels = dict(zip(["exact/optimal", "loss/total"], figure.subplots(1, 2), strict=True))
    for label, changes in {
        "the preset": {},
        "no exploration": GREEDY.get(algo, {"epsilon": 0, "final_epsilon": 0}),
        "learning rate 0.5": {"learning_rate": 0.5},
    }.items():
        rows = trained(algo, "tictactoe", iterations=8, eval_every=1, eval_opponents=[], **changes)
        for metric, axes in panels.items():
            plot(axes, rows, metric, label=label)
        print(algo, label, *(f"{metric} {rows[-1][metric]:.3f}" for metric in panels), flush=True)
    panels["loss/total"].set_yscale("log")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", title=algo)
    figure.savefig(FIGURES / f"curves-{algo}.png", dpi=90)


def draw_tutorial(game: str) -> None:
    settings, metrics = TUTORIAL[game]
    figure, rows = Figure((9, 2.5), layout="constrained"), trained("alphazero", game, **settings)
    for axes, metric in zip(figure.subplots(1, 3), metrics, strict=True):
        plot(axes, rows, metric)
    figure.savefig(FIGURES / f"tutorial-{game}.png", dpi=90)


if __name__ == "__main__":
    for name in NEURAL:
        draw_learner(name)
    for name in TUTORIAL:
        draw_tutorial(name)
