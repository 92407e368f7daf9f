"""Games as they were first written, with no numbered moves and no observe(). Each trains with the
defaults, and its network alone plays `random`. Connect Four plays the same rules with planes."""

import argparse
from collections.abc import Iterator

import deeptt
from benchmarks.measuring import ROOT, Row, score, scratch_folder
from deeptt.evaluation.matches import seeded_match

QUICK = "--only sim connect_four --minutes 0.01 --total-games 10 --games 2"
FOLDER = f"{ROOT}/benchmarks/first_drafts"
DRAFTS = ["sim", "kalah", "pentago", "royal_ur", "amazons", "connect_four"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only", nargs="+", choices=DRAFTS, default=DRAFTS)
    parser.add_argument("--algo", default="alphazero")
    parser.add_argument("--minutes", type=float, default=2, help="of each run, on one thread")
    parser.add_argument("--total-games", type=int, default=1500, help="of Connect Four's runs")
    parser.add_argument("--games", type=int, default=400)


def run(options: argparse.Namespace) -> Iterator[Row]:
    def trained(game: str, **budget: float):
        run = deeptt.train(options.algo, game, threads=1, seed=options.seed, quiet=True, **budget)
        return deeptt.load(run.latest, game=game, sims=0), run.metrics["selfplay/games"]

    for name in options.only:
        game = f"{FOLDER}/{name}.py:{name.title().replace('_', '')}"
        with scratch_folder():
            if name == "connect_four":
                agent, games = trained(game, total_games=options.total_games)
                other, _ = trained(
                    f"{FOLDER}/{name}.py:WithPlanes", total_games=options.total_games
                )
                other.name = "planes"  # the two games have the same states, and so can meet
            else:
                agent, games = trained(game, minutes=options.minutes)
                other = deeptt.load("random", game=game)
        tally = seeded_match(agent, other, options.games, seed=1).total
        yield {"game": name, "self-play games": games, "against": other.name, "score": score(tally)}
