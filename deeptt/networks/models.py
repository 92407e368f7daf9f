"""Models map observations [B, C, H, W] to raw outputs [B, outputs].

None uses batch normalisation or dropout, so a position scores the same alone and in a batch,
and in training as in play.
"""

from math import prod
from typing import TypedDict

from torch import Tensor, nn

LEAK = 0.05  # with none, a third of an MLP's deeper units die in self-play and never return


class Architecture(TypedDict):
    """All that is needed to build a model again."""

    network: str
    observation_shape: tuple[int, int, int]
    outputs: int
    width: int
    depth: int


def build_model(architecture: Architecture) -> nn.Module:
    build = {"mlp": MLP, "resnet": ResNet}[architecture["network"]]
    shape, outputs = architecture["observation_shape"], architecture["outputs"]
    return build(shape, outputs, architecture["width"], architecture["depth"])


class MLP(nn.Sequential):
    def __init__(self, shape: tuple[int, int, int], outputs: int, width: int, depth: int) -> None:
        layers: list[nn.Module] = [nn.Flatten()]
        for inputs in [prod(shape)] + [width] * (depth - 1):
            layers += [nn.Linear(inputs, width), nn.LeakyReLU(LEAK, inplace=True)]
        super().__init__(*layers, nn.Linear(width, outputs))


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


class ResidualBlock(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, 3, padding=1)
        self.second = nn.Conv2d(width, width, 3, padding=1, bias=False)
        # A block that starts as the identity lets a deep stack train without normalisation.
        nn.init.zeros_(self.second.weight)

    def forward(self, planes: Tensor) -> Tensor:
        return planes + self.second(self.first(planes.relu()).relu())
