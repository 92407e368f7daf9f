"""Othello in plain Python beside Othello in bitboards, with one thread and the same time each.

games      self-play games of AlphaZero and td-search, and a match of the two td-search agents
styles     which of the classes in plain_games/ compile, and their speed beside Python's
start      the seconds of a second start, up to its first move, beside those on a built-in game
openspiel  AlphaZero's simulations per second on OpenSpiel's Othello, beside an earlier commit's
"""

import argparse
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

import deeptt
from benchmarks.machine import describe_machine, spread
from benchmarks.players import print_match
from benchmarks.released import ROOT, versions
from deeptt.agents.agent import Agent, Decisions
from deeptt.games.names import make_game
from deeptt.games.playouts import moves_per_second
from deeptt.games.protocol import Game, positions_after

BITBOARDS = f"{ROOT}/examples/othello.py:Othello"
TRAINING = """
import json, sys, deeptt
speeds, given = [], json.loads(sys.argv[1]) | {"threads": 1, "device": "cpu", "quiet": True}
run = deeptt.train(**given, eval_opponents=[])
for line in open(f"runs/{run.name}/metrics.jsonl"):
    speeds += [json.loads(line).get("speed/simulations_per_second")]
print(json.dumps([run.metrics.get("selfplay/games"), [*filter(None, speeds)], str(run.latest)]))
"""
STARTING = """
import sys
from deeptt.training.config import user_values
from deeptt.training.new_or_resumed import open_run
values = user_values(None, {"algo": sys.argv[1], "game": sys.argv[2], "threads": 1})
with open_run(values, False) as run:
    run.learner.searcher.start_iteration()
    run.learner.move()
"""


def train(folder: str, env: dict[str, str] | None = None, **settings: object) -> list:
    """Its games, each iteration's simulations per second, and its checkpoint."""
    command = [sys.executable, "-c", TRAINING, json.dumps(settings)]
    return json.loads(subprocess.check_output(command, cwd=folder, env=env))


class OnOtherRules(Agent):
    """An agent whose game has the same actions, and other states."""

    def __init__(self, game: Game, agent: Agent) -> None:
        super().__init__(game, f"{agent.name} on bitboards")
        self.agent = agent

    def decide(self, states: np.ndarray, rng: np.random.Generator) -> Decisions:
        raise TypeError("other rules need the moves so far")

    def decide_after(
        self, games: list[list[int]], states: np.ndarray, rng: np.random.Generator
    ) -> Decisions:
        return self.agent.decide(positions_after(self.agent.game, games), rng)


def bitboard_agent(path: Path, options: argparse.Namespace, game: Game, job: int) -> Agent:
    agent = deeptt.load(path, game=BITBOARDS, device="cpu", movetime_ms=options.movetime)
    return OnOtherRules(game, agent)


def compare_games(options: argparse.Namespace, folder: str) -> None:
    """The two runs of a pair go side by side, so that a change in load falls on both."""
    for algo in options.algos:
        for game in (options.game, BITBOARDS):  # so that the kernels are on disk
            train(folder, algo=algo, game=game, iterations=1, moves_per_iteration=1)
        task = partial(train, folder, algo=algo, minutes=options.minutes, seed=options.seed)
        with ThreadPoolExecutor(2) as pool:
            runs = [pool.submit(task, game=options.game, name=f"{algo}-plain")]
            runs += [pool.submit(task, game=BITBOARDS, name=f"{algo}-bitboards")]
        (plain, _, ours), (bitboards, _, theirs) = (one.result() for one in runs)
        print(f"{algo}: {plain:,} games against {bitboards:,}, {plain / bitboards:.2f}", flush=True)
        if algo == "td-search" and options.games:
            match = vars(options) | {"agent": Path(folder, ours), "sims": None, "jobs": 2}
            print_match(argparse.Namespace(**match), partial(bitboard_agent, Path(folder, theirs)))


def compare_styles(options: argparse.Namespace, folder: str) -> None:
    for file in sorted((ROOT / "benchmarks/plain_games").glob("[a-z]*.py")):
        game = make_game(f"{file}:{file.stem.title().replace('_', '')}")
        game.rules.fast = False
        compiled, python = (
            moves_per_second(one, seconds=2) for one in (game, make_game(game.rules))
        )
        print(f"{file.stem:16}{game.why_in_python or f'{compiled / python:.0f} times as fast'}")


def compare_starts(options: argparse.Namespace, folder: str) -> None:
    def seconds(algo: str, game: str) -> float:
        started = perf_counter()
        subprocess.run([sys.executable, "-c", STARTING, algo, game], cwd=folder, check=True)
        return perf_counter() - started

    for algo in options.algos:
        rounds = [[seconds(algo, game) for game in (options.game, "connect4")] for _ in range(4)]
        plain, built_in = np.array(rounds[1:]).T
        print(f"{algo}: {spread(plain, '.1f')} s, and on connect4 {spread(built_in, '.1f')} s")


def compare_openspiel(options: argparse.Namespace, folder: str) -> None:
    task = partial(train, folder, algo="alphazero", game="openspiel:othello", seed=options.seed)
    with ThreadPoolExecutor(2) as pool:
        runs = [
            pool.submit(task, env, name=name, minutes=options.minutes)
            for name, env in versions(options.commit).items()
        ]
    earlier, today = (one.result()[1][1:] for one in runs)
    print(f"{options.commit}: {spread(earlier, ',.0f')}, today: {spread(today, ',.0f')}")
    print(f"Ratio of the medians: {np.median(today) / np.median(earlier):.2f}")


if __name__ == "__main__":
    parts = {
        "games": compare_games,
        "styles": compare_styles,
        "start": compare_starts,
        "openspiel": compare_openspiel,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("--game", type=os.path.abspath, default="examples/plain_othello.py:Othello")
    parser.add_argument("--algos", nargs="+", default=["alphazero", "td-search"])
    parser.add_argument("--minutes", type=float, default=3)
    parser.add_argument("--games", type=int, default=200, help="of the match")
    parser.add_argument("--movetime", type=int, default=30, help="milliseconds")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--commit", default="29b364c")
    options = parser.parse_args()
    print(describe_machine())
    with TemporaryDirectory() as folder:
        parts[options.part](options, folder)
