"""The network of shared windows: what it learns at one cell holds at all.

window_patterns.py has the words. The idea is that of Rapfi's Mixnet (Jin et al., arXiv:2503.13178).
"""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu, linear, pad

from deeptt.networks.architecture import PATTERN_LEAK, Architecture
from deeptt.networks.window_patterns import Windows, windows_of
from deeptt.networks.window_steps import CellLayer, distinct_patterns


class WindowNet(nn.Module):
    """
    summary of a window = encoder(its pattern), with one encoder for lines and one for blocks
    units of a cell     = ReLU(Σ gain of a term · its window's summary + the cell's bias
                               + a linear function of each plane's mean)
    an action on a cell = a linear function of that cell's units
    any other output    = a linear function of the head, a layer on the sum of all cells' units
    """

    kinds: Tensor  # [kinds, planes]
    around: Tensor  # [W, cells, n], the cells of each window, or `cells` if off the board
    terms: Tensor

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        planes, rows, columns = architecture.observation_shape
        kinds, width, self.cells = len(architecture.kinds), architecture.width, rows * columns
        self.windows, self.catalogues = windows_of(rows, columns, kinds, architecture.windows)
        self.register_buffer("kinds", torch.tensor(architecture.kinds, dtype=torch.float32))
        self.register_buffer("around", torch.tensor(_cells_around(self.windows)))
        self.register_buffer("terms", torch.tensor(self.windows.terms.astype(np.int32)))

        hidden = [architecture.tile_width] * architecture.depth
        self.encoders = nn.ModuleList(
            _encoder([kinds * catalogue.shape[1], *hidden, width]) for catalogue in self.catalogues
        )
        gains = torch.randn(self.terms.shape[1], width) / 2
        gains[: len(self.around)] += 1  # at first, a cell's own windows count most
        self.gains, self.biases = nn.Parameter(gains), nn.Parameter(torch.zeros(self.cells, width))
        self.means = nn.Linear(planes, width)
        self.head = nn.Linear(width, architecture.head_width)
        self.pooling = self.cells**-0.5

        self.actions = architecture.local_actions()
        self.local = nn.Parameter(torch.randn(self.actions.on_each, width) / width)
        self.others = architecture.outputs - self.actions.total
        self.whole = nn.Linear(architecture.head_width, max(self.others, 1))

    def forward(self, planes: Tensor) -> Tensor:
        # A step that changes all cells alike moves their sum hundreds of times as far as one that
        # changes a few, and would saturate the value's tanh. Hence the blank board, and the limit.
        local, summed = self.cells_of(pad(planes, (0, 0, 0, 0, 0, 0, 0, 1)))
        x = (summed[:-1] - summed[-1]) * self.pooling
        x = x * (1 + x.square().mean(1, keepdim=True)).rsqrt()
        head = leaky_relu(self.head(x), PATTERN_LEAK)
        local = self.actions.by_action(local[:-1]).sum(2)
        return torch.cat([local, self.whole(head)[:, : self.others]], 1)

    def cells_of(self, planes: Tensor) -> tuple[Tensor, Tensor]:
        in_kernels = planes.is_cpu and not torch.compiler.is_compiling()
        cell_layer = self._cells_in_kernels if in_kernels else self.plain_cells
        return cell_layer(planes, self.means(planes.mean((2, 3))))

    def plain_cells(self, planes: Tensor, shared: Tensor) -> tuple[Tensor, Tensor]:
        """Each cell's outputs [B, cells, actions on each], and their units' sum [B, width].

        `shared` [B, width] is added to the units of all cells.
        """
        kinds = self.kinds.float()
        scores = (planes.flatten(2)[:, None].float() - kinds[..., None] / 2) * kinds[..., None]
        digits = pad(scores.sum(2).argmax(1), (0, 1), value=len(kinds))[:, self.around.long()]
        summaries = [
            self.summaries(shape, digits[:, w, :, : self.catalogues[shape].shape[1]])
            for w, shape in enumerate(self.windows.shapes.tolist())
        ]
        terms = pad(torch.cat(summaries, 1), (0, 0, 0, 1))[:, self.terms.long()]
        sums = (terms * self.gains).sum(2) + self.biases + shared[:, None]
        units = leaky_relu(sums, PATTERN_LEAK)  # [B, cells, width]
        return linear(units, self.local), units.sum(1)

    def summaries(self, shape: int, digits: Tensor) -> Tensor:
        """[..., width], from patterns [..., n] of the lines or the blocks."""
        kinds = torch.arange(len(self.kinds), dtype=digits.dtype, device=digits.device)
        return self.encoders[shape]((digits[..., None] == kinds).flatten(-2).to(self.gains.dtype))

    def _cells_in_kernels(self, planes: Tensor, shared: Tensor) -> tuple[Tensor, Tensor]:
        """As `plain_cells`, but a pattern goes through its encoder once for the whole batch."""
        kinds, seen = (x.detach().float().numpy() for x in (self.kinds, planes))
        patterns, numbers = distinct_patterns(self.windows, self.catalogues, kinds, seen)
        parts = [self.summaries(i, torch.from_numpy(some)) for i, some in enumerate(patterns)]
        rows = torch.cat([torch.zeros(1, self.gains.shape[1]), *parts])
        weights = (x.float() for x in (rows, self.gains, self.biases, shared, self.local))
        local, summed = CellLayer.apply(numbers, self.windows.terms, *weights)
        return local.to(planes.dtype), summed.to(planes.dtype)


def _encoder(sizes: list[int]) -> nn.Sequential:
    """With no leak, whose gradient would take a quarter of its time."""
    layers = [x for pair in pairwise(sizes) for x in (nn.Linear(*pair), nn.ReLU(inplace=True))]
    return nn.Sequential(*layers[:-1])


def _cells_around(windows: Windows) -> np.ndarray:
    cell_at = np.full(len(windows.margin), len(windows.places), np.int32)
    cell_at[windows.places] = np.arange(len(windows.places))
    return cell_at[windows.places[:, None] + windows.steps[:, None]]
