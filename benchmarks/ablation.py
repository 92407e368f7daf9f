"""What each technique is worth: train without it for the same time, and play the preset's agent.

Both sides search alike in the matches, so only the networks differ.
"""

import argparse
from collections.abc import Iterator
from time import perf_counter
from typing import Any

import numpy as np
import torch

from benchmarks.machine import describe_machine
from deeptt.agents.agent import Agent
from deeptt.agents.saved import unpack_agent
from deeptt.agents.searching import Budget
from deeptt.algorithms.alphazero import AlphaZero
from deeptt.evaluation.matches import seeded_match
from deeptt.experiments.output import markdown_table, with_margin
from deeptt.games.names import make_game
from deeptt.runtime.devices.threads import start_workers
from deeptt.training.config import Values, new_settings, user_values

WITHOUT: dict[str, Values] = {
    "overlap": {"search_games": 65_536},  # see TakingTurns
    "bfloat16": {"precision": "float32"},
    "int8": {"int8": False},
    "cache": {"cache_size": 0},
    "gumbel": {"search": "puct"},
    "puct": {"search": "gumbel"},
    "proofs": {"prove": False},
    "mixed-target": {"lambda": 1},
    "openings": {"exploring_moves": 0},
    "replay-share": {"replay_share": 1},
    "averaging": {"average_steps": 1},
    "network": {"network": "mlp"},
    "tied-weights": {"symmetric": False},
}


class TakingTurns(AlphaZero):
    """Searches and then learns, each with all of torch's threads."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.search.searchers.workers = start_workers(torch.get_num_threads(), jobs=1)

    def move_and_learn(self) -> list[dict[str, torch.Tensor]]:
        self.move()
        return self.take_steps()


def techniques_in(values: Values) -> list[str]:
    stored = new_settings(values).stored()
    return [name for name, changes in WITHOUT.items() if stored | changes != stored]


class Run:
    def __init__(self, values: Values, seed: int, without: str | None = None) -> None:
        settings = new_settings(values | {"seed": seed} | WITHOUT.get(without, {}))
        kind = TakingTurns if without == "overlap" else AlphaZero
        self.learner, self.seconds = kind(make_game(settings.game), settings), 0.0

    def iterate(self) -> None:
        started = perf_counter()
        self.learner.iterate()
        self.seconds += perf_counter() - started

    def positions_per_second(self) -> float:
        return self.learner.replay.added / self.seconds

    def agent(self, sims: int) -> Agent:
        packed = self.learner.packed_agent() | {"prove": True}
        return unpack_agent(packed, self.learner.game, "agent", Budget(sims), torch.device("cpu"))


def measure(
    values: Values, techniques: list[str], seed: int, options: argparse.Namespace
) -> Iterator[tuple[float, float]]:
    """For each technique, the preset's lead in Elo and its ratio of positions per second."""
    full = [Run(values, seed + 1000 * copy) for copy in range(options.copies)]
    lacking = [Run(values, seed, technique) for technique in techniques]
    # The runs take turns, so that changes in the machine's speed hit all alike.
    while (behind := min(full + lacking, key=lambda run: run.seconds)).seconds < options.seconds:
        behind.iterate()
    speed = np.mean([run.positions_per_second() for run in full])
    for other in lacking:
        pairs = ((run.agent(options.sims), other.agent(options.sims)) for run in full)
        scores = [seeded_match(*pair, options.games, seed).total.score for pair in pairs]
        score = np.clip(np.mean(scores), 0.001, 0.999)
        yield 400 * np.log10(score / (1 - score)), speed / other.positions_per_second()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--game", help="default: the config's, or connect4")
    parser.add_argument("--config", help="settings to use in place of the preset's")
    parser.add_argument("--without", nargs="+", choices=WITHOUT, help="default: all that are on")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--copies", type=int, default=2, help="runs of the preset for each seed")
    parser.add_argument("--games", type=int, default=400, help="against each copy")
    parser.add_argument("--sims", type=int, default=32)
    options = parser.parse_args()

    flags = {"game": options.game, "device": "cpu"}
    values = {"game": "connect4"} | user_values(options.config, flags)
    techniques = options.without or techniques_in(values)
    results = {technique: [] for technique in techniques}
    for technique in (None, *techniques):  # compiles the kernels
        Run(values | {"parallel_games": 64}, 0, technique).iterate()
    for seed in range(options.seeds):
        rows = measure(values, techniques, seed, options)
        for technique, (elo, speed) in zip(techniques, rows, strict=True):
            results[technique].append((elo, speed))
            print(f"seed {seed}, {technique}: {elo:+.0f} Elo, {speed:.2f} x", flush=True)

    print(describe_machine())
    table = []
    for technique, rows in results.items():
        elo, speed = np.array(rows).T
        figures = {"Elo": with_margin(elo, ".0f"), "positions played": with_margin(speed, ".2f")}
        table.append({"technique": technique} | figures)
    print(markdown_table(table))


if __name__ == "__main__":
    main()
