"""How the time of REFRESH grows with the replay buffer, up to ten times its default size."""

import argparse
from statistics import median
from time import perf_counter

from benchmarks.machine import describe_machine
from deeptt import ValueLearner
from deeptt.games.names import make_game
from deeptt.learning.replay import ReplayBuffer
from deeptt.training.algorithms import make_learner
from deeptt.training.config import new_settings

FACTORS = (1, 2, 5, 10)


def measure(algo: str, game: str, rounds: int) -> None:
    learner = make_learner(make_game(game), new_settings({"algo": algo, "game": game}))
    assert isinstance(learner, ValueLearner)
    size = learner.settings.buffer_size
    learner.replay = ReplayBuffer(2 * size)  # large enough not to wrap, so rows stay in order
    while len(learner.replay) < size:
        learner.move()

    buffers = {factor: ReplayBuffer(factor * size) for factor in FACTORS}
    seconds: dict[int, list[float]] = {factor: [] for factor in FACTORS}
    for buffer in buffers.values():
        while len(buffer) < buffer.capacity:
            buffer.add(learner.replay.filled())
    for _ in range(rounds):
        for factor, buffer in buffers.items():
            learner.replay, started = buffer, perf_counter()
            learner.refresh_returns(learner.settings.lambda_)
            seconds[factor].append(perf_counter() - started)

    for factor, times in seconds.items():
        print(
            f"{algo:11}{factor * size:10,} positions {median(times):7.3f} s "
            f"({min(times):.3f}-{max(times):.3f})  {median(times) / median(seconds[1]):5.2f} x"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--game", default="ultimate")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    print(describe_machine())
    print(
        f"{options.game}: median (range) of {options.rounds} rounds, and its ratio to the default"
    )
    for algo in ("td-lambda", "dqn-lambda"):
        measure(algo, options.game, options.rounds)


if __name__ == "__main__":
    main()
