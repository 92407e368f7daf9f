"""Every estimate of memory, to refuse settings that need more than there is before any is used."""

from contextlib import suppress
from math import ceil, prod
from pathlib import Path
from typing import NamedTuple

import psutil
import torch

from deeptt.games.playouts import example_states
from deeptt.games.protocol import Game
from deeptt.learning.replay import Columns
from deeptt.networks.cost import Cost
from deeptt.runtime import ranks
from deeptt.runtime.devices.choice import choose_precision, device_bytes
from deeptt.runtime.devices.transfer import BATCH_SIZES, padded_size
from deeptt.runtime.errors import UserError
from deeptt.search.best_first import engine, graph
from deeptt.search.monte_carlo import tree
from deeptt.settings import MAX_SNAPSHOTS, NeuralSettings

PROGRAM_BYTES = 500e6  # Python, torch and Numba
# Weights, gradients, Adam's moments, the average, ties, those that play and are judged, a save.
WEIGHT_COPIES = 16
ALLOCATOR_SLACK = 1.5  # freed blocks that torch keeps, and the scratch space of convolutions
ACTIVATIONS = "batch_size, parallel_games, width or depth"
CONTAINER_LIMITS = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]


class Need(NamedTuple):
    size: float  # in bytes
    settings: str  # those that it grows with
    on_device: bool = False


class Memory:
    """One process's largest arrays, once the buffer is full. Each owner says what it will hold."""

    def __init__(
        self, game: Game, settings: NeuralSettings, cost: Cost, device: torch.device
    ) -> None:
        self.game, self.settings, self.cost, self.device = game, settings, cost, device
        examples = example_states(game)
        self._state_bytes = examples[0].nbytes
        self._moves = float(game.legal(examples).sum(axis=1).mean())  # legal ones, in a position
        self._number = choose_precision(settings.precision, device).itemsize * ALLOCATOR_SLACK
        # A step keeps the output of every layer.
        step = self._number * settings.batch_size * (cost.activations + 3 * cost.widest)
        self.needs = {
            "program": Need(PROGRAM_BYTES, "the number of ranks"),
            "snapshots": Need(4 * (MAX_SNAPSHOTS + 1) * cost.weights, "width or depth"),
            "weights": Need(4 * WEIGHT_COPIES * cost.weights, "width or depth", on_device=True),
            "step": Need(step, ACTIVATIONS, on_device=True),
        }
        self._reserve_rows(self._state_bytes + 16)

    def reserve(self, **needs: Need) -> None:
        """Add them, or replace those of the same names. Too much in all is refused."""
        self.needs |= needs
        on_host = list(self.needs.values())
        if total := device_bytes(self.device):
            _compare([need for need in on_host if need.on_device], 1, total, str(self.device))
            on_host = [need for need in on_host if not need.on_device]
        _compare(on_host, ranks.local_count(), machine_bytes(), "this machine")

    def reserve_trees(self, trees: int, sims: int, cache_size: int) -> None:
        """For that many Monte Carlo searches at once, whose policies the buffer will hold."""
        state, actions = self._state_bytes, self.game.num_actions
        self._reserve_rows(state + 16 + 2 * actions)
        node = state + tree.NODE.itemsize + 1.5 * (self._moves + tree.VECTOR) * tree.EDGE_BYTES
        self.reserve(
            tree=Need(trees * (sims + 1) * node, "sims or search_games"),
            cache=Need(cache_size * (state + 4 * actions + 20), "cache_size"),
        )

    def reserve_graphs(self, games: int, sims: int, engines: int) -> None:
        """For best-first searches, which keep their work for several moves."""
        node = self._state_bytes + self._moves * graph.EDGE.itemsize + 64
        most = engines * (engine.NODE_BYTES + engine.EDGE_BYTES)
        size = min(games * engine.KEPT_MOVES * sims * node, most)
        self.reserve(graphs=Need(size, "sims or parallel_games"))

    def reserve_like(self, rows: Columns) -> None:
        """Once a learner's first rows show how large they really are."""
        sizes = (column.itemsize * prod(column.shape[1:]) for column in rows.values())
        self._reserve_rows(sum(sizes))

    def _reserve_rows(self, row_bytes: int) -> None:
        settings = self.settings
        self.reserve(  # twice, since a save makes a copy
            buffer=Need(2 * settings.buffer_size * row_bytes, "buffer_size"),
            games=Need(
                2 * settings.parallel_games * self.game.max_moves * row_bytes, "parallel_games"
            ),
        )

    def reserve_calls(
        self, calls: int, positions: int, tries_moves: bool, name: str = "play"
    ) -> None:
        """For that many calls of the network at once, on positions or on all their afterstates."""
        rows, cost = ceil(positions * (self._moves if tries_moves else 1)), self.cost
        if self.device.type != "cpu":
            rows = 2 * padded_size(min(rows, BATCH_SIZES[-1]))  # a graph has memory of its own
        kept = min(4 * cost.widest, cost.activations + cost.widest)  # only a few layers at a time
        self.reserve(
            **{name: Need(self._number * calls * rows * kept, ACTIVATIONS, on_device=True)}
        )


def machine_bytes() -> int:
    limits = [psutil.virtual_memory().total]
    for path in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # not Linux, or no limit
            limits.append(int(Path(path).read_text()))
    return min(limits)


def _compare(needs: list[Need], processes: int, available: int, place: str) -> None:
    total = processes * sum(need.size for need in needs)
    if total > available:
        raise UserError(
            f"these settings need about {total / 1e9:,.1f} GB of memory, and {place} has "
            f"{available / 1e9:,.1f} GB. Lower {max(needs).settings}"
        )
