"""Models map observations [B, C, H, W] to raw outputs [B, outputs].

Tic-tac-toe uses `MLP`. There are no separate heads: outputs.py says what each column means.

None uses batch normalisation or dropout, so a position scores the same alone and in a batch,
and in training as in play.
"""

from collections.abc import Sequence
from math import ceil, lcm, prod
from typing import Self

import torch
from torch import Tensor, nn

from deeptt.networks.architecture import LEAK, PATTERN_LEAK, Architecture, leaky_layers
from deeptt.networks.counts import Counts
from deeptt.networks.mover_view import MoverView
from deeptt.networks.windows import WindowNet
from deeptt.runtime.errors import UserError

FUNNEL_WIDTH = 32  # after the first layer, which td-search gets almost for free


def build_model(architecture: Architecture) -> nn.Module:
    if architecture.mover_view:
        view = MoverView(*architecture.mover_view)
        return nn.Sequential(view, build_model(architecture._replace(mover_view=())))
    if architecture.counts:
        counts = Counts(architecture.observation_shape, architecture.counts)
        inner = architecture._replace(observation_shape=counts.shape, counts=())
        return nn.Sequential(counts, build_model(inner))
    own = {"patterns": PatternNet, "windows": WindowNet, "blocks": BlockMLP, "convnet": ConvNet}
    if architecture.network in own:
        return own[architecture.network](architecture)
    shape, outputs = architecture.observation_shape, architecture.outputs
    sizes = (shape, outputs, architecture.width, architecture.depth)
    if architecture.network == "resnet":
        return ResNet(*sizes)
    return MLP(*sizes, later_width=hidden_sizes(architecture)[-1])


def hidden_sizes(architecture: Architecture) -> list[int]:
    """Of the networks that are an `MLP`."""
    later = {"mlp": architecture.width, "funnel": FUNNEL_WIDTH}[architecture.network]
    return [architecture.width] + [later] * (architecture.depth - 1)


class MLP(nn.Sequential):
    def __init__(
        self,
        shape: tuple[int, int, int],
        outputs: int,
        width: int,
        depth: int,
        later_width: int | None = None,
    ) -> None:
        sizes = [prod(shape), width] + [later_width or width] * (depth - 1)
        super().__init__(nn.Flatten(), *leaky_layers(sizes), nn.Linear(sizes[-1], outputs))


class BlockMLP(nn.Sequential):
    """An MLP on summaries of the 3 × 3 blocks, which are all made with the same weights.

    What it learns about one of Ultimate's small boards then holds for all nine.
    """

    def __init__(self, architecture: Architecture) -> None:
        planes, rows, columns = architecture.observation_shape
        hidden = architecture.tile_width
        summaries = (ceil(hidden / 2), rows // 3, columns // 3)
        if rows % 3 or columns % 3:
            raise UserError(
                f"network blocks needs a board of 3 by 3 blocks, not {rows} by {columns}"
            )
        super().__init__(
            Tiles((3, 3), range(planes)),
            *leaky_layers([9 * planes, hidden, summaries[0]], inplace=False),
            *MLP(summaries, architecture.outputs, architecture.width, architecture.depth),
        )


class PatternNet(nn.Sequential):
    """One wide layer on summaries of the game's tiles, and maybe a small head. It can be baked.

    A tile's summary comes from `depth` layers that all tiles share. Each unit of the wide layer
    adds up a term per tile, so `networks.tables` can look those terms up.
    """

    def __init__(self, architecture: Architecture) -> None:
        tiles = Tiles.of(architecture)
        count, inputs = tiles.places(architecture.observation_shape, "cpu").shape
        hidden = [architecture.tile_width] * (architecture.depth - 1)
        summary = architecture.summary_width
        width, head = architecture.width, architecture.head_width
        encoder = [*leaky_layers([inputs, *hidden, summary], PATTERN_LEAK, inplace=False)]
        if head:
            later = [*leaky_layers([count * summary, width, head], PATTERN_LEAK)]
        else:
            later = [nn.Linear(count * summary, width), SquaredReLU()]
        output = nn.Linear(head or width, architecture.outputs)
        super().__init__(tiles, *encoder, nn.Flatten(), *later, output)


class SquaredReLU(nn.Module):
    """max(x, 0)². The square of a sum holds the products of its terms, with no further layer."""

    def forward(self, x: Tensor) -> Tensor:
        x = x.relu()
        return x * x


class Tiles(nn.Module):
    """[B, C, H, W] to [B, tiles, the cells of one tile in each of `planes`]."""

    def __init__(self, size: Sequence[int], planes: Sequence[int], crossed: bool = False) -> None:
        super().__init__()
        self.size, self.planes, self.crossed = tuple(size), tuple(planes), crossed

    @classmethod
    def of(cls, architecture: Architecture) -> Self:
        return cls(architecture.tile, architecture.planes, architecture.crossed)

    def places(self, shape: Sequence[int], device: torch.device | str) -> Tensor:
        """Where each output is in a flat observation, after `padding`."""
        (rows, columns), (left, _, top, _) = self.size, self.padding(shape)
        padded = (shape[0], top + shape[1], left + shape[2])
        places = torch.arange(prod(padded), device=device).view(padded)
        places = torch.stack([places[plane] for plane in self.planes])
        boards = [places, places.transpose(1, 2)] if self.crossed else [places]
        tiles = (board.unfold(1, rows, rows).unfold(2, columns, columns) for board in boards)
        return torch.cat([cut.permute(1, 2, 0, 3, 4).flatten(2).flatten(0, 1) for cut in tiles])

    def padding(self, shape: Sequence[int]) -> tuple[int, int, int, int]:
        rows, columns = [lcm(*self.size)] * 2 if self.crossed else self.size
        return -shape[2] % columns, 0, -shape[1] % rows, 0

    def forward(self, planes: Tensor) -> Tensor:
        # Gathering by a permuted index is five times as fast as permuting the planes.
        places = self.places(planes.shape[1:], planes.device)
        if any(padding := self.padding(planes.shape[1:])):
            planes = nn.functional.pad(planes, padding)
        cells = planes.flatten(1).index_select(1, places.flatten())
        return cells.unflatten(1, places.shape)


class ResNet(nn.Sequential):
    def __init__(self, shape: tuple[int, int, int], outputs: int, width: int, depth: int) -> None:
        planes, rows, columns = shape
        head_planes, head_width = 16, 256
        super().__init__(
            nn.Conv2d(planes, width, 3, padding=1),
            *(ResidualBlock(width) for _ in range(depth)),
            nn.ReLU(),
            nn.Conv2d(width, head_planes, 1),
            nn.ReLU(),
            MLP((head_planes, rows, columns), outputs, head_width, depth=1),
        )


class ConvNet(nn.Module):
    """Convolutions throughout, so what it learns in one place of a large board holds in all.

    An action that belongs to a cell or a column gets its output from there. The other outputs
    come from the mean and the maximum of each channel.
    """

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.outputs, width = architecture.outputs, architecture.width
        outputs = self.outputs + (not architecture.has_value)  # then the value is left unused
        planes, rows, columns = architecture.observation_shape
        first = nn.Conv2d(planes, width, 3, padding=1)
        blocks = (ResidualBlock(width) for _ in range(architecture.depth))
        self.trunk = nn.Sequential(first, *blocks, nn.LeakyReLU(LEAK, inplace=True))
        self.actions = architecture.local_actions()
        self.local = nn.Linear(width, self.actions.on_each) if self.actions.total else None
        self.whole = MLP((2 * width, 1, 1), outputs - self.actions.total, 64, depth=1)
        with torch.no_grad():  # more weight on the means, or a piece would hardly show in them
            self.whole.get_parameter("1.weight")[:, :width] *= (rows * columns) ** 0.5

    def forward(self, planes: Tensor) -> Tensor:
        if planes.is_cpu:  # with few channels, this layout is several times as fast there
            planes = planes.contiguous(memory_format=torch.channels_last)
        features = self.trunk(planes)
        cells = features.permute(0, 2, 3, 1).flatten(1, 2)  # [B, H * W, C]
        outputs = self.whole(torch.cat([cells.mean(1), cells.amax(1)], 1))
        if self.local is not None:
            outputs = torch.cat([self.actions.by_action(self.local(cells)).sum(2), outputs], 1)
        return outputs[:, : self.outputs]


class ResidualBlock(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, 3, padding=1)
        self.second = nn.Conv2d(width, width, 3, padding=1, bias=False)
        # A block that starts as the identity lets a deep stack train without normalisation.
        nn.init.zeros_(self.second.weight)

    def forward(self, planes: Tensor) -> Tensor:
        return planes + self.second(self.first(planes.relu()).relu())
