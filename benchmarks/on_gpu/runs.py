"""Runs with the default settings, and how well their agents play."""

from argparse import Namespace
from typing import Any

import deeptt
from deeptt.evaluation.matches import Tally
from deeptt.settings import NEVER
from deeptt.training.loop import TrainingResult

# Opponents with rollouts would add much time before and after the minute.
UNJUDGED = {"eval_every": NEVER, "eval_opponents": [], "eval_games": 2, "quiet": True}
QUICK = {"parallel_games": 4, "batch_size": 16, "width": 16, "moves_per_iteration": 1}
QUICK |= {"steps_per_move": 1, "buffer_size": 1000}
SEARCHING = ("alphazero", "td-search")
HARDEST_SET, SOLVER_SIMS = "beginning, hard", 600


def train(options: Namespace, algo: str, game: str, device: str, **more: Any) -> TrainingResult:
    if options.quick:
        more |= QUICK | ({"sims": 2} if algo in SEARCHING else {})
    return deeptt.train(algo, game, device=device, seed=options.seed, **UNJUDGED, **more)


def train_resume_and_play(options: Namespace, algo: str, game: str, device: str) -> None:
    run = train(options, algo, game, device, iterations=1, moves_per_iteration=2)
    run = deeptt.train(name=run.name, resume=True, iterations=2, quiet=True)
    deeptt.evaluate(run.latest, games=2, sims=2, device="cpu")


def match(options: Namespace, run: TrainingResult, other: TrainingResult) -> Tally:
    sims = options.sims if run.settings["algo"] in SEARCHING else 0
    rules = {"games": options.games, "sims": sims, "seed": options.seed, "device": options.device}
    return deeptt.evaluate(run.latest, vs=other.latest, **rules).matches[0].total


def connect4_mistakes(options: Namespace) -> tuple[int, int]:
    """Of a new agent, and the number of positions. What is missing shows before it trains."""
    from benchmarks.connect4_errors import BitBully, position_sets, worsens

    solver, positions = BitBully(), dict(position_sets(options))[HARDEST_SET]
    run = train(options, "alphazero", "connect4", options.device, minutes=options.minutes)
    agent = deeptt.load(run.latest, sims=SOLVER_SIMS, device=options.device)
    found = zip(positions, agent.analyze(positions), strict=True)
    return int(sum(worsens(solver, moves, one.move) for moves, one in found)), len(positions)
