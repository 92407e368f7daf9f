"""Play a trained agent against OpenSpiel's MCTS-solver, from paired random openings."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import torch

import deeptt
from benchmarks.machine import describe_machine
from benchmarks.openspiel import OpenSpielMcts
from deeptt.agents.agent import Agent
from deeptt.evaluation.matches import Match, PlayedGame, draw_openings, play_games
from deeptt.evaluation.report import Report


def load(options: argparse.Namespace) -> Agent:
    return deeptt.load(options.agent, game=options.game, sims=options.sims, device="cpu")


def play_share(options: argparse.Namespace, job: int) -> list[PlayedGame]:
    torch.set_num_threads(1)
    agent, rng = load(options), np.random.default_rng(options.seed)
    openings = draw_openings(agent.game, options.games // 2, rng)[job :: options.jobs]
    opponent = OpenSpielMcts(agent.game, options.rollouts, options.seed + job)
    return play_games(agent, opponent, openings * 2, [0] * len(openings) + [1] * len(openings), rng)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agent", help="a run's name, a checkpoint's path or pretrained")
    parser.add_argument("--game", help="for pretrained, or examples/othello.py:Othello")
    parser.add_argument("--sims", type=int, default=200)
    parser.add_argument("--rollouts", type=int, default=1000)
    parser.add_argument("--games", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="processes that share the games")
    options = parser.parse_args()

    game = load(options).game
    with ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
        shares = pool.map(partial(play_share, options), range(options.jobs))
        match = Match.of(
            f"openspiel:{options.rollouts}", [one for share in shares for one in share]
        )
    print(describe_machine())
    print(Report(options.agent, game.name, options.sims, options.seed, [match], exact=None))


if __name__ == "__main__":
    main()
