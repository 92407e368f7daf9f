"""Default runs on varied games: each network alone against `random`, and with 100 simulations
against `mcts:100`. Nothing was tuned on the games with a star."""

import argparse
import tomllib
from collections.abc import Iterator
from functools import partial
from itertools import product

import deeptt
from benchmarks.measuring import ROOT, Row, in_processes, score, scratch_folder
from deeptt.evaluation.matches import seeded_match
from deeptt.training.algorithms import NEURAL

QUICK = "--only ultimate --algos dqn --minutes 0.01 --games 2 --searched-games 2"
TUNED_ON = {
    "ultimate": "ultimate",
    "clobber": "openspiel:clobber",
    "mancala": "openspiel:mancala",
    "pentago": "openspiel:pentago",
    "breakthrough": "openspiel:breakthrough",
    "checkers": "openspiel:checkers",
    "mnk-8-8-5": "mnk-8-8-5",
    "connect-7-9-5": "connect-7-9-5",
    "othello": f"{ROOT}/examples/plain_othello.py:Othello",
    "kalah": f"{ROOT}/tests/games/adapters/sowing.py:Kalah(6, 4)",
    "pig": "openspiel:pig",
    "einstein": "openspiel:einstein_wurfelt_nicht",
    "konane": f"{ROOT}/benchmarks/plain_games/konane.py:Konane",
    "dice-race": f"{ROOT}/benchmarks/suite_games/dice_race.py:DiceRace",
    "pawns": f"{ROOT}/benchmarks/suite_games/pawns.py:Pawns",
    "oware": "openspiel:oware",
    "amazons": "openspiel:amazons",  # its rollouts take a minute a game
}
HELD_OUT = {
    "havannah": "openspiel:havannah(board_size=4)",
}
GAMES, SIMS = TUNED_ON | HELD_OUT, 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only", nargs="+", choices=GAMES, default=[*GAMES])
    parser.add_argument("--algos", nargs="+", default=[*NEURAL])
    parser.add_argument("--minutes", type=float, default=2, help="of each run, on one thread")
    parser.add_argument("--games", type=int, default=400)
    parser.add_argument("--searched-games", type=int, default=40)
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="as in TOML")
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time")


def measure(options: argparse.Namespace, cell: tuple[str, str]) -> Row:
    (name, algo), changes = cell, tomllib.loads("\n".join(options.set))
    settings = {"minutes": options.minutes, "threads": 1, "seed": options.seed} | changes
    matches = [(0, "random", options.games), (SIMS, f"mcts:{SIMS}", options.searched_games)]
    with scratch_folder():
        run = deeptt.train(algo, GAMES[name], quiet=True, **settings)
        row: Row = {"game": name + "*" * (name in HELD_OUT), "learner": algo}
        row["self-play games"] = f"{run.metrics['selfplay/games']:,.0f}"
        for sims, opponent, games in matches:
            if games:
                sides = (deeptt.load(x, game=GAMES[name], sims=sims) for x in (run.best, opponent))
                row[f"against {opponent}"] = score(seeded_match(*sides, games, seed=1).total)
    return row


def run(options: argparse.Namespace) -> Iterator[Row]:
    cells = product(options.only, options.algos)
    return in_processes(partial(measure, options), cells, options.jobs)
