"""The TD tutorial: train from both seats until no line of play beats the agent."""

from time import perf_counter

from deeptt.experiments.published import Study, Table, exact_of, new_learner
from deeptt.runtime.notices import progress

CYCLE = 10_000  # games between tests
MAX_CYCLES = 500


def run(study: Study) -> Table:
    yield "seed", "unbeatable", "games", "seconds"
    yield "published", "yes", "", "usually under 60"
    [axes] = study.panels(1, 1)
    study.figure.suptitle("count-td, until it can lose no game")
    exact_of(new_learner("count-td", 0))
    new_learner("count-td", 0).play(1)  # compilation is not on the clock

    for seed in progress(study.seeds, "Seeds"):
        learner, started, curve = new_learner("count-td", seed), perf_counter(), {}
        for _ in range(MAX_CYCLES):
            learner.play(study.games(CYCLE))
            exact, games = exact_of(learner), learner.games_played
            risk = curve[games / 1000] = (exact.first.loss + exact.second.loss) / 2
            study.data.append({"seed": seed, "games": games, "loss": risk})
            if risk == 0:
                break
        yield seed, "no" if risk else "yes", f"{games:,}", f"{perf_counter() - started:.1f}"
        axes.plot(list(curve), list(curve.values()), marker=".", label=f"seed {seed}")
    axes.set(xlabel="thousand games", ylabel="exact chance to lose against random")
    axes.legend()
    axes.grid(alpha=0.3)
