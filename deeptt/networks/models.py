"""Models map observations [B, C, H, W] to raw outputs [B, outputs].

None uses batch normalisation or dropout, so a position scores the same alone and in a batch,
and in training as in play.
"""

from math import prod
from typing import TypedDict

import torch
from torch import Tensor, nn

from deeptt.errors import UserError

LEAK = 0.05  # with none, a third of an MLP's deeper units die in self-play and never return
BLOCK_HIDDEN, BLOCK_SUMMARY = 64, 32  # units per block in the two shared layers


class Architecture(TypedDict):
    """All that is needed to build a model again."""

    network: str
    observation_shape: tuple[int, int, int]
    outputs: int
    width: int
    depth: int


def build_model(architecture: Architecture) -> nn.Module:
    build = {"mlp": MLP, "blocks": BlockMLP, "resnet": ResNet, "convnet": ConvNet}[
        architecture["network"]
    ]
    shape, outputs = architecture["observation_shape"], architecture["outputs"]
    return build(shape, outputs, architecture["width"], architecture["depth"])


class MLP(nn.Sequential):
    def __init__(self, shape: tuple[int, int, int], outputs: int, width: int, depth: int) -> None:
        layers: list[nn.Module] = [nn.Flatten()]
        for inputs in [prod(shape)] + [width] * (depth - 1):
            layers += [nn.Linear(inputs, width), nn.LeakyReLU(LEAK, inplace=True)]
        super().__init__(*layers, nn.Linear(width, outputs))


class BlockMLP(nn.Sequential):
    """An MLP on summaries of the 3 × 3 blocks, which are all made with the same weights.

    What it learns about one of Ultimate's small boards then holds for all nine.
    """

    def __init__(self, shape: tuple[int, int, int], outputs: int, width: int, depth: int) -> None:
        planes, rows, columns = shape
        if rows % 3 or columns % 3:
            raise UserError(
                f"network blocks needs a board of 3 by 3 blocks, not {rows} by {columns}"
            )
        super().__init__(
            Blocks(),
            nn.Linear(9 * planes, BLOCK_HIDDEN),
            nn.LeakyReLU(LEAK, inplace=True),
            nn.Linear(BLOCK_HIDDEN, BLOCK_SUMMARY),
            nn.LeakyReLU(LEAK, inplace=True),
            *MLP((BLOCK_SUMMARY, rows // 3, columns // 3), outputs, width, depth),
        )


class Blocks(nn.Module):
    """[B, C, H, W] to [B, blocks, C * 9]."""

    def forward(self, planes: Tensor) -> Tensor:
        # Gathering by a permuted index is five times as fast as permuting the planes.
        places = torch.arange(prod(planes.shape[1:]), device=planes.device).view(planes.shape[1:])
        order = places.unfold(1, 3, 3).unfold(2, 3, 3).permute(1, 2, 0, 3, 4).flatten()
        cells = planes.flatten(1).gather(1, order.expand(len(planes), -1))
        return cells.unflatten(1, (-1, 9 * planes.shape[1]))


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

    If there is an action per cell or per column, its output comes from there. The other outputs
    come from the mean and the maximum of each channel.
    """

    def __init__(self, shape: tuple[int, int, int], outputs: int, width: int, depth: int) -> None:
        super().__init__()
        planes, rows, columns = shape
        first = nn.Conv2d(planes, width, 3, padding=1)
        blocks = (ResidualBlock(width) for _ in range(depth))
        self.trunk = nn.Sequential(first, *blocks, nn.LeakyReLU(LEAK, inplace=True))
        self.by_column = outputs == columns + 1
        self.local_outputs = (
            columns if self.by_column else rows * columns * (outputs > rows * columns)
        )
        self.local = nn.Linear(width, 1) if self.local_outputs else None
        self.whole = MLP((2 * width, 1, 1), outputs - self.local_outputs, 64, depth=1)

    def forward(self, planes: Tensor) -> Tensor:
        # With few channels, this layout is several times as fast on a CPU too.
        features = self.trunk(planes.contiguous(memory_format=torch.channels_last))
        cells = features.permute(0, 2, 3, 1).flatten(1, 2)  # [B, H * W, C]
        outputs = self.whole(torch.cat([cells.mean(1), cells.amax(1)], 1))
        if self.local is None:
            return outputs
        local = self.local(cells).view(len(planes), *planes.shape[2:])
        return torch.cat([local.sum(1) if self.by_column else local.flatten(1), outputs], 1)


class ResidualBlock(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, 3, padding=1)
        self.second = nn.Conv2d(width, width, 3, padding=1, bias=False)
        # A block that starts as the identity lets a deep stack train without normalisation.
        nn.init.zeros_(self.second.weight)

    def forward(self, planes: Tensor) -> Tensor:
        return planes + self.second(self.first(planes.relu()).relu())
