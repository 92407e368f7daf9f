"""The two result tables of Spinoso-Di Piano and Dugré (2020): Ultimate, as X against `random`."""

import numpy as np

from deeptt.experiments.output import with_margin
from deeptt.experiments.published import Method, Study, Table, new_learner
from deeptt.games.names import make_game
from deeptt.runtime.notices import progress

GAMES = 10_000  # to train, and again to test
ENDINGS = {"win": 1, "draw": 0, "loss": -1}
METHODS = [
    Method("random", {}, "0.40 / 0.25 / 0.35"),
    Method("q-learning", {"reduction": 1}, "0.44 / 0.02 / 0.55"),
    Method("q-learning", {"reduction": 2}, "0.45 / 0.23 / 0.32"),
    Method("double-q", {"reduction": 2}, "0.55 / 0.08 / 0.37"),
    Method("q-learning", {"reduction": 3}, "0.43 / 0.25 / 0.32"),
    Method("linear-sarsa", {"epsilon": 0.4}, "0.96 / 0.00 / 0.04"),
    Method("linear-sarsa", {"epsilon": 0.2}, "0.99 / 0.00 / 0.01"),
    Method("linear-sarsa", {"epsilon": 0.1}, "0.85 / 0.00 / 0.15"),
]


def run(study: Study) -> Table:
    yield "method", "published win / draw / loss", *ENDINGS
    count, (after, during) = study.games(GAMES), study.panels(1, 2)
    during.set_title("while training")
    for method in progress(METHODS, "Methods"):
        label = method.label
        training, test = np.stack([_train_and_test(method, seed, count) for seed in study.seeds], 1)
        if method.algo == "linear-sarsa":  # the others move at random while they train
            study.draw_wins(during, label, training)
        shares = {name: np.mean(test == result, axis=1) for name, result in ENDINGS.items()}
        for name, values in shares.items():
            series = {"panel": "after training", "series": label, "quantity": name, "games": count}
            study.data += [series | {"seed": i, "value": value} for i, value in enumerate(values)]
        after.plot(shares["win"], [label] * len(test), "C0o", alpha=0.5)
        after.plot(float(method.published.split()[0]), label, "C3x")
        yield label, method.published, *map(with_margin, shares.values())
    after.set(title="after training", xlabel="share of wins")
    after.invert_yaxis()
    after.legend(["a seed", "published"], fontsize="small")
    study.figure.set_figwidth(11)


def _train_and_test(method: Method, seed: int, count: int) -> np.ndarray:
    """[2, count]: the results while training, and those of as many games after it."""
    # `random` is a Q-learner that never stops exploring.
    algo, epsilon = ("q-learning", 1.0) if method.algo == "random" else (method.algo, 0.0)
    learner = new_learner(algo, seed, make_game("ultimate"), **method.settings)
    training, _ = learner.play(count)
    learner.settings = learner.settings.model_copy(update={"step_size": 0.0, "epsilon": epsilon})
    return np.array([training, learner.play(count)[0]])
