"""What experiments share: intervals over seeds, curves, tables and a folder to put them in."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import stats

from deeptt.evaluation.report import align
from deeptt.runtime.errors import printable
from deeptt.training.folders import HERE, create_run

Row = dict[str, Any]


class Results:
    """A figure, the rows of a CSV, and a new folder for them: runs/NAME, numbered if taken."""

    def __init__(self, name: str) -> None:
        self.folder, self.figure = new_folder(name), Figure(layout="constrained")
        self.data: list[Row] = []

    def save(self, figure_name: str, table: Sequence[Row]) -> Path:
        self.figure.savefig(self.folder / figure_name, dpi=100)
        (self.folder / "table.md").write_text(markdown_table(table) + "\n", encoding="utf-8")
        write_csv(self.folder / "results.csv", self.data)
        return self.folder


def new_folder(name: str, root: Path = HERE) -> Path:
    """runs/NAME, numbered if that is taken."""
    folders = create_run(None, name, root)
    folders.best.parent.rmdir()  # an experiment has no checkpoints of its own
    return folders.logs


def as_label(text: Any) -> str:
    """A user's name with $ in it is no formula."""
    return str(text).replace("$", r"\$")


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, dict.fromkeys(key for row in rows for key in row))
        writer.writeheader()
        writer.writerows({key: _as_no_formula(value) for key, value in row.items()} for row in rows)


def _as_no_formula(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def mean_and_margin(samples: np.ndarray, games: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Over axis 0, the seeds: the mean, and half of Student's 95 % interval (NaN for one seed).

    Scores from that many `games` vary at least by the games' luck, though a few seeds may agree by
    chance. So their variance is taken to be at least that, and one seed gets that alone.
    """
    count, mean = len(samples), samples.mean(axis=0)
    variance = samples.var(axis=0, ddof=1) if count > 1 else np.full_like(mean, np.nan, float)
    if games:
        share = (mean * games + 2) / (games + 4)  # Agresti and Coull's, which is never 0 or 1
        variance = np.fmax(variance, share * (1 - share) / games)
    return mean, stats.t.ppf(0.975, count - 1 or np.inf) * np.sqrt(variance / count)


def with_margin(samples: ArrayLike, form: str = ".3f", games: int | None = None) -> str:
    mean, margin = mean_and_margin(np.asarray(samples, float), games)
    if margin == 0:  # which is no proof that another seed would agree
        return f"{mean:{form}} on all {np.size(samples)} seeds"
    return f"{mean:{form}}" + ("" if np.isnan(margin) else f" +/- {margin:{form}}")


def draw_curve(
    axes: Axes, x: np.ndarray, samples: np.ndarray, label: str, games: int | None = None
) -> None:
    """The mean of the shares `samples` [seeds, points] as a line, in a band for its interval."""
    mean, margin = mean_and_margin(samples, games)
    [line] = axes.plot(x, mean, label=as_label(label))
    low, high = np.clip([mean - margin, mean + margin], 0, 1)
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.15, lw=0)
    axes.grid(alpha=0.3)
    axes.title.set_fontsize("medium")


def markdown_table(rows: Sequence[Row]) -> str:
    header = list(rows[0])
    cells: list = [header, ["---"] * len(header), *(row.values() for row in rows)]
    cells = [[re.sub(r"[|<]", r"\\\g<0>", printable(str(cell))) for cell in line] for line in cells]
    return "\n".join(f"| {line} |" for line in align(cells, len(header), " | ").splitlines())
