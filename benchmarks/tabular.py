"""Games per second of each tabular learner, and the memory of Ultimate's third reduction."""

import argparse

from benchmarks.machine import describe_machine, peak_megabytes, spread
from deeptt.experiments.published import new_learner
from deeptt.games.names import make_game
from deeptt.training.algorithms import TABULAR

DENSE_BYTES = 3**11 * 2**9 * 9 * 8  # a float64 for every action of every reduced state


def memory(games: int) -> None:
    ultimate = make_game("ultimate")
    new_learner("q-learning", 0, ultimate, reduction=3).play(1)  # loads the compiled loop
    before = peak_megabytes()
    learner = new_learner("q-learning", 0, ultimate, reduction=3)
    learner.play(games)
    tables = learner.tables()
    stored = sum(table.nbytes for table in tables.values())
    print(
        f"Reduction 3, {games:,} games: {len(tables['keys']):,} states, {stored / 1e6:.0f} MB, "
        f"{stored / DENSE_BYTES:.2%} of a dense table's {DENSE_BYTES / 1e9:.1f} GB.\n"
        f"The process's peak grew by {peak_megabytes() - before:.0f} MB, from the {before:.0f} MB "
        "of Python, torch and Numba."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ultimate-games", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=10)
    options = parser.parse_args()

    print(describe_machine())
    memory(options.ultimate_games)
    print(f"Tic-tac-toe games per second on one core: median (range) of {options.rounds} rounds")
    learners = {algo: new_learner(algo, 0) for algo in TABULAR if algo != "linear-sarsa"}
    for algo, learner in learners.items():
        learner.play(1)
        rates = [learner.iterate()["speed/games_per_second"] for _ in range(options.rounds)]
        print(f"{algo:20}{spread(rates, ',.0f')}")


if __name__ == "__main__":
    main()
