"""Opponents for timed matches, and matches in which each side has one core."""

import argparse
import json
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import torch

import deeptt
from benchmarks.machine import describe_machine
from benchmarks.released import versions
from deeptt.agents.agent import Agent, Decisions
from deeptt.evaluation.matches import Match, PlayedGame, draw_openings, play_games
from deeptt.evaluation.report import Report
from deeptt.games.protocol import Game

ANSWERING = """
import json, sys, torch, deeptt
torch.set_num_threads(1)
agent = deeptt.load(sys.argv[1], device="cpu", **json.loads(sys.argv[2]))
for line in sys.stdin:
    found = agent.analyze(json.loads(line))
    print(json.dumps([[one.move, *one.visits] for one in found]), flush=True)
"""
MakeOpponent = Callable[[argparse.Namespace, Game, int], Agent]  # the last is the job's number


class Released(Agent):
    """An agent as the released code plays it, in a process of its own."""

    def __init__(self, game: Game, commit: str, agent: str, **budget: int | None) -> None:
        super().__init__(game, f"{commit}'s {agent}")
        command = [sys.executable, "-c", ANSWERING, agent, json.dumps(budget | {"game": game.name})]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen(command, env=versions(commit)[commit], **pipes)
        self.analyze([[]])  # so that it has finished loading before anything is timed

    def decide(self, states: np.ndarray, rng: np.random.Generator) -> Decisions:
        raise TypeError("another process needs the moves so far")

    def decide_after(
        self, games: list[list[int]], states: np.ndarray, rng: np.random.Generator
    ) -> Decisions:
        print(json.dumps(games), file=self.process.stdin, flush=True)
        answers = np.array(json.loads(self.process.stdout.readline()))
        moves, visits = answers[:, 0], answers[:, 1:]
        return Decisions(moves, np.zeros(len(moves)), np.eye(visits.shape[1])[moves], visits)


def match_parser(description: str, games: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("agent", help="a run's name, a checkpoint's path, pretrained or engine")
    parser.add_argument("--game", help="for a shipped agent, or examples/othello.py:Othello")
    parser.add_argument("--sims", type=int, help="default: 200, if there is no --movetime")
    parser.add_argument("--movetime", type=int, help="milliseconds")
    parser.add_argument("--games", type=int, default=games)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="processes that share the games")
    return parser


def print_match(options: argparse.Namespace, make_opponent: MakeOpponent) -> None:
    """From paired random openings."""
    with ProcessPoolExecutor(options.jobs, get_context("spawn")) as pool:
        shares = [*pool.map(partial(_play_share, options, make_opponent), range(options.jobs))]
    match = Match.of(shares[0][0], [one for _, games in shares for one in games])
    agent = _load(options)
    sims, movetime_ms = agent.budget[:2]
    print(describe_machine())
    print(Report(agent.name, agent.game.name, sims, options.seed, [match], None, movetime_ms))


def _load(options: argparse.Namespace) -> Agent:
    budget = {"sims": options.sims, "movetime_ms": options.movetime}
    return deeptt.load(options.agent, game=options.game, device="cpu", **budget)


def _play_share(
    options: argparse.Namespace, make_opponent: MakeOpponent, job: int
) -> tuple[str, list[PlayedGame]]:
    torch.set_num_threads(1)
    agent, rng = _load(options), np.random.default_rng(options.seed)
    openings = draw_openings(agent.game, options.games // 2, rng)[job :: options.jobs]
    opponent = make_opponent(options, agent.game, job)
    seats = [0] * len(openings) + [1] * len(openings)
    return opponent.name, play_games(agent, opponent, openings * 2, seats, rng)
