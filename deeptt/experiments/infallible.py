"""The TD tutorial: train from both seats until no line of play beats the agent."""

from time import perf_counter

import numpy as np

from deeptt.experiments.published import Study, exact_of, new_learner

CYCLE = 10_000  # games between tests
MAX_CYCLES = 500


def run(study: Study) -> None:
    [axes] = study.panels(1, 1)
    study.figure.suptitle("count-td, until it can lose no game")
    exact_of(new_learner("count-td", 0))
    new_learner("count-td", 0).play(1)  # compilation is not on the clock
    study.table.append(
        {"seed": "published", "unbeatable": "yes", "games": "", "seconds": "usually under 60"}
    )

    for seed in study.progress(study.seeds):
        learner, started = new_learner("count-td", seed), perf_counter()
        risks: list[float] = []
        while len(risks) < MAX_CYCLES and (not risks or risks[-1] > 0):
            learner.play(study.games(CYCLE))
            exact = exact_of(learner)
            risks.append((exact.first.loss + exact.second.loss) / 2)
            study.data.append({"seed": seed, "games": learner.games_played, "loss": risks[-1]})
        study.table.append(
            {
                "seed": seed,
                "unbeatable": "no" if risks[-1] else "yes",
                "games": f"{learner.games_played:,}",
                "seconds": f"{perf_counter() - started:.1f}",
            }
        )
        games = np.arange(1, len(risks) + 1) * study.games(CYCLE)
        axes.plot(games / 1000, risks, marker=".", label=f"seed {seed}")
    axes.set(xlabel="thousand games", ylabel="exact chance to lose against random")
    axes.legend()
    axes.grid(alpha=0.3)
