"""What each technique is worth: train without it for the same time, and play the preset's agent.

Each seed's pair plays one match. Both sides search alike there, so only the networks differ.
"""

import argparse
from time import perf_counter
from typing import Any

import numpy as np
import torch

from benchmarks.machine import describe_machine
from deeptt.agents.saved import unpack_agent
from deeptt.agents.searching import Budget
from deeptt.algorithms.alphazero import AlphaZero
from deeptt.algorithms.neural import NeuralLearner
from deeptt.algorithms.workers import start_workers
from deeptt.evaluation.matches import seeded_match
from deeptt.experiments.output import markdown_table, with_margin
from deeptt.games import Game, make_game
from deeptt.training.config import new_settings

WITHOUT: dict[str, dict[str, Any]] = {
    "overlap": {"search_games": 65_536},  # see TakingTurns
    "bfloat16": {"precision": "float32"},
    "int8": {"int8": False},
    "cache": {"cache_size": 0},
    "gumbel": {"search": "puct"},
    "proofs": {"prove": False},
    "mixed-target": {"lambda": 1},
    "openings": {"opening_moves": 0},
    "replay-share": {"replay_share": 1},
    "averaging": {"average_steps": 1},
}


class TakingTurns(AlphaZero):
    """Searches and then learns, each with all of torch's threads."""

    move_and_learn = NeuralLearner.move_and_learn

    def start_iteration(self) -> None:
        if not self.trainer.steps:
            self.search.workers = start_workers(self.settings.threads, jobs=1)
        super().start_iteration()


def train(game: Game, technique: str | None, seed: int, seconds: float) -> tuple[dict, float]:
    """The packed agent, and the number of positions that it played."""
    values = {"game": game.name, "device": "cpu", "seed": seed} | WITHOUT.get(technique, {})
    learner = (TakingTurns if technique == "overlap" else AlphaZero)(game, new_settings(values))
    deadline, iteration = perf_counter() + seconds, 0.0
    while (started := perf_counter()) + iteration / 2 < deadline:  # so that none gains on average
        learner.iterate()
        iteration = perf_counter() - started
    return learner.packed_agent() | {"prove": True}, learner.replay.added


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--game", default="connect4")
    parser.add_argument("--without", nargs="+", choices=WITHOUT, default=list(WITHOUT))
    parser.add_argument("--seconds", type=float, default=25)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--games", type=int, default=600)
    parser.add_argument("--sims", type=int, default=32)
    options = parser.parse_args()

    game, results = make_game(options.game), {technique: [] for technique in options.without}
    train(game, None, 0, 0.1)  # compiles the kernels
    playing = (game, "agent", Budget(options.sims), torch.device("cpu"))
    for seed in range(options.seeds):
        full, full_positions = train(game, None, seed, options.seconds)
        for technique, rows in results.items():
            lacking, positions = train(game, technique, seed, options.seconds)
            pair = (unpack_agent(packed, *playing) for packed in (full, lacking))
            score = np.clip(seeded_match(*pair, options.games, seed).total.score, 0.001, 0.999)
            rows.append((400 * np.log10(score / (1 - score)), full_positions / positions))
            print(f"seed {seed}, {technique}: {rows[-1][0]:+.0f} Elo", flush=True)

    print(describe_machine())
    table = []
    for technique, rows in results.items():
        elo, speed = np.array(rows).T
        figures = {"Elo": with_margin(elo, ".0f"), "positions played": with_margin(speed, ".2f")}
        table.append({"technique": technique} | figures)
    print(markdown_table(table))


if __name__ == "__main__":
    main()
