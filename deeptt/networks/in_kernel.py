"""The networks that a search can run without leaving its kernel, behind one face."""

from typing import Any, Self

import numpy as np
from numba.extending import overload

from deeptt.games.batching import KernelGame
from deeptt.games.compiled import addresses
from deeptt.games.protocol import Game
from deeptt.networks.models import Architecture
from deeptt.networks.sparse import Layers, SparseNetwork, encode_counts, sparse_value
from deeptt.networks.tables import (
    BakedNetwork,
    Lookups,
    Tables,
    find_rows,
    table_policy,
    table_value,
)
from deeptt.runtime.jit import BARE, bare_kernel, call

KernelNetwork = BakedNetwork | SparseNetwork
AHEAD = 2  # positions whose rows of the tables are fetched while one is judged


def kernel_network(architecture: Architecture, game: Game) -> KernelNetwork | None:
    """With no weights yet. None unless both the game and the network lend themselves to it."""
    if architecture.get("mover_view") or (game.has_chance and not isinstance(game, KernelGame)):
        return None
    if architecture["network"] in ("mlp", "funnel") and isinstance(game, KernelGame):
        return SparseNetwork(architecture)
    return BakedNetwork.of(architecture, game)


def rule_addresses(network: KernelNetwork, game: Any) -> list[int]:
    """Of the game's `moves`, its `play`, and the function that `show` calls."""
    if isinstance(network, BakedNetwork):
        return addresses(game.compiled(), game.initial(1).dtype)
    return [
        game.address("moves", np.int32),
        game.address("play"),
        game.address("observe", np.float32),
    ]


class BakedEvaluator:
    """A policy-value `PatternNet` as the tree search's evaluator. Threads may share it."""

    def __init__(self, network: BakedNetwork, game: Game) -> None:
        self.network, self.game = network, game
        self._moves, _, self._patterns = rule_addresses(network, game)

    @classmethod
    def of(cls, architecture: Architecture, game: Game) -> Self | None:
        if architecture["network"] != "patterns":
            return None
        network = kernel_network(architecture, game)
        return cls(network, game) if isinstance(network, BakedNetwork) else None

    def __call__(self, states: np.ndarray, legal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        keys, tables = np.ascontiguousarray(self.game.position_keys(states)), self.network.tables
        priors, values = np.zeros(legal.shape, np.float32), np.empty(len(keys), np.float32)
        actions, units = np.empty(legal.shape[1] + 1, np.int32), np.empty_like(tables.head[0])
        rules, scratch = (self._moves, self._patterns), self.network.scratch(AHEAD)
        try:
            _evaluate(tables, scratch, rules, keys, actions, units, priors, values)
        except Exception as error:
            self.game.explain_error(keys, error)
        return priors, values


@bare_kernel
def _evaluate(
    tables: Tables,
    scratch: Lookups,
    rules: tuple[int, int],
    keys: np.ndarray,
    actions: np.ndarray,
    units: np.ndarray,
    priors: np.ndarray,
    values: np.ndarray,
) -> None:
    for i in range(len(keys) + AHEAD):
        starts, n = scratch.starts[1 + i % AHEAD], i - AHEAD
        if n >= 0:
            values[n] = table_value(tables, starts, scratch.lanes, scratch.sums)
            count = call(rules[0], keys[n], actions)
            table_policy(tables, scratch.sums, units, actions[:count], priors[n])
        if i < len(keys):
            call(rules[1], keys[i], scratch.numbers)
            find_rows(tables, scratch.numbers, starts, scratch.starts[0])


def show(tables: Any, scratch: Any, view: int, state: np.ndarray, row: int, before: int) -> None:
    """In a kernel: note a state in a `row` of `scratch`, from 1 on. The last one was `before`."""


def judge(tables: Any, scratch: Any, row: int, before: int) -> float:  # type: ignore[empty-body]
    """In a kernel: V(s) of what was shown in `row`. The last one judged was `before`, or 0."""


@overload(show, jit_options=BARE, strict=False)
def _(tables: Any, scratch: Any, view: Any, state: Any, row: Any, before: Any) -> Any:
    def observation(tables: Any, scratch: Any, view: Any, state: Any, row: Any, before: Any) -> Any:
        if len(tables.sources):
            call(view, state, scratch.numbers)
            encode_counts(tables, scratch.numbers, scratch.seen[row])
        else:
            call(view, state, scratch.seen[row])

    def patterns(tables: Any, scratch: Any, view: Any, state: Any, row: Any, before: Any) -> Any:
        call(view, state, scratch.numbers)
        find_rows(tables, scratch.numbers, scratch.starts[row], scratch.starts[before])

    return observation if tables.instance_class is Layers else patterns


@overload(judge, jit_options=BARE, strict=False)
def _(tables: Any, scratch: Any, row: Any, before: Any) -> Any:
    if tables.instance_class is Layers:
        return lambda tables, scratch, row, before: sparse_value(tables, scratch, row, before)
    return lambda tables, scratch, row, before: table_value(
        tables, scratch.starts[row], scratch.lanes, scratch.sums
    )
