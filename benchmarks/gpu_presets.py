"""Do the settings for a GPU teach as much per game as those for a CPU? Both train on the CPU, for
as many moves, and then play each other. The games per second on a T4 are an estimate:

    seconds = those measured outside the network + calls · CALL + steps · STEP + operations / SPEED
"""

import argparse
from collections import Counter
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any
from unittest.mock import patch

import deeptt
from benchmarks.machine import describe_machine
from deeptt.evaluation.matches import seeded_match
from deeptt.learning.learner import Learner
from deeptt.networks.predictor import Int8Predictor, Predictor
from deeptt.networks.trainer import Trainer
from deeptt.training.config import preset, user_values

CALL, STEP = 0.5e-3, 5e-3  # seconds to launch one and wait for it
SPEED = 2e12  # operations per second: a quarter of a T4's peak in float32
QUIETLY = {"device": "cpu", "threads": 1, "quiet": True, "eval_opponents": [], "eval_games": 2}
QUIETLY |= {"eval_every": 10**9}


def timed(owner: type, method: str, note: Callable[..., None]) -> Any:
    """While it lasts, `note` gets each call's seconds and arguments."""
    plain = getattr(owner, method)

    def noting(*arguments: Any) -> Any:
        started, result = perf_counter(), plain(*arguments)
        note(perf_counter() - started, *arguments)
        return result

    return patch.object(owner, method, noting)


def train_and_estimate(values: dict[str, Any]) -> tuple[Any, float]:
    """The run, and the seconds that its iterations would take on a T4."""
    tally: Counter[str] = Counter()
    estimates: list[float] = []

    def call(seconds: float, _: Any, observations: Any) -> None:
        tally.update(seconds=CALL - seconds, passes=len(observations))

    def step(seconds: float, _: Any, batch: dict, __: Any) -> None:
        tally.update(seconds=STEP - seconds, passes=3 * len(batch["observation"]))

    def iterate(learner: Learner, plain: Callable = Learner.iterate) -> dict[str, float]:
        tally.clear()  # of the calls that an evaluation has made
        started, metrics = perf_counter(), plain(learner)
        operations = 2 * tally["passes"] * learner.network.cost.multiplications
        estimates.append(perf_counter() - started + tally["seconds"] + operations / SPEED)
        return metrics

    with (
        timed(Predictor, "__call__", call),
        timed(Int8Predictor, "__call__", call),
        timed(Trainer, "step", step),
        patch.object(Learner, "iterate", iterate),
    ):
        return deeptt.train(name="gpu", **values), sum(estimates)


def compare(values: dict[str, Any], minutes: float, games: int) -> str:
    def moves_per_iteration(settings: dict[str, Any]) -> int:
        return settings["parallel_games"] * settings["moves_per_iteration"]

    gpu, on_t4 = train_and_estimate(values | QUIETLY | {"iterations": None, "minutes": minutes})
    usual = preset(values["algo"], values["game"]) | QUIETLY | {"seed": 1}
    count = round(gpu.iterations * moves_per_iteration(values) / moves_per_iteration(usual))
    started = perf_counter()
    cpu = deeptt.train(name="cpu", **usual | {"minutes": None, "iterations": count})
    on_cpu, played = perf_counter() - started, [one.metrics["selfplay/games"] for one in (gpu, cpu)]
    sims = 100 if "sims" in values else 0
    tally = seeded_match(
        *(deeptt.load(one.latest, sims=sims) for one in (gpu, cpu)), games, 1
    ).total
    return (
        "{:,.0f} and {:,.0f} games, score {:.3f} ({:.2f}-{:.2f}), ".format(
            *played, tally.score, *tally.interval
        )
        + f"games/s: {played[1] / on_cpu:,.1f} on one core, {played[0] / on_t4:,.1f} with a T4"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="+", help="ALGO:GAME, or a config file")
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--games", type=int, default=1000)
    options = parser.parse_args()
    print(describe_machine())
    for name in options.presets:
        if name.endswith(".toml"):
            given = user_values(Path(name), {})
            values = preset(given["algo"], given["game"], given, on_gpu=True) | given
        else:
            values = preset(*name.split(":", 1), on_gpu=True)
        with TemporaryDirectory() as folder, chdir(folder):
            print(name, compare(values, options.minutes, options.games), flush=True)


if __name__ == "__main__":
    main()
