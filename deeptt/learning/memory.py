"""Refusing settings that would need more memory than there is, before any is allocated."""

from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from pathlib import Path
from typing import NamedTuple

import psutil
import torch

from deeptt.games.playouts import example_states
from deeptt.games.protocol import Game
from deeptt.learning.search_learner import SearchSettings
from deeptt.networks.cost import Cost
from deeptt.runtime import ranks
from deeptt.runtime.devices.choice import choose_precision, device_bytes
from deeptt.runtime.devices.threads import usable_threads
from deeptt.runtime.devices.transfer import BATCH_SIZES, padded_size
from deeptt.runtime.errors import UserError
from deeptt.search.best_first.engine import EDGE_BYTES, KEPT_MOVES, NODE_BYTES
from deeptt.search.best_first.graph import EDGE
from deeptt.search.monte_carlo.tree import NODE
from deeptt.settings import MAX_SNAPSHOTS, NeuralSettings

PROGRAM_BYTES = 500e6  # Python, torch and Numba
# Weights, gradients, Adam's moments, the average, ties, those that play and are judged, a save.
WEIGHT_COPIES = 16
ALLOCATOR_SLACK = 1.5  # freed blocks that torch keeps, and the scratch space of convolutions
CONTAINER_LIMITS = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]


class Need(NamedTuple):
    size: float  # in bytes
    settings: str  # those that it grows with
    on_device: bool = False


def check_memory(game: Game, settings: NeuralSettings, cost: Cost, device: torch.device) -> None:
    needs = estimate(game, settings, cost, device)
    if total := device_bytes(device):
        _compare([need for need in needs if need.on_device], 1, total, str(device))
        needs = [need for need in needs if not need.on_device]
    _compare(needs, ranks.local_count(), machine_bytes(), "this machine")


def estimate(game: Game, settings: NeuralSettings, cost: Cost, device: torch.device) -> list[Need]:
    """One process's largest arrays, once the buffer is full."""
    examples, games = example_states(game), settings.parallel_games
    state, moves = examples[0].nbytes, game.legal(examples).sum(axis=1).mean()
    needs = [Need(PROGRAM_BYTES, "the number of ranks")]
    given = dict(settings)
    if isinstance(settings, SearchSettings) and "cache_size" in given:  # a tree search
        calls = min(usable_threads(settings.threads, device), settings.parts)  # at the same time
        part = ceil(games / settings.parts)
        tree = calls * part * (settings.sims + 1) * (state + 2 * moves * NODE.itemsize)
        cache = given["cache_size"] * (state + 4 * game.num_actions + 20)
        needs += [Need(tree, "sims or search_games"), Need(cache, "cache_size")]
        leaves = min(given["gumbel_moves"], settings.sims, game.num_actions)
        row, call = state + 16 + 2 * game.num_actions, part
        call *= leaves if given["search"] == "gumbel" else 1
    else:  # the afterstates of all moves may go through the network at once
        row, calls, call = state + 16, 1, ceil(games * moves)
        if isinstance(settings, SearchSettings):
            needs += _best_first_needs(game, settings, state + moves * EDGE.itemsize)
    if device.type != "cpu":
        call = padded_size(min(call, BATCH_SIZES[-1]))

    # A step keeps the output of every layer, and playing only of a few at a time.
    activations = settings.batch_size * (cost.activations + 3 * cost.widest)
    activations += calls * call * min(4 * cost.widest, cost.activations + cost.widest)
    activation = choose_precision(settings.precision, device).itemsize * ALLOCATOR_SLACK
    return [
        *needs,
        Need(2 * settings.buffer_size * row, "buffer_size"),  # a save makes a copy
        Need(4 * (MAX_SNAPSHOTS + 1) * cost.weights, "width or depth"),
        Need(2 * games * game.max_moves * row, "parallel_games"),
        Need(4 * WEIGHT_COPIES * cost.weights, "width or depth", on_device=True),
        Need(
            activation * activations, "batch_size, parallel_games, width or depth", on_device=True
        ),
    ]


def _best_first_needs(game: Game, settings: SearchSettings, node_bytes: float) -> Iterator[Need]:
    graphs = settings.parallel_games * KEPT_MOVES * settings.sims * (node_bytes + 64)
    yield Need(min(graphs, settings.parts * (NODE_BYTES + EDGE_BYTES)), "sims or parallel_games")
    if settings.network == "patterns" and (rules := game.compiled()):
        _, height, width = game.observation_shape
        patterns, _, rows, columns = rules.catalogue.shape
        tiles = ceil(height / rows) * ceil(width / columns)
        yield Need(2 * tiles * patterns * settings.width, "width")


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
