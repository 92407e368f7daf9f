"""What the reruns of published experiments share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeVar

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from tqdm import tqdm

from deeptt.agents.agent import Agent
from deeptt.agents.saved import unpack_agent
from deeptt.agents.searching import Budget
from deeptt.evaluation.exact import ExactScores, exact_scores
from deeptt.experiments import PUBLISHED
from deeptt.experiments.output import draw_curve, markdown_table, new_folder, write_csv
from deeptt.games.names import make_game
from deeptt.games.protocol import Game
from deeptt.learning.learner import Learner
from deeptt.runtime.errors import UserError, check_count
from deeptt.tabular.learner import TabularLearner
from deeptt.training.algorithms import make_learner
from deeptt.training.config import new_settings

Item = TypeVar("Item")
TICTACTOE = make_game("tictactoe")
POINTS = 50  # on a curve


@dataclass
class Study:
    """One experiment's size, and what it has found so far."""

    seeds: range
    scale: float
    table: list[dict[str, Any]] = field(default_factory=list)
    data: list[dict[str, Any]] = field(default_factory=list)
    figure: Figure = field(default_factory=lambda: Figure(layout="constrained"))

    def games(self, published: int) -> int:
        """That many games, scaled, and rounded so that they divide among a curve's points."""
        return max(round(published * self.scale / POINTS), 1) * POINTS

    def progress(self, items: Iterable[Item]) -> Iterator[Item]:
        return iter(tqdm(list(items), leave=False, disable=None))

    def panels(self, rows: int, columns: int) -> list[Axes]:
        self.figure.set_size_inches(max(4.2 * columns, 7), 0.4 + 3.3 * rows)
        self.figure.suptitle(f"Mean and 95 % interval of {len(self.seeds)} seeds")
        return list(self.figure.subplots(rows, columns, squeeze=False).flat)

    def draw_wins(self, axes: Axes, label: str, results: list[np.ndarray]) -> None:
        """Plot and record the share of wins along each seed's game results."""
        shares = (np.array(results) > 0).reshape(len(results), POINTS, -1).mean(axis=2)
        games = np.linspace(0, len(results[0]), POINTS + 1, dtype=int)[1:]
        self.draw(axes, label, games, shares, "share of wins")

    def draw(
        self, axes: Axes, label: str, games: np.ndarray, samples: np.ndarray, what: str
    ) -> None:
        """Plot `samples` [seeds, points] in a titled panel, and record them for the CSV."""
        draw_curve(axes, games / 1000, samples, label)
        axes.set(xlabel="thousand games", ylabel=what)
        axes.legend(fontsize="small")
        series = {"panel": axes.get_title(), "series": label, "quantity": what}
        for (seed, point), value in np.ndenumerate(samples):
            self.data.append(series | {"seed": seed, "games": games[point], "value": value})


def rerun(name: str, seeds: int, scale: float) -> Path:
    """Write figure.png, table.md and results.csv into a new folder, and return it."""
    check_count("seeds", seeds, 1, 1000)
    if not 0 < scale <= 100:
        raise UserError(f"scale must be above 0 and at most 100, not {scale}")
    folder, study = new_folder(name), Study(range(seeds), scale)
    resolve_name(f"{__package__}.{PUBLISHED[name].function}")(study)
    study.figure.savefig(folder / "figure.png", dpi=100)
    write_csv(folder / "results.csv", study.data)
    (folder / "table.md").write_text(markdown_table(study.table) + "\n", encoding="utf-8")
    return folder


def new_learner(algo: str, seed: int, game: Game = TICTACTOE, **settings: Any) -> Any:
    """An untrained learner, with its preset for whatever `settings` leave open."""
    return make_learner(
        game, new_settings({"algo": algo, "game": game.name, "seed": seed} | settings)
    )


def agent_of(learner: TabularLearner | Learner) -> Agent:
    packed = learner.packed_agent()
    return unpack_agent(packed, learner.game, "learner", Budget(0), torch.device("cpu"))


def exact_of(learner: TabularLearner) -> ExactScores:
    exact = exact_scores(agent_of(learner), with_responses=False)
    assert exact is not None
    return exact
