"""Play a trained agent against OpenSpiel's MCTS-solver, from paired random openings."""

import argparse

import numpy as np

import deeptt
from benchmarks.machine import describe_machine
from benchmarks.openspiel import OpenSpielMcts
from deeptt.evaluation.matches import draw_openings, play_match
from deeptt.evaluation.report import Report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agent", help="a run's name, a checkpoint's path or pretrained")
    parser.add_argument("--game", help="for pretrained")
    parser.add_argument("--sims", type=int, default=200)
    parser.add_argument("--rollouts", type=int, nargs="+", default=[1000])
    parser.add_argument("--games", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    agent = deeptt.load(options.agent, game=options.game, sims=options.sims, device="cpu")
    rng = np.random.default_rng(options.seed)
    openings = draw_openings(agent.game, options.games // 2, rng)
    matches = [
        play_match(agent, OpenSpielMcts(agent.game, count, openings, options.seed), openings, rng)
        for count in options.rollouts
    ]
    print(describe_machine())
    print(Report(agent.name, agent.game.name, options.sims, options.seed, matches, exact=None))


if __name__ == "__main__":
    main()
