"""The learning curves of Virt (2019), figures 4 to 17."""

import numpy as np

from deeptt.experiments.output import with_margin
from deeptt.experiments.published import Method, Study, Table, exact_of, new_learner
from deeptt.runtime.notices import progress


def _sweep(published: str) -> list[Method]:
    return [Method("egreedy", {"epsilon": value}, published) for value in (0.01, 0.05, 0.1, 0.15)]


def _whole_games(mc_egreedy: str, ipw: str, mc_gradient: str) -> list[Method]:
    return [
        Method("mc-egreedy", {"epsilon": 0.01}, mc_egreedy),
        Method("ipw-gradient", {}, ipw),
        Method("mc-gradient", {"step_size": 0.4}, mc_gradient),
    ]


BANDITS = [
    Method("contextual-egreedy", {"epsilon": 0.01}, ""),
    Method("contextual-ucb", {"exploration": 0.01}, "as high or higher"),
]
PANELS = [  # seat, opponent, games and learners. As an opponent, `egreedy` is new and learns
    ("first", "left", 20_000, _sweep("")),
    ("first", "random", 20_000, _sweep("")),
    ("second", "left", 20_000, _sweep("at most 0.5")),
    ("second", "random", 20_000, _sweep("at most 0.5")),
    ("first", "egreedy", 20_000, [Method("contextual-egreedy", {"epsilon": 0.05}, "0.8")]),
    ("second", "egreedy", 20_000, [Method("contextual-egreedy", {"epsilon": 0.05}, "0.6")]),
    ("first", "random", 40_000, BANDITS),
    ("first", "random", 500_000, _whole_games("0.98", "0.986", "0.996")),
    ("second", "random", 500_000, _whole_games("0.914", "", "0.95")),
]


def run(study: Study) -> Table:
    yield "learner", "seat", "opponent", "games", "published wins", "last tenth", "trained, exact"
    panels = zip(progress(PANELS, "Panels"), study.panels(3, 3), strict=True)
    for (seat, opponent, games, methods), axes in panels:
        axes.set_title(f"{seat} seat against {opponent}, {games:,} games")
        count = study.games(games)
        for method in methods:
            results, trained = np.empty((len(study.seeds), count)), []
            for seed in study.seeds:
                learner = new_learner(method.algo, seed, seat=seat, **method.settings)
                learner.face(new_learner(opponent, seed))
                results[seed], _ = learner.play(count)
                trained.append(getattr(exact_of(learner), seat).win)
            study.draw_wins(axes, method.label, results)
            last_tenth = with_margin(np.mean(results[:, -count // 10 :] > 0, axis=1))
            exact = with_margin(trained) if opponent == "random" else ""
            yield method.label, seat, opponent, f"{count:,}", method.published, last_tenth, exact
