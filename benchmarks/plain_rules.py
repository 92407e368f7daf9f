"""Othello in plain Python beside Othello on bitboards: the games of two runs, and their match.

The two runs go side by side, on one thread each, so that a change in load falls on both.
"""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import deeptt
from benchmarks.measuring import ROOT, Row, in_processes, score, scratch_folder
from deeptt.agents.agent import Agent
from deeptt.evaluation.matches import seeded_match

QUICK = "--algos dqn --iterations 1 --games 2 --movetime 1 --jobs 1"
RULES = {
    "plain": f"{ROOT}/examples/plain_othello.py:Othello",
    "bitboards": f"{ROOT}/examples/othello.py:Othello",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--algos", nargs="+", default=["alphazero", "td-search"])
    parser.add_argument("--minutes", type=float, default=3)
    parser.add_argument("--iterations", type=int, help="in place of --minutes")
    parser.add_argument("--games", type=int, default=100)
    parser.add_argument("--movetime", type=int, default=10, help="milliseconds")
    parser.add_argument("--jobs", type=int, default=2, help="runs at a time")


def train(options: argparse.Namespace, algo: str, rules: str) -> tuple[Path, float]:
    settings = {"threads": 1, "device": "cpu", "quiet": True, "eval_opponents": []}
    budget = "iterations" if options.iterations else "minutes"
    settings |= {budget: vars(options)[budget], "seed": options.seed, "name": rules}
    settings["network"] = "patterns"  # which both kinds of rules can run inside the kernel
    run = deeptt.train(algo, RULES[rules], **settings)
    return run.latest, run.metrics["selfplay/games"]


def reply(agent: Agent, moves: list[int], legal: list[int]) -> int:
    return agent.analyze([moves])[0].move


def run(options: argparse.Namespace) -> Iterator[Row]:
    load = partial(deeptt.load, device="cpu", movetime_ms=options.movetime, threads=1)
    for algo in options.algos:
        with scratch_folder():
            runs = in_processes(partial(train, options, algo), RULES, options.jobs)
            (ours, plain), (theirs, bitboards) = runs
            agent, other = load(ours, game=RULES["plain"]), load(theirs, game=RULES["bitboards"])
        # The two have the same actions, and other states.
        opponent = deeptt.load(partial(reply, other), game=agent.game)
        match = seeded_match(agent, opponent, options.games, options.seed)
        yield {
            "learner": algo,
            "games on plain rules": f"{plain:,.0f}",
            "on bitboards": f"{bitboards:,.0f}",
            "share": f"{plain / bitboards:.2f}",
            "plain agent's score": score(match.total),
        }
