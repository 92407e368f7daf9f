"""All that is needed to build a model again, and what several kinds of model share."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from torch import Tensor, nn

from deeptt.settings import DEFAULT_SUMMARY_WIDTH, DEFAULT_TILE_WIDTH

LEAK = 0.05  # with none, a third of an MLP's deeper units die in self-play and never return
PATTERN_HEAD, PATTERN_LEAK = 16, 1 / 16  # one vector of sums, and a shift; see deeptt.runtime.simd
SHAPE_SETTINGS = (
    *("width", "depth", "tile_width", "head_width", "summary_width"),
    *("action_layout", "windows"),
)


class Architecture(NamedTuple):
    """A network ignores what is not meant for it."""

    network: str
    observation_shape: tuple[int, int, int]
    outputs: int
    width: int
    depth: int
    has_value: bool = True  # False if every output belongs to an action
    mover_view: Sequence[Any] = ()  # the arguments of `MoverView`, if it has one
    # For patterns: a tile's rows and columns, the planes that it shows, and whether the tiles of
    # the transposed board follow.
    tile: Sequence[int] = ()
    planes: Sequence[int] = ()
    crossed: bool = False
    kinds: Sequence[Sequence[float]] = ()  # for windows: what the planes may hold on one cell
    # As the settings of these names.
    tile_width: int = DEFAULT_TILE_WIDTH
    head_width: int = PATTERN_HEAD
    summary_width: int = DEFAULT_SUMMARY_WIDTH
    counts: Sequence[int] = ()
    action_layout: str = "plain"
    windows: str = "both"

    def local_actions(self) -> "LocalActions":
        _, rows, columns = self.observation_shape
        actions = self.outputs - self.has_value
        if actions == columns:
            return LocalActions("by-column", 1, columns)
        on_each = actions // (rows * columns)
        on_each = min(on_each, 1) if self.action_layout == "plain" else on_each
        return LocalActions(self.action_layout, on_each, on_each * rows * columns)


class LocalActions(NamedTuple):
    """Those that belong to cells. They come before all other outputs."""

    layout: str  # as `action_layout`, or "by-column"
    on_each: int
    total: int

    def by_action(self, outputs: Tensor) -> Tensor:
        """[B, cells, on_each] to [B, total, n]: for each action, its cell's or its column's."""
        if self.layout == "by-column":
            return outputs.flatten(1).unflatten(1, (-1, self.total)).transpose(1, 2)
        ordered = outputs.transpose(1, 2) if self.layout == "by-kind" else outputs
        return ordered.flatten(1)[..., None]


def leaky_layers(sizes: list[int], leak: float = LEAK, inplace: bool = True) -> Iterator[nn.Module]:
    """Not `inplace` on tiles: a layer's output is a view there, which autograd would copy."""
    for inputs, outputs in pairwise(sizes):
        yield from (nn.Linear(inputs, outputs), nn.LeakyReLU(leak, inplace))
