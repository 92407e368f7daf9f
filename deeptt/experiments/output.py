"""What experiments share: intervals over seeds, curves, tables and a folder to put them in."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from deeptt.training.folders import create_run


def new_folder(name: str) -> Path:
    """runs/NAME, numbered if that is taken."""
    folders = create_run(None, name)
    folders.best.parent.rmdir()  # an experiment has no checkpoints of its own
    return folders.logs


def mean_and_margin(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over axis 0, the seeds: the mean, and half of Student's 95 % interval (NaN for one seed)."""
    count, mean = len(samples), samples.mean(axis=0)
    if count == 1:
        return mean, np.full_like(mean, np.nan, float)
    return mean, stats.t.ppf(0.975, count - 1) * samples.std(axis=0, ddof=1) / np.sqrt(count)


def with_margin(samples: Sequence[float] | np.ndarray, form: str = ".3f") -> str:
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


def markdown_table(rows: Sequence[dict[str, Any]]) -> str:
    lines = [list(rows[0]), *([str(cell) for cell in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def write_csv(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows(rows)
