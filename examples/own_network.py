"""A network and an opponent of your own. Neither imports anything from deeptt.

deeptt train --network examples/own_network.py:Net --name own
deeptt eval own --network examples/own_network.py:Net --vs examples/own_network.py:middle
"""

from math import prod

from torch import Tensor, nn


class Net(nn.Module):
    def __init__(self, shape: tuple[int, int, int], outputs: int, width: int = 128) -> None:
        super().__init__()
        self.layers = nn.Sequential(nn.Flatten())
        for inputs in (prod(shape), width):
            self.layers.extend([nn.Linear(inputs, width), nn.BatchNorm1d(width), nn.ReLU()])
        self.layers.extend([nn.Dropout(0.1), nn.Linear(width, outputs)])

    def forward(self, planes: Tensor) -> Tensor:
        return self.layers(planes)


def middle(moves: list[int], legal: list[int]) -> int:
    """Plays the middle one of the legal actions."""
    return legal[len(legal) // 2]
