"""The networks that a search can run without leaving its kernel, behind one face."""

from typing import Any

import numpy as np
from numba.extending import overload

from deeptt.games.batching import address
from deeptt.games.protocol import Game
from deeptt.networks.sparse import Layers, SparseNetwork, encode_counts, sparse_value
from deeptt.networks.tables import BakedNetwork, find_rows, table_value
from deeptt.runtime.jit import BARE, call

KernelNetwork = BakedNetwork | SparseNetwork


def rule_addresses(network: KernelNetwork, game: Game) -> list[int]:
    """Of the game's `moves`, its `play`, and the function that `show` calls."""
    is_baked = isinstance(network, BakedNetwork)
    look = address(game, "patterns") if is_baked else address(game, "observe", np.float32)
    return [address(game, "moves"), address(game, "play"), look]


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
    return lambda tables, scratch, row, before: table_value(tables, scratch.starts[row], scratch)
