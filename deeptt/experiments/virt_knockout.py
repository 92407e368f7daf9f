"""The knock-out tournament of Virt (2019). Both sides start each match untrained, and learn."""

from collections import Counter
from functools import cache
from typing import Any

import numpy as np

from deeptt.experiments.output import with_margin
from deeptt.experiments.published import Study, Table, new_learner
from deeptt.runtime.notices import progress

GAMES = 80_000  # from each seat
PUBLISHED = [  # stage, winner, loser, and the winner's wins less its losses from each seat
    ("match 1", "ipw-gradient", "contextual-ucb", (50_963, -28_041)),
    ("match 2", "mc-egreedy", "contextual-egreedy", (62_895, 7_984)),
    ("match 3", "ipw-gradient", "egreedy", (61_240, 21_558)),
    ("match 4", "mc-gradient", "mc-egreedy", (54_974, -17_455)),
    # The thesis gives match 4 a step of 0.01. This is the same match with the step of its final.
    ("match 4, step 0.4", "mc-gradient", "mc-egreedy", (54_974, -17_455)),
    ("final", "mc-gradient", "ipw-gradient", (53_162, 19_285)),
    ("second place", "mc-egreedy", "ipw-gradient", (40_429, -147)),
]


def run(study: Study) -> Table:
    @cache
    def play(stage: str, algo: str, rival: str, seed: int) -> np.ndarray:
        """[2, games], the results of `algo`: in the first seat, and then in the second."""
        a, b = _entrant(algo, stage, seed), _entrant(rival, stage, seed)
        a.face(b)
        b.face(a)
        b.rng = a.rng  # one stream: the same seed twice would repeat the first half's draws
        return np.array([a.play(study.games(GAMES))[0], -b.play(study.games(GAMES))[0]])

    def champion(seed: int) -> str:
        def best(stage: str, algo: str, rival: str) -> str:
            return algo if play(stage, algo, rival, seed).sum() > 0 else rival

        upper = best("match 3", best("match 1", "ipw-gradient", "contextual-ucb"), "egreedy")
        lower = best("match 4", "mc-gradient", best("match 2", "mc-egreedy", "contextual-egreedy"))
        return best("final", lower, upper)

    gain = "published gain, first / second"
    yield "stage", "published winner", "against", gain, "measured", "wins here"
    *used, spare = study.panels(2, 4)
    spare.remove()
    seeds, stages = len(study.seeds), progress(PUBLISHED, "Matches")
    for (stage, winner, loser, totals), axes in zip(stages, used, strict=True):
        results = np.array([play(stage, winner, loser, seed) for seed in study.seeds])
        axes.set_title(stage)
        study.draw_wins(axes, f"{winner} moves first", results[:, 0])
        study.draw_wins(axes, f"{loser} moves first", -results[:, 1])
        gains = results.mean(axis=2)  # [seeds, seats]
        published = " / ".join(f"{total / GAMES:.2f}" for total in totals)
        measured = " / ".join(with_margin(seat, ".2f") for seat in gains.T)
        wins = np.sum(gains.sum(axis=1) > 0)
        yield stage, winner, loser, published, measured, f"{wins} of {seeds}"

    champions = Counter(map(champion, study.seeds))
    measured = ", ".join(f"{algo} {count}" for algo, count in champions.most_common())
    yield "whole bracket", "mc-gradient", "", "", measured, f"{champions['mc-gradient']} of {seeds}"


def _entrant(algo: str, stage: str, seed: int) -> Any:
    departures: dict[str, Any] = {  # of the thesis's tournament from the presets
        "contextual-ucb": {"exploration": 0.1},
        "mc-egreedy": {"epsilon": 0.05},
        "mc-gradient": {"step_size": 0.01 if stage == "match 4" else 0.4},
    }
    return new_learner(algo, seed, seat="first", **departures.get(algo, {}))
