"""The knock-out tournament of Virt (2019). Both sides start each match untrained, and learn."""

from collections import Counter
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from deeptt.experiments.output import with_margin
from deeptt.experiments.published import Study, new_learner

GAMES = 80_000  # from each seat


class Fixture(NamedTuple):
    winner: str
    loser: str
    gains: tuple[int, int]  # the winner's wins less its losses, from each seat


PUBLISHED = {
    "match 1": Fixture("ipw-gradient", "contextual-ucb", (50_963, -28_041)),
    "match 2": Fixture("mc-egreedy", "contextual-egreedy", (62_895, 7_984)),
    "match 3": Fixture("ipw-gradient", "egreedy", (61_240, 21_558)),
    "match 4": Fixture("mc-gradient", "mc-egreedy", (54_974, -17_455)),
    # The thesis gives match 4 a step of 0.01. This is the same match with the step of its final.
    "match 4, step 0.4": Fixture("mc-gradient", "mc-egreedy", (54_974, -17_455)),
    "final": Fixture("mc-gradient", "ipw-gradient", (53_162, 19_285)),
    "second place": Fixture("mc-egreedy", "ipw-gradient", (40_429, -147)),
}


def _settings(algo: str, stage: str) -> dict[str, Any]:
    """Where the thesis's tournament departs from the presets."""
    return {
        "contextual-ucb": {"exploration": 0.1},
        "mc-egreedy": {"epsilon": 0.05},
        "mc-gradient": {"step_size": 0.01 if stage == "match 4" else 0.4},
    }.get(algo, {})


def run(study: Study) -> None:
    @cache
    def play(stage: str, one: str, other: str, seed: int) -> np.ndarray:
        """[2, games], the results of `one`: in the first seat, and then in the second."""
        a, b = (
            new_learner(algo, seed, seat="first", **_settings(algo, stage)) for algo in (one, other)
        )
        a.face(b)
        b.face(a)
        b.rng = a.rng  # one stream: the same seed twice would repeat the first half's draws
        return np.array([a.play(study.games(GAMES))[0], -b.play(study.games(GAMES))[0]])

    def champion(seed: int) -> str:
        def winner(stage: str, one: str, other: str) -> str:
            return one if play(stage, one, other, seed).sum() > 0 else other

        upper = winner("match 3", winner("match 1", "ipw-gradient", "contextual-ucb"), "egreedy")
        lower = winner(
            "match 4", "mc-gradient", winner("match 2", "mc-egreedy", "contextual-egreedy")
        )
        return winner("final", lower, upper)

    *used, spare = study.panels(2, 4)
    spare.remove()
    panels = zip(PUBLISHED.items(), used, strict=True)
    for (stage, fixture), axes in study.progress(panels):
        results = np.array(
            [play(stage, fixture.winner, fixture.loser, seed) for seed in study.seeds]
        )
        axes.set_title(stage)
        study.draw_wins(axes, f"{fixture.winner} moves first", list(results[:, 0]))
        study.draw_wins(axes, f"{fixture.loser} moves first", list(-results[:, 1]))
        gains = results.mean(axis=2)
        study.table.append(
            {
                "stage": stage,
                "published winner": fixture.winner,
                "against": fixture.loser,
                "published gain, first / second": "{:.2f} / {:.2f}".format(
                    *np.divide(fixture.gains, GAMES)
                ),
                "measured": " / ".join(with_margin(seat, ".2f") for seat in gains.T),
                "wins here": f"{np.sum(gains.sum(axis=1) > 0)} of {len(gains)}",
            }
        )

    champions = Counter(map(champion, study.seeds))
    row = dict.fromkeys(study.table[0], "") | {
        "stage": "whole bracket",
        "published winner": "mc-gradient",
    }
    row["measured"] = ", ".join(f"{algo} {count}" for algo, count in champions.most_common())
    study.table.append(row | {"wins here": f"{champions['mc-gradient']} of {len(study.seeds)}"})
