"""Can a review be trusted? A solver judges the moves that `engine` grades in Connect Four.

The games are between `mcts:100` and `mcts:1000`. The solver is the package bitbully.
"""

import argparse
from collections import defaultdict

import numpy as np
from bitbully import BitBully, Board

import deeptt
from benchmarks.machine import describe_machine
from deeptt.evaluation.matches import seeded_games, wilson
from deeptt.evaluation.review import GRADES, review
from deeptt.games.notation.positions import Position


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", type=int, default=200)
    parser.add_argument("--sims", type=int)
    options = parser.parse_args()

    analyst, solver = deeptt.load("engine", game="connect4", sims=options.sims), BitBully()
    players = (deeptt.load(name, game="connect4") for name in ("mcts:100", "mcts:1000"))
    changed = defaultdict(list)  # by grade, whether each move worsens the true result
    for moves, _, _ in seeded_games(*players, options.games, seed=0, opening_moves=None):
        for ply, one in enumerate(review(analyst, Position(tuple(moves)))):
            scores = solver.score_all_moves(Board(moves[:ply]))
            changed[one.grade].append(np.sign(scores[one.move]) < np.sign(max(scores.values())))

    print(describe_machine())
    for grade in (None, *GRADES):
        share, count = np.mean(changed[grade]), len(changed[grade])
        low, high = wilson(share, count)
        print(f"{grade or 'none':11}{count:6,} moves, {share:.1%} ({low:.1%}-{high:.1%}) change it")


if __name__ == "__main__":
    main()
