"""Refusing settings that would need more memory than there is, before any is allocated."""

from contextlib import suppress
from math import prod
from pathlib import Path
from typing import NamedTuple

import psutil
import torch

from deeptt import ranks
from deeptt.errors import UserError
from deeptt.games import Game
from deeptt.networks.models import BLOCK_HIDDEN, Architecture, build_model
from deeptt.search.evaluators import example_states
from deeptt.search.tree import NODE
from deeptt.settings import AlphaZeroSettings, NeuralSettings

PROGRAM_BYTES = 500e6  # Python, torch and Numba
# Weights, gradients, Adam's moments, the average, ties, those that play and are judged, a save.
WEIGHT_COPIES = 16
CONTAINER_LIMITS = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]


class Need(NamedTuple):
    size: float  # in bytes
    settings: str  # those that it grows with
    on_device: bool = False


def check_memory(
    game: Game, settings: NeuralSettings, architecture: Architecture, device: torch.device
) -> None:
    needs = estimate(game, settings, architecture)
    if device.type == "cuda":
        total = torch.cuda.get_device_properties(device).total_memory
        _compare([need for need in needs if need.on_device], 1, total, str(device))
        needs = [need for need in needs if not need.on_device]
    _compare(needs, ranks.local_count(), machine_bytes(), "this machine")


def estimate(game: Game, settings: NeuralSettings, architecture: Architecture) -> list[Need]:
    """One process's largest arrays, once the buffer is full."""
    examples, games = example_states(game), settings.parallel_games
    state, moves = examples[0].nbytes, game.legal(examples).sum(axis=1).mean()
    needs = [Need(PROGRAM_BYTES, "the number of ranks")]
    if isinstance(settings, AlphaZeroSettings):
        searched = min(games, (settings.threads or torch.get_num_threads()) * settings.search_games)
        tree = searched * (settings.sims + 1) * (state + 2 * moves * NODE.itemsize)
        cache = settings.cache_size * (state + 4 * game.num_actions + 20)
        needs += [Need(tree, "sims or search_games"), Need(cache, "cache_size")]
        leaves = min(settings.gumbel_moves, settings.sims, game.num_actions)
        row, evaluated = state + 16 + 2 * game.num_actions, searched
        evaluated *= leaves if settings.search == "gumbel" else 1
    else:  # the afterstates of all moves may go through the network at once
        row, evaluated = state + 16, games * moves

    with torch.device("meta"):
        weights = sum(tensor.numel() for tensor in build_model(architecture).parameters())
    # Training keeps the output of every layer, and playing only of a few.
    planes, cells = game.observation_shape[0], prod(game.observation_shape[1:])
    layer = settings.width * (2 * cells if settings.network == "resnet" else 1)
    first = planes * cells + (settings.network == "blocks") * cells // 9 * 2 * BLOCK_HIDDEN
    activations = 3 * settings.batch_size * (settings.depth * layer + first)
    activations += evaluated * (2 * layer + first)
    return [
        *needs,
        Need(2 * settings.buffer_size * row, "buffer_size"),  # a save makes a copy
        Need(2 * games * game.max_moves * row, "parallel_games"),
        Need(4 * WEIGHT_COPIES * weights, "width or depth", on_device=True),
        Need(4 * activations, "batch_size, parallel_games, width or depth", on_device=True),
    ]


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
