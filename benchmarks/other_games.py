"""Short default runs on games that are not built in: a small Kalah, and five of OpenSpiel's."""

import argparse
import contextlib
import tempfile

import numpy as np

import deeptt
from benchmarks.machine import describe_machine
from benchmarks.openspiel import Position
from deeptt.evaluation.matches import Tally, draw_openings, play_games, wilson
from deeptt.games.names import make_game
from deeptt.games.playouts import random_playouts
from deeptt.training.algorithms import NEURAL
from tests.games.adapters.sowing import Kalah, move_values, replay

OPENSPIEL = ["othello", "mancala", "breakthrough", "hex(board_size=5)", "dots_and_boxes"]


def kalah(algo: str, **settings: float) -> str:
    """The network alone, judged by a plain recursive solver."""
    rules = Kalah(pits=3, seeds=3)
    del rules.max_positions  # or the run would choose its best agent by deeptt's own solver
    run = deeptt.train(algo, rules, quiet=True, device="cpu", **settings)
    games = [one.moves for one in random_playouts(make_game(rules), 300)]
    positions = [moves[:ply] for moves in games for ply in range(len(moves))]
    found = deeptt.load(run.latest, game=rules, sims=0).analyze(positions)
    values = (move_values(rules, *replay(rules, moves)) for moves in positions)
    is_optimal = [one[it.move] == max(one.values()) for one, it in zip(values, found, strict=True)]
    low, high = wilson(share := float(np.mean(is_optimal)), len({*map(tuple, positions)}))
    return f"optimal in {share:.1%} of {len(positions):,} positions ({low:.1%}-{high:.1%})"


def openspiel(spec: str, **settings: float) -> str:
    """32 simulations against `random`. OpenSpiel replays each game, and says who won."""
    run = deeptt.train("alphazero", f"openspiel:{spec}", quiet=True, device="cpu", **settings)
    agent, rng = deeptt.load(run.best, sims=32), np.random.default_rng(0)
    openings, opponent = draw_openings(agent.game, 100, rng), deeptt.load("random", game=agent.game)
    games = play_games(agent, opponent, openings * 2, [0] * 100 + [1] * 100, rng)
    results = [int(Position(run.game, one.moves).state.returns()[one.seat]) for one in games]
    tally = Tally.of([one._replace(result=x) for one, x in zip(games, results, strict=True)])
    return "score {:.3f} ({:.3f}-{:.3f}) in 200 games".format(tally.score, *tally.interval)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=[*NEURAL, *OPENSPIEL])
    parser.add_argument("--minutes", type=float, default=1)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--seed", type=int, default=0)
    settings = vars(parser.parse_args())
    print(describe_machine())
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in settings.pop("only"):
            label, measure = (f"Kalah, {name}", kalah) if name in NEURAL else (name, openspiel)
            print(f"{label:20}{measure(name, **settings)}", flush=True)


if __name__ == "__main__":
    main()
