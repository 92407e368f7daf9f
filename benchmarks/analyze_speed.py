"""Simulations per second of `agent.analyze` with a Connect Four agent, beside mctx.

mctx's PUCT searches the same positions in float32, with an untrained MLP that has as many weights.
The agent has what mctx lacks: proofs, and either baked tables or int8 and a cache. The last row
does without those. Its time includes replaying the moves, and no answer is kept between calls.
"""

import argparse
from copy import copy
from importlib.metadata import version

import numpy as np
import torch

import deeptt
from benchmarks.machine import describe_machine, rates_in_turns, spread
from benchmarks.mctx_peer import mctx_search
from benchmarks.search_speed import PlainConnectFour
from deeptt.agents import searching
from deeptt.evaluation.matches import draw_openings
from deeptt.games.protocol import positions_after
from deeptt.networks.models import MLP


def count_weights(model: torch.nn.Module) -> int:
    return sum(weights.numel() for weights in model.parameters())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agent", default="pretrained")
    parser.add_argument("--batch", type=int, default=1024)
    parser.add_argument("--sims", type=int, default=64)
    parser.add_argument("--moves", type=int, default=6, help="random moves before each position")
    parser.add_argument("--rounds", type=int, default=15)
    options = parser.parse_args()

    agent = deeptt.load(options.agent, game="connect4", sims=options.sims, device="cpu")
    game, rng = PlainConnectFour(), np.random.default_rng(0)
    drawn = draw_openings(game, 20 * options.batch, rng, options.moves)
    openings = [moves for moves in drawn if len(moves) == options.moves][: options.batch]

    weights = count_weights(agent.model)
    models = (MLP(game.observation_shape, 8, width, depth=3) for width in range(64, 768, 16))
    model = min(models, key=lambda model: abs(count_weights(model) - weights))
    planes = torch.from_numpy(game.observe(positions_after(game, openings))).float()

    plain = copy(agent)
    plain.evaluate = deeptt.load(options.agent, game="connect4", sims=0, device="cpu").evaluate
    plain.rule = agent.rule._replace(proves=False)

    def analyze(player: searching.LearnedAgent, cache_size: int) -> int:
        searching.CACHE_SIZE = cache_size
        return sum(found.simulations for found in player.analyze(openings))

    usual = searching.CACHE_SIZE
    runs = {
        "mctx, PUCT": mctx_search(model, openings, options.sims, model(planes).detach(), "puct"),
        "analyze": lambda: analyze(agent, usual),
        "analyze, float32, no cache or proofs": lambda: analyze(plain, 0),
    }
    rates = rates_in_turns(runs, options.rounds)

    print(describe_machine(), *(f"{name} {version(name)}" for name in ("jax", "mctx")), sep=", ")
    print(f"Weights: {weights:,} here, and {count_weights(model):,} for mctx")
    print(f"Median (range) of {options.rounds} rounds: simulations per second, and ratio to mctx")
    for name, measured in rates.items():
        ratios = np.divide(measured, rates["mctx, PUCT"])
        print(f"{name:40}{spread(measured, ',.0f'):34}{spread(ratios, '.2f')}")


if __name__ == "__main__":
    main()
