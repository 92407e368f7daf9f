"""Simulations that fit into a move's time on single Ultimate positions, beside OpenSpiel's."""

import argparse
from time import perf_counter

import numpy as np

import deeptt
from benchmarks.machine import describe_machine, spread
from benchmarks.openspiel import OpenSpielMcts, Position
from deeptt.agents.searching import MAX_SHORT_SEARCH
from deeptt.evaluation.matches import draw_openings

ROLLOUTS = 5000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agent", default="pretrained")
    parser.add_argument("--movetime", type=int, default=100)
    options = parser.parse_args()

    shared = {"game": "ultimate", "device": "cpu"}
    timed = deeptt.load(options.agent, movetime_ms=options.movetime, **shared)
    one_leaf = deeptt.load(options.agent, sims=MAX_SHORT_SEARCH, **shared)
    bot = OpenSpielMcts(timed.game, ROLLOUTS, seed=0).bot

    def openspiel(moves: list[int]) -> int:
        return bot.mcts_search(Position("ultimate", moves).state).explore_count

    contenders = {
        "movetime": lambda moves: timed.analyze([moves])[0].simulations,
        "one leaf per call": lambda moves: one_leaf.analyze([moves])[0].simulations,
        "OpenSpiel's rollouts": openspiel,
    }
    rng = np.random.default_rng(0)
    positions = [draw_openings(timed.game, 1, rng, length)[0] for length in range(30)]
    measured = {name: [] for name in contenders}
    for moves in [[], *positions]:
        for name, run in contenders.items():
            started = perf_counter()
            measured[name].append((run(moves), 1000 * (perf_counter() - started)))

    print(describe_machine())
    print(f"Median (range) over {len(positions)} positions, after 0 to 29 random moves")
    for name, rows in measured.items():
        counts, times = np.array(rows[1:]).T  # the first only warms up
        print(
            f"{name:22}{spread(counts, ',.0f')} simulations in {spread(times, '.0f')} ms: "
            f"{spread(counts / times * 100, ',.0f')} per 100 ms"
        )


if __name__ == "__main__":
    main()
