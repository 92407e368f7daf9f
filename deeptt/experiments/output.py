"""What experiments share: intervals over seeds, curves, tables and a folder to put them in."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import ArrayLike
from scipy import stats

from deeptt.evaluation.report import align
from deeptt.training.folders import create_run

Row = dict[str, Any]


class Results:
    """A figure, the rows of a CSV, and a new folder for them: runs/NAME, numbered if taken."""

    def __init__(self, name: str) -> None:
        self.folder, self.figure = new_folder(name), Figure(layout="constrained")
        self.data: list[Row] = []

    def save(self, figure_name: str, table: Sequence[Row]) -> Path:
        save_figure(self.figure, self.folder / figure_name)
        (self.folder / "table.md").write_text(markdown_table(table) + "\n", encoding="utf-8")
        with (self.folder / "results.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, dict.fromkeys(key for row in self.data for key in row))
            writer.writeheader()
            writer.writerows(self.data)
        return self.folder


def new_folder(name: str) -> Path:
    """runs/NAME, numbered if that is taken."""
    folders = create_run(None, name)
    folders.best.parent.rmdir()  # an experiment has no checkpoints of its own
    return folders.logs


def save_figure(figure: Figure, path: Path | str) -> None:
    for text in figure.findobj(Text):
        if "mathdefault" not in text.get_text():  # a user's name with $ in it is no formula
            text.set_parse_math(not text.get_text())
    figure.savefig(path, dpi=100)


def mean_and_margin(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over axis 0, the seeds: the mean, and half of Student's 95 % interval (NaN for one seed)."""
    count, mean = len(samples), samples.mean(axis=0)
    if count == 1:
        return mean, np.full_like(mean, np.nan, float)
    return mean, stats.t.ppf(0.975, count - 1) * samples.std(axis=0, ddof=1) / np.sqrt(count)


def with_margin(samples: ArrayLike, form: str = ".3f") -> str:
    mean, margin = mean_and_margin(np.asarray(samples, float))
    return f"{mean:{form}}" + ("" if np.isnan(margin) else f" +/- {margin:{form}}")


def draw_curve(axes: Axes, x: np.ndarray, samples: np.ndarray, label: str) -> None:
    """The mean of the shares `samples` [seeds, points] as a line, in a band for its interval."""
    mean, margin = mean_and_margin(samples)
    [line] = axes.plot(x, mean, label=label)
    low, high = np.clip([mean - margin, mean + margin], 0, 1)
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.15, lw=0)
    axes.grid(alpha=0.3)
    axes.title.set_fontsize("medium")


def markdown_table(rows: Sequence[Row]) -> str:
    header = list(rows[0])
    cells = [header, ["---"] * len(header), *([*map(str, row.values())] for row in rows)]
    return "\n".join(f"| {line} |" for line in align(cells, len(header), " | ").splitlines())
