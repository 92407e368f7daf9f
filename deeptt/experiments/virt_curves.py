"""The learning curves of Virt (2019), figures 4 to 17."""

from typing import Any, NamedTuple

import numpy as np

from deeptt.experiments.output import with_margin
from deeptt.experiments.published import Study, exact_of, new_learner


class Curve(NamedTuple):
    algo: str
    settings: dict[str, Any]
    published: str  # the share of wins in the end, where the thesis states it


class Panel(NamedTuple):
    seat: str
    opponent: str  # `egreedy` starts untrained too, and learns
    games: int
    curves: list[Curve]


def _sweep(published: str) -> list[Curve]:
    return [Curve("egreedy", {"epsilon": value}, published) for value in (0.01, 0.05, 0.1, 0.15)]


def _whole_games(mc_egreedy: str, ipw: str, mc_gradient: str) -> list[Curve]:
    return [
        Curve("mc-egreedy", {"epsilon": 0.01}, mc_egreedy),
        Curve("ipw-gradient", {}, ipw),
        Curve("mc-gradient", {"step_size": 0.4}, mc_gradient),
    ]


BANDITS = [
    Curve("contextual-egreedy", {"epsilon": 0.01}, ""),
    Curve("contextual-ucb", {"exploration": 0.01}, "as high or higher"),
]
PANELS = [
    Panel("first", "left", 20_000, _sweep("")),
    Panel("first", "random", 20_000, _sweep("")),
    Panel("second", "left", 20_000, _sweep("at most 0.5")),
    Panel("second", "random", 20_000, _sweep("at most 0.5")),
    Panel("first", "egreedy", 20_000, [Curve("contextual-egreedy", {"epsilon": 0.05}, "0.8")]),
    Panel("second", "egreedy", 20_000, [Curve("contextual-egreedy", {"epsilon": 0.05}, "0.6")]),
    Panel("first", "random", 40_000, BANDITS),
    Panel("first", "random", 500_000, _whole_games("0.98", "0.986", "0.996")),
    Panel("second", "random", 500_000, _whole_games("0.914", "", "0.95")),
]


def run(study: Study) -> None:
    for panel, axes in study.progress(zip(PANELS, study.panels(3, 3), strict=True)):
        axes.set_title(f"{panel.seat} seat against {panel.opponent}, {panel.games:,} games")
        for curve in panel.curves:
            label = " ".join([curve.algo, *(f"{k}={v}" for k, v in curve.settings.items())])
            results, trained = zip(
                *(_train(study, panel, curve, seed) for seed in study.seeds), strict=True
            )
            study.draw_wins(axes, label, list(results))
            last_tenth = [np.mean(one[-len(one) // 10 :] > 0) for one in results]
            study.table.append(
                {
                    "learner": label,
                    "seat": panel.seat,
                    "opponent": panel.opponent,
                    "games": f"{len(results[0]):,}",
                    "published wins": curve.published,
                    "last tenth": with_margin(last_tenth),
                    "trained, exact": with_margin(trained) if panel.opponent == "random" else "",
                }
            )


def _train(study: Study, panel: Panel, curve: Curve, seed: int) -> tuple[np.ndarray, float]:
    """Each game's result, and the trained agent's chance to beat `random`."""
    learner = new_learner(curve.algo, seed, seat=panel.seat, **curve.settings)
    learner.face(new_learner(panel.opponent, seed))
    results, _ = learner.play(study.games(panel.games))
    return results, getattr(exact_of(learner), panel.seat).win
