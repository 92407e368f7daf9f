"""Every learner's default run on varied games: alone against `random`, and searching against
`mcts:100`. Nothing was tuned on the games that are held out."""

import argparse
import tomllib
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import deeptt
from benchmarks.machine import describe_machine
from deeptt.evaluation.matches import seeded_match
from deeptt.training.algorithms import NEURAL

ROOT = Path(__file__).parents[1].as_posix()
TUNED_ON = {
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
    "amazons": "openspiel:amazons",  # a turn takes three actions
}
HELD_OUT = {
    "oware": "openspiel:oware",
    "havannah": "openspiel:havannah(board_size=4)",
    "konane": f"{ROOT}/benchmarks/plain_games/konane.py:Konane",
}
SEARCHERS, SIMS = ("alphazero", "td-search"), 100


def cell(algo: str, game: str, games: int, searched_games: int, **settings: object) -> str:
    with TemporaryDirectory() as folder, chdir(folder):
        run = deeptt.train(algo, game, quiet=True, **settings)
        matches = [(0, "random", games), (SIMS, f"mcts:{SIMS}", searched_games)]
        shown = [f"{run.settings['network']:8} {run.metrics.get('selfplay/games', 0):7,.0f} games"]
        for sims, name, count in matches[: 1 + (algo in SEARCHERS and searched_games > 0)]:
            agent, other = (deeptt.load(one, game=game, sims=sims) for one in (run.best, name))
            tally = seeded_match(agent, other, count, seed=1).total
            shown.append("vs {} {:.3f} ({:.2f}-{:.2f})".format(name, tally.score, *tally.interval))
    return "   ".join(shown)


def main() -> None:
    known, parser = TUNED_ON | HELD_OUT, argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=known, default=[*known])
    parser.add_argument("--algos", nargs="+", default=[*NEURAL])
    parser.add_argument("--minutes", type=float, default=2)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--games", type=int, default=400)
    parser.add_argument("--searched-games", type=int, default=40)
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="as in TOML")
    options = vars(parser.parse_args())
    names, algos, changes = (options.pop(key) for key in ("only", "algos", "set"))
    print(describe_machine(), *changes)
    for name in names:
        for algo in algos:
            found = cell(algo, known[name], **options, **tomllib.loads("\n".join(changes)))
            print(f"{name + '*' * (name in HELD_OUT):14}{algo:11}{found}", flush=True)


if __name__ == "__main__":
    main()
