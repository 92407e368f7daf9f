"""The engine with several threads on one Ultimate position, beside itself with one.

They take turns, and start from an empty graph every time. With --games they then play each other.
"""

import argparse

import numpy as np

import deeptt
from benchmarks.machine import describe_machine, spread
from deeptt.agents.engine import EngineAgent
from deeptt.evaluation.matches import draw_openings, seeded_match


def evaluations(agent: EngineAgent, moves: list[int]) -> int:
    agent.forget()
    agent.analyze([moves])
    return agent.engine.expander.evaluations


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agent", default="engine")
    parser.add_argument("--movetime", type=int, default=100)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--games", type=int, default=0)
    options = parser.parse_args()

    shared = {"game": "ultimate", "movetime_ms": options.movetime, "device": "cpu"}
    agents = [deeptt.load(options.agent, threads=n, **shared) for n in (1, options.threads)]
    rng = np.random.default_rng(0)
    positions = [draw_openings(agents[0].game, 1, rng, length)[0] for length in range(30)]
    one, several = np.array([[evaluations(it, moves) for it in agents] for moves in positions]).T

    print(describe_machine())
    print(f"Positions judged in {options.movetime} ms, after 0 to 29 random moves: median (range)")
    print(f"one thread: {spread(one, ',.0f')}")
    print(f"{options.threads} threads: {spread(several, ',.0f')}, {spread(several / one, '.2f')} x")
    if options.games:
        tally = seeded_match(*agents[::-1], options.games, seed=0).total
        print(
            "Their score against one: {:.3f} ({:.3f}-{:.3f})".format(tally.score, *tally.interval)
        )


if __name__ == "__main__":
    main()
