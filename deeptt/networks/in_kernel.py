"""The networks that a search can run without leaving its kernel, behind one face.

A kernel calls `show`, `last_output` and `output`. Numba picks each by the type of the tables.
"""

from typing import Any

import numpy as np
from numba.extending import overload

from deeptt.games.batching import address, kernel_can_play
from deeptt.games.protocol import Game
from deeptt.networks.architecture import Architecture
from deeptt.networks.sparse import Layers, SparseNetwork, encode_counts, sparse_output
from deeptt.networks.tables import (
    BakedPatterns,
    Tables,
    find_rows,
    table_logit,
    table_output,
    tanh,
)
from deeptt.networks.window_tables import BakedWindows, WindowTables, run_windows, window_output
from deeptt.runtime.jit import BARE, bare_kernel, call

BakedNetwork = BakedPatterns | BakedWindows
KernelNetwork = BakedNetwork | SparseNetwork


def unbaked(architecture: Architecture, game: Game) -> BakedNetwork | None:
    """Tables that wait for weights, if that network can be baked for that game."""
    if architecture.network == "windows":
        return BakedWindows(architecture)
    return BakedPatterns.of(architecture, game) if kernel_can_play(game) else None


def reads_states(network: KernelNetwork, game: Game) -> bool:
    """Whether a kernel can show it a state. If not, it is called on planes from Python."""
    return game.is_compiled or isinstance(network, BakedPatterns)


def rule_addresses(network: KernelNetwork, game: Game) -> list[int]:
    """Of the game's `moves`, its `play`, and the function that `show` calls."""
    has_tiles = isinstance(network, BakedPatterns)
    look = address(game, "patterns") if has_tiles else address(game, "observe", np.float32)
    return [address(game, "moves"), address(game, "play"), look]


def show(tables: Any, scratch: Any, view: int, state: np.ndarray, row: int, before: int) -> None:
    """Note a state in a `row` of `scratch`, from 1 on. The last one was `before`."""


def last_output(tables: Any, scratch: Any, row: int, before: int) -> Any:
    """Run the network on what was shown in `row`. The last one run was `before`, or 0."""


def output(tables: Any, scratch: Any, action: int) -> Any:
    """After `last_output`, any of the others."""


@overload(show, jit_options=BARE, strict=False)
def _(tables: Any, scratch: Any, view: Any, state: Any, row: Any, before: Any) -> Any:
    def inputs(tables: Any, scratch: Any, view: Any, state: Any, row: Any, before: Any) -> Any:
        if len(tables.sources):
            call(view, state, scratch.numbers)
            encode_counts(tables, scratch.numbers, scratch.seen[row])
        else:
            call(view, state, scratch.seen[row])

    def patterns(tables: Any, scratch: Any, view: Any, state: Any, row: Any, before: Any) -> Any:
        call(view, state, scratch.numbers)
        find_rows(tables, scratch.numbers, scratch.starts[row], scratch.starts[before])

    def planes(tables: Any, scratch: Any, view: Any, state: Any, row: Any, before: Any) -> Any:
        call(view, state, scratch.seen[row])

    return {Layers: inputs, Tables: patterns, WindowTables: planes}[tables.instance_class]


@overload(last_output, jit_options=BARE, strict=False)
def _(tables: Any, scratch: Any, row: Any, before: Any) -> Any:
    def windows(tables: Any, scratch: Any, row: Any, before: Any) -> Any:
        run_windows(tables, scratch, scratch.seen[row])
        return window_output(tables, scratch, len(tables.local_outputs) + len(tables.whole) - 1)

    def inputs(tables: Any, scratch: Any, row: Any, before: Any) -> Any:
        return sparse_output(tables, scratch, row, before)

    def patterns(tables: Any, scratch: Any, row: Any, before: Any) -> Any:
        return table_output(tables, scratch.starts[row], scratch)

    return {Layers: inputs, Tables: patterns, WindowTables: windows}[tables.instance_class]


@overload(output, jit_options=BARE, strict=False)
def _(tables: Any, scratch: Any, action: Any) -> Any:
    if tables.instance_class is Tables:
        return lambda tables, scratch, action: table_logit(tables, scratch, action)
    return lambda tables, scratch, action: window_output(tables, scratch, action)


@bare_kernel
def judge(tables: Any, scratch: Any, row: int, before: int) -> float:
    """V(s), from `last_output`."""
    return float(tanh(last_output(tables, scratch, row, before)))
