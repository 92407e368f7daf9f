"""What each technique is worth: train without it for the same time, and play the preset's agent.

Each seed's pair plays one match. Both sides search alike there, so only the networks differ.
"""

import argparse
from time import perf_counter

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
from deeptt.games import make_game
from deeptt.training.config import Values, new_settings, user_values

WITHOUT: dict[str, Values] = {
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
    "blocks": {"network": "mlp"},
    "tied-weights": {"symmetric": False},
}


class TakingTurns(AlphaZero):
    """Searches and then learns, each with all of torch's threads."""

    move_and_learn = NeuralLearner.move_and_learn

    def start_iteration(self) -> None:
        if not self.trainer.steps:
            self.search.workers = start_workers(self.settings.threads, jobs=1)
        super().start_iteration()


def techniques_in(values: Values) -> list[str]:
    stored = new_settings(values).stored()
    return [name for name, changes in WITHOUT.items() if stored | changes != stored]


def train(values: Values, technique: str | None, seed: int, seconds: float) -> tuple[dict, float]:
    """The packed agent, and the number of positions that it played."""
    settings = new_settings(values | {"seed": seed} | WITHOUT.get(technique, {}))
    kind = TakingTurns if technique == "overlap" else AlphaZero
    learner = kind(make_game(settings.game), settings)
    deadline, iteration = perf_counter() + seconds, 0.0
    learner.iterate()  # also fills the buffer, so its time is no guide to the next one's
    while (started := perf_counter()) + iteration / 2 < deadline:  # so that none gains on average
        learner.iterate()
        iteration = perf_counter() - started
    return learner.packed_agent() | {"prove": True}, learner.replay.added


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--game", help="default: the config's, or connect4")
    parser.add_argument("--config", help="settings to use in place of the preset's")
    parser.add_argument("--without", nargs="+", choices=WITHOUT, help="default: all that are on")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--games", type=int, default=600)
    parser.add_argument("--sims", type=int, default=32)
    options = parser.parse_args()

    flags = {"game": options.game, "device": "cpu"}
    values = {"game": "connect4"} | user_values(options.config, flags)
    results = {technique: [] for technique in options.without or techniques_in(values)}
    train(values, None, 0, 0.1)  # compiles the kernels
    playing = (make_game(values["game"]), "agent", Budget(options.sims), torch.device("cpu"))
    for seed in range(options.seeds):
        full, full_positions = train(values, None, seed, options.seconds)
        for technique, rows in results.items():
            lacking, positions = train(values, technique, seed, options.seconds)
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
