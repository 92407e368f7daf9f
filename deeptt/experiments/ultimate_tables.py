"""The two result tables of Spinoso-Di Piano and Dugré (2020): Ultimate, as X against `random`."""

from typing import Any, NamedTuple

import numpy as np

from deeptt.experiments.output import with_margin
from deeptt.experiments.published import Study, new_learner
from deeptt.games.names import make_game

GAMES = 10_000  # to train, and again to test


class Method(NamedTuple):
    algo: str
    settings: dict[str, Any]
    published: str  # win / draw / loss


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


def run(study: Study) -> None:
    count = study.games(GAMES)
    tested, training = study.panels(1, 2)
    training.set_title("while training")
    for method in study.progress(METHODS):
        label = " ".join([method.algo, *(f"{k}={v}" for k, v in method.settings.items())])
        runs = [_train_and_test(method, seed, count) for seed in study.seeds]
        if method.algo == "linear-sarsa":  # the others move at random while they train
            study.draw_wins(training, label, [while_training for while_training, _ in runs])

        row = {"method": label, "published win / draw / loss": method.published}
        for name, result in (("win", 1), ("draw", 0), ("loss", -1)):
            shares = [np.mean(results == result) for _, results in runs]
            row[name] = with_margin(np.array(shares))
            series = {"panel": "after training", "series": label, "quantity": name, "games": count}
            study.data += [series | {"seed": i, "value": share} for i, share in enumerate(shares)]
            if name == "win":
                tested.plot(shares, [label] * len(shares), "C0o", alpha=0.5)
        tested.plot(float(method.published.split()[0]), label, "C3x")
        study.table.append(row)
    tested.set(title="after training", xlabel="share of wins")
    tested.invert_yaxis()
    tested.legend(["a seed", "published"], fontsize="small")
    study.figure.set_figwidth(11)


def _train_and_test(method: Method, seed: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The results while training, and those of as many games after it."""
    is_random = method.algo == "random"  # which is a Q-learner that never stops exploring
    algo = "q-learning" if is_random else method.algo
    learner = new_learner(algo, seed, make_game("ultimate"), **method.settings)
    trained, _ = learner.play(count)
    frozen = {"step_size": 0.0, "epsilon": float(is_random)}
    learner.settings = learner.settings.model_copy(update=frozen)
    return trained, learner.play(count)[0]
