"""What the reruns of published experiments share.

Each is a function `run(study)` that draws its figure, and yields its table's header and rows.
"""

from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from matplotlib.axes import Axes

from deeptt.agents.agent import Agent
from deeptt.agents.saved import unpack_agent
from deeptt.agents.searching import Budget
from deeptt.evaluation.exact import ExactScores, exact_scores
from deeptt.experiments.output import Results, draw_curve
from deeptt.games.names import make_game
from deeptt.games.protocol import Game
from deeptt.runtime.errors import UserError, check_count
from deeptt.training.algorithms import Trainable, make_learner
from deeptt.training.config import new_settings

TICTACTOE = make_game("tictactoe")
POINTS = 50  # on a curve

Table = Iterator[Sequence[Any]]


class Method(NamedTuple):
    algo: str
    settings: dict[str, Any]
    published: str  # its result, where the source states it

    @property
    def label(self) -> str:
        return " ".join([self.algo, *(f"{key}={value}" for key, value in self.settings.items())])


class Study(Results):
    def __init__(self, name: str, seeds: int, scale: float) -> None:
        check_count("seeds", seeds, 1, 1000)
        if not 0 < scale <= 100:
            raise UserError(f"scale must be above 0 and at most 100, not {scale}")
        super().__init__(name)
        self.seeds, self.scale = range(seeds), scale

    def games(self, published: int) -> int:
        """That many games, scaled, and rounded so that they divide among a curve's points."""
        return max(round(published * self.scale / POINTS), 1) * POINTS

    def panels(self, rows: int, columns: int) -> list[Axes]:
        self.figure.set_size_inches(max(4.2 * columns, 7), 0.4 + 3.3 * rows)
        self.figure.suptitle(f"Mean and 95 % interval of {len(self.seeds)} seeds")
        return list(self.figure.subplots(rows, columns, squeeze=False).flat)

    def draw_wins(self, axes: Axes, label: str, results: np.ndarray) -> None:
        """The share of wins along the `results` [seeds, games]."""
        shares = (results > 0).reshape(len(results), POINTS, -1).mean(axis=2)
        self.draw(axes, label, np.linspace(0, results.shape[1], POINTS + 1, dtype=int)[1:], shares)

    def draw(
        self, axes: Axes, label: str, games: np.ndarray, shares: np.ndarray, of: str = "wins"
    ) -> None:
        """Plot `shares` [seeds, points] in a titled panel, and record them for the CSV."""
        draw_curve(axes, games / 1000, shares, label)
        axes.set(xlabel="thousand games", ylabel=f"share of {of}")
        axes.legend(fontsize="small")
        series = {"panel": axes.get_title(), "series": label, "quantity": axes.get_ylabel()}
        for (seed, point), value in np.ndenumerate(shares):
            self.data.append(series | {"seed": seed, "games": games[point], "value": value})


def rerun(name: str, seeds: int, scale: float) -> Path:
    """Write figure.png, table.md and results.csv into a new folder, and return it."""
    study = Study(name, seeds, scale)
    header, *rows = import_module(f"{__package__}.{name.replace('-', '_')}").run(study)
    return study.save("figure.png", [dict(zip(header, row, strict=True)) for row in rows])


def new_learner(algo: str, seed: int, game: Game = TICTACTOE, **settings: Any) -> Any:
    """An untrained learner, with its preset for whatever `settings` leave open."""
    values = {"algo": algo, "game": game.name, "seed": seed} | settings
    return make_learner(game, new_settings(values))


def agent_of(learner: Trainable) -> Agent:
    packed = learner.packed_agent()
    return unpack_agent(packed, learner.game, "learner", Budget(0), torch.device("cpu"))


def exact_of(learner: Trainable) -> ExactScores:
    exact = exact_scores(agent_of(learner), with_responses=False)
    assert exact is not None
    return exact
