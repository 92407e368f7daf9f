"""Simulations per second of deeptt and of mctx with Pgx, on Connect Four and the CPU.

`search` has mctx's weights and positions, in float32 with no cache and no proofs, so the bare
network is its ceiling. `self-play` has the same weights and all that deeptt adds. With a free
network it shows the most that a GPU could give with these cores. `analyze` is what a user calls,
with a trained agent; mctx then gets an MLP of as many weights.
"""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch

import deeptt
from benchmarks.measuring import Row, check_ceiling, counted, rates_in_turns, spread
from benchmarks.peers.mctx_search import C_PUCT, mctx_search
from benchmarks.peers.pgx_game import PlainConnectFour
from deeptt.algorithms.alphazero import AlphaZero
from deeptt.evaluation.matches import draw_openings
from deeptt.games.protocol import positions_after
from deeptt.networks.models import MLP
from deeptt.networks.predictor import Predictor
from deeptt.training.config import new_settings

QUICK = "--batch 16 --sims 4 --rounds 1"
OPENING_MOVES = 6  # too few to end a game, so all openings are equally long
MOVES = 8  # of self-play in a turn
PLAIN = {"precision": "float32", "int8": False, "cache_size": 0, "prove": False, "c_puct": C_PUCT}
MLP_SEARCH = {"game": "connect4", "network": "mlp", "search_games": 512, "cache_size": 400_000}
Contender = Callable[[], int]  # does its work, and returns the number of simulations


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--agent", default="pretrained", help="for analyze")
    parser.add_argument("--batch", type=int, default=1024)
    parser.add_argument("--sims", type=int, default=64)
    parser.add_argument("--rounds", type=int, default=10)


class Race:
    """Makes the contenders. All learners have one seed, and so the same weights."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.game, self.sims, self.seed = PlainConnectFour(), options.sims, options.seed
        rng = np.random.default_rng(options.seed)
        self.openings = draw_openings(self.game, options.batch, rng, OPENING_MOVES)
        self.states = positions_after(self.game, self.openings)
        self.work = options.batch * options.sims

    def learner(self, **changes: Any) -> AlphaZero:
        sizes = {"parallel_games": len(self.states), "sims": self.sims, "seed": self.seed}
        return AlphaZero(self.game, new_settings(MLP_SEARCH | sizes | changes | {"device": "cpu"}))

    def mctx(self, model: torch.nn.Module, kind: str) -> Contender:
        outputs = model(torch.from_numpy(self.game.observe(self.states)).float()).detach()
        return mctx_search(model, self.openings, self.sims, outputs, kind)

    def bare_network(self) -> Contender:
        search = self.learner(**PLAIN).search
        parts = np.array_split(self.game.observe(self.states), search.parts)

        def calls(part: np.ndarray) -> int:
            return sum(len(search.evaluator.predict(part)) for _ in range(self.sims))

        return lambda: sum(search.crew.workers.map(calls, parts))

    def search(self, kind: str) -> Contender:
        searched = self.learner(search=kind, **PLAIN).searched
        return lambda: counted("search", searched(self.states).visits.sum(), self.work)

    def self_play(self, has_network: bool) -> Contender:
        player = self.learner(search="puct")
        if not has_network:
            player.search.evaluator = player.network.read(self._free_network())

        def iteration() -> int:
            player.search.start_iteration()
            for _ in range(MOVES):
                player.move()
            return counted("self-play", player.search.simulations, MOVES * self.work)

        for _ in range(8):  # until the games are no longer all at the same move
            iteration()
        return iteration

    def analyze(self, name: str) -> tuple[Contender, Contender]:
        """mctx with an untrained MLP of about as many weights, and the agent."""
        agent = deeptt.load(name, game="connect4", sims=self.sims, device="cpu")
        models = (MLP(self.game.observation_shape, 8, width, 3) for width in range(64, 768, 16))
        model = min(models, key=lambda model: abs(_size(model) - _size(agent.model)))

        def analyze() -> int:
            found = agent.analyze(self.openings)
            return counted("analyze", sum(one.simulations for one in found), self.work)

        return self.mctx(model, "puct"), analyze

    def _free_network(self) -> Predictor:
        """It pads and copies its batches as for a GPU, but only looks its outputs up."""
        outputs = torch.randn(8192, self.game.num_actions + 1) / 2
        free = Predictor(torch.nn.Identity(), torch.device("cpu"), torch.float32)
        free.load_state_dict = lambda weights: None
        free.pads, free._forward = True, lambda planes: outputs[: len(planes)]
        return free


def _size(model: torch.nn.Module) -> int:
    return sum(weights.numel() for weights in model.parameters())


def run(options: argparse.Namespace) -> Iterator[Row]:
    race = Race(options)
    model, analyzers = race.learner().trainer.model, race.analyze(options.agent)
    entries = {  # each with the peer that it is held against
        "mctx, PUCT": (race.mctx(model, "puct"), None),
        "mctx, Gumbel": (race.mctx(model, "gumbel"), None),
        "bare network": (race.bare_network(), "mctx, PUCT"),
        "search, PUCT": (race.search("puct"), "mctx, PUCT"),
        "search, Gumbel": (race.search("gumbel"), "mctx, Gumbel"),
        "self-play": (race.self_play(has_network=True), "mctx, PUCT"),
        "self-play, free network": (race.self_play(has_network=False), "mctx, PUCT"),
        "mctx, PUCT, the agent's size": (analyzers[0], None),
        "analyze": (analyzers[1], "mctx, PUCT, the agent's size"),
    }
    rates = rates_in_turns({name: run for name, (run, _) in entries.items()}, options.rounds)
    if not options.quick:
        for name in ("search, PUCT", "search, Gumbel"):
            check_ceiling(name, rates[name], rates["bare network"])
    for name, (_, peer) in entries.items():
        yield {
            "": name,
            "thousand simulations a second": spread(rates[name] / 1000, ",.0f"),
            "times mctx": spread(rates[name] / rates[peer], ".1f") if peer else "",
        }
