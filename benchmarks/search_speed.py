"""Simulations per second of deeptt and of mctx + Pgx, and the bare network's rate as the ceiling.

All use the same weights, on Connect Four and the CPU. The searches start from the same positions,
in float32 with no cache and no proofs. Self-play has everything on, and plays its own games.
They take turns, so that a change in the machine's load falls on all.
"""

import argparse
from collections.abc import Callable
from importlib.metadata import version
from statistics import median
from typing import Any

import numpy as np

from benchmarks.machine import describe_machine, rates_in_turns, spread
from benchmarks.mctx_peer import C_PUCT, mctx_search
from deeptt.algorithms.alphazero import AlphaZero
from deeptt.evaluation.matches import draw_openings
from deeptt.games.builtin.connect import Connect
from deeptt.games.builtin.lines import LineGame
from deeptt.games.compiled import Rules
from deeptt.games.protocol import position_after
from deeptt.training.config import new_settings

OPENING_MOVES = 6  # too few to end a game, so all openings are equally long
PLAIN = {"precision": "float32", "int8": False, "cache_size": 0, "prove": False, "c_puct": C_PUCT}
MLP_SEARCH = {
    "network": "mlp",
    "search_games": 512,
    "cache_size": 400_000,
    "moves_per_iteration": 8,
}
Contender = Callable[[], int]  # does its work, and returns the number of simulations


class PlainConnectFour(Connect):
    """Shows only the two planes of marks, as Pgx does, so that one network fits both."""

    def __init__(self) -> None:
        super().__init__()
        self.threat_levels = 0
        self.observation_shape = (2, self.rows, self.columns)

    def one_position(self) -> Rules:
        return super().one_position()._replace(observe=LineGame.one_position(self).observe)


def contenders(batch: int, sims: int) -> dict[str, Contender]:
    game, rng = PlainConnectFour(), np.random.default_rng(0)
    openings = draw_openings(game, batch, rng, OPENING_MOVES)
    states = np.stack([position_after(game, opening) for opening in openings])

    def learner(**changes: Any) -> AlphaZero:
        """All have seed 0, and so the same weights."""
        shared = {"game": "connect4", "device": "cpu", "parallel_games": batch, "sims": sims}
        return AlphaZero(game, new_settings(shared | MLP_SEARCH | changes))

    def searching(kind: str) -> Contender:
        searched = learner(search=kind, **PLAIN).searched
        return lambda: searched(states).visits.sum()

    def playing(kind: str) -> Contender:
        player = learner(search=kind)

        def iteration() -> int:
            player.search.start_iteration()
            for _ in range(player.settings.moves_per_iteration):
                player.move()
            return player.search.simulations

        for _ in range(8):  # until the games are no longer all at the same move
            iteration()
        return iteration

    plain, observations = learner(**PLAIN), game.observe(states)

    def bare(part: np.ndarray) -> int:
        return sum(len(plain.search.player(part)) for _ in range(sims))

    peer = (plain.trainer.model, openings, sims, plain.search.player(observations))
    parts = np.array_split(observations, plain.search.parts)
    return {
        "mctx, PUCT": mctx_search(*peer, "puct"),
        "mctx, Gumbel": mctx_search(*peer, "gumbel"),
        "bare network, one batch": lambda: bare(observations),
        "bare network, a part per thread": lambda: sum(plain.search.workers.map(bare, parts)),
        "search, PUCT": searching("puct"),
        "search, Gumbel": searching("gumbel"),
        "self-play, PUCT": playing("puct"),
        "self-play, Gumbel": playing("gumbel"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batch", type=int, default=1024)
    parser.add_argument("--sims", type=int, default=64)
    parser.add_argument("--rounds", type=int, default=10)
    options = parser.parse_args()

    runs = contenders(options.batch, options.sims)
    rates = rates_in_turns(runs, options.rounds)

    peers = (f"{name} {version(name)}" for name in ("jax", "mctx", "pgx"))
    print(describe_machine(), *peers, sep=", ")
    bare = max((name for name in rates if "bare" in name), key=lambda name: median(rates[name]))
    scales = ["mctx, PUCT", "mctx, Gumbel", bare]
    print(f"Median (range) of {options.rounds} rounds: simulations per second, and the ratios to")
    print("; ".join(scales))
    for name, measured in rates.items():
        ratios = (spread(np.divide(measured, rates[scale]), ".2f") for scale in scales)
        print(f"{name:32}{spread(measured, ',.0f'):34}", *ratios)


if __name__ == "__main__":
    main()
