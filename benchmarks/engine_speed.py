"""Positions that the engine evaluates in a move's time on Ultimate, beside the released agent.

Each has one core, and they take turns. The engine starts from an empty graph every time. For the
released agent every simulation counts as a position, though some end in its cache.
"""

import argparse
from time import perf_counter

import numpy as np
import torch

import deeptt
from benchmarks.machine import describe_machine, spread
from benchmarks.players import Released
from benchmarks.released import RELEASE
from deeptt.evaluation.matches import draw_openings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agent", default="engine")
    parser.add_argument("--movetime", type=int, default=100)
    options = parser.parse_args()

    torch.set_num_threads(1)
    agent = deeptt.load(options.agent, game="ultimate", movetime_ms=options.movetime, device="cpu")
    released = Released(agent.game, RELEASE, "pretrained", movetime_ms=options.movetime)
    rng, rows = np.random.default_rng(0), []
    for length in range(30):
        positions = draw_openings(agent.game, 1, rng, length)
        agent.engine.forget()
        started = perf_counter()
        simulations = agent.analyze(positions)[0].simulations
        taken, evaluations = 1000 * (perf_counter() - started), agent.engine.expander.evaluations
        rows.append((evaluations, simulations, taken, released.analyze(positions)[0].simulations))

    ours, simulations, times, theirs = np.array(rows).T
    print(describe_machine())
    print(f"Median (range) over {len(rows)} positions, after 0 to 29 random moves")
    print(f"{options.agent}: {spread(ours, ',.0f')} positions in {spread(times, '.0f')} ms")
    print(f"  in {spread(simulations, ',.0f')} simulations")
    print(f"{released.name}: {spread(theirs, ',.0f')} positions")
    print(f"ratio: {spread(ours / theirs, '.0f')}")


if __name__ == "__main__":
    main()
