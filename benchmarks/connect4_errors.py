"""How often an agent's move worsens the result, on Pascal Pons' Connect Four test sets.

The sets are at blog.gamesolver.org. BitBully, an exact solver, scores the moves.
"""

import argparse
from pathlib import Path

import numpy as np
from bitbully import BitBully, Board
from scipy.stats import binomtest

import deeptt
from benchmarks.machine import describe_machine

SETS = {
    "Test_L3_R1": "end, easy",
    "Test_L2_R1": "middle, easy",
    "Test_L1_R1": "beginning, easy",
    "Test_L2_R2": "middle, medium",
    "Test_L1_R2": "beginning, medium",
    "Test_L1_R3": "beginning, hard",
}


def read_set(path: Path) -> tuple[list[list[int]], list[int]]:
    """Positions and their scores for the mover, from lines of MOVES SCORE with columns 1 to 7."""
    rows = [line.split() for line in path.read_text().splitlines() if line.strip()]
    return [[int(c) - 1 for c in moves] for moves, _ in rows], [int(score) for _, score in rows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds Test_L1_R1 and the other sets")
    parser.add_argument("--agent", default="pretrained")
    parser.add_argument("--sims", type=int, nargs="+", default=[0, 600])
    parser.add_argument("--movetime", type=int, help="milliseconds, in place of --sims")
    options = parser.parse_args()

    solver = BitBully()
    print(describe_machine())
    budgets = [{"sims": sims} for sims in options.sims]
    for budget in [{"movetime_ms": options.movetime}] if options.movetime else budgets:
        agent = deeptt.load(options.agent, game="connect4", device="cpu", **budget)
        print(f"{options.agent}, {budget}: errors, their share and its 95% interval")
        for file, title in SETS.items():
            positions, scores = read_set(options.folder / file)
            errors = sum(
                np.sign(solver.score_move(Board(moves), analysis.move)) < np.sign(score)
                for moves, score, analysis in zip(
                    positions, scores, agent.analyze(positions), strict=True
                )
            )
            low, high = binomtest(errors, len(positions)).proportion_ci(method="wilson")
            share = errors / len(positions)
            print(f"  {title:18}{errors:4} of {len(positions)}{share:7.1%} ({low:.1%}-{high:.1%})")


if __name__ == "__main__":
    main()
