"""Two ways to learn from a board's symmetries: turning each batch, or tying an MLP's weights.

With ties, a turned or mirrored board gets outputs that are turned in the same way.
Hidden units come in groups with one unit per symmetry, and a symmetry permutes each group. Weights
that it maps onto each other start equal and get the mean of their gradients, so they stay equal.
A step then learns from all images of each position at the price of one, and the model remains a
plain MLP.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from deeptt.games.protocol import Game, Symmetry
from deeptt.networks.models import MLP, BlockMLP, PatternNet, Tiles


class Augmentation:
    """Turns and mirrors a batch. Its rows are in random order, so the symmetries take turns."""

    def __init__(self, symmetries: Sequence[Symmetry], device: torch.device) -> None:
        cells, actions = map(np.stack, zip(*symmetries, strict=True))
        orders = (cells, actions, actions.argsort(axis=1))
        # [S, H * W] and [S, A], as in `Symmetry`; and [S, A], what each action becomes.
        self.cells, self.actions, self.images = (torch.tensor(x).long().to(device) for x in orders)

    def __call__(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        """The observations, and with them "action", "greedy" and all columns [B, A]."""
        observations, turned = batch["observation"], dict(batch)
        turns = torch.arange(len(observations), device=observations.device) % len(self.cells)
        planes, actions = observations.flatten(2), self.actions.index_select(0, turns)
        cells = self.cells.index_select(0, turns)[:, None].expand_as(planes)
        turned["observation"] = planes.gather(2, cells).view_as(observations)
        for name, column in batch.items():
            if column.shape == actions.shape:
                turned[name] = column.gather(1, actions)
            elif name in ("action", "greedy"):
                taken = column.long().view(len(turns), -1) % actions.shape[1]  # −1 is the last
                images = self.images.index_select(0, turns).gather(1, taken)
                turned[name] = images.view_as(column).to(column.dtype)
        return turned


class Tie:
    """The sets of equal entries in one parameter."""

    def __init__(self, parameter: Tensor, *axes: np.ndarray) -> None:
        """Each axis has an order [S, size] for the S symmetries. The entries are made equal."""
        places = np.arange(parameter.numel()).reshape(parameter.shape)
        grids = [np.ix_(*orders) for orders in zip(*axes, strict=True)]
        lowest = places
        for grid in grids:
            lowest = np.minimum(lowest, places[grid])
        is_first = (lowest == places).flatten()
        members = np.concatenate([places[grid].flatten()[is_first] for grid in grids])
        sets = (is_first.cumsum() - 1)[lowest.flatten()]
        self.members = torch.from_numpy(members).int()  # [S * sets]
        self.sets = torch.from_numpy(sets).int()  # one per entry
        self.symmetries = len(grids)
        self.spread(self._gather(parameter.detach())[0], parameter.detach())

    def move_to(self, device: torch.device) -> None:
        self.members, self.sets = self.members.to(device), self.sets.to(device)

    def holds(self, tensor: Tensor) -> bool:
        members = self._gather(tensor.to(self.members.device))
        return bool((members - members[0]).abs().max() < 1e-4)

    def mean(self, tensor: Tensor) -> Tensor:
        """One value per set."""
        return self._gather(tensor).mean(0)

    def spread(self, values: Tensor, tensor: Tensor) -> None:
        """Write each set's value to all of its entries."""
        torch.index_select(values, 0, self.sets, out=tensor.view(-1))

    def _gather(self, tensor: Tensor) -> Tensor:
        return tensor.view(-1).index_select(0, self.members).view(self.symmetries, -1)


def tie_weights(model: nn.Module, game: Game) -> list[Tie]:
    """A tie for each of `model.parameters()`, or none if there is nothing to tie."""
    if type(model) not in (MLP, BlockMLP, PatternNet) or len(game.symmetries) == 1:
        return []
    cells, actions = (np.stack(orders) for orders in zip(*game.symmetries, strict=True))
    number = {order.tobytes(): i for i, order in enumerate(cells)}
    units = np.array([[number[first[second].tobytes()] for second in cells] for first in cells])

    layers = [layer for layer in model.children() if isinstance(layer, nn.Linear)]
    outputs = [_repeated(units, layer.out_features) for layer in layers[:-1]]
    outputs.append(_repeated(actions, layers[-1].out_features))  # the value is left over
    inputs = [_repeated(cells, layers[0].in_features), *outputs[:-1]]
    if isinstance(tiles := next(model.children()), Tiles):
        if not (orders := _tile_orders(tiles, game)):
            return []
        moved, per_tile = orders
        summing = [type(layer) for layer in model.children()].index(nn.Flatten) // 2
        inside = per_tile[:, 0]
        if (per_tile != inside[:, None]).any():  # a mirror reverses the rows, and not the columns
            if summing > 1:
                return []
            inside = np.unique(per_tile.reshape(-1, inside.shape[1]), axis=0)
        inputs[0] = _repeated(inside, layers[0].in_features)
        # Of every 16 units of a summary, each cell has one. The rest are about the whole tile.
        size = layers[summing - 1].out_features
        most_groups = max(1, size // 16)
        outputs[summing - 1] = _repeated(inside, size, most_groups)
        summaries = np.stack([_repeated(orders, size, most_groups) for orders in per_tile])
        inputs[summing] = (moved[:, :, None] * size + summaries).reshape(len(cells), -1)
        if (inside == inside[0]).all():  # a tile looks the same in every image, as a column does
            for i in range(summing - 1):
                outputs[i] = inputs[i + 1] = _repeated(inside, layers[i].out_features)
    return [
        tie
        for layer, rows, columns in zip(layers, outputs, inputs, strict=True)
        for tie in (Tie(layer.weight, rows, columns), Tie(layer.bias, rows))
    ]


def _repeated(orders: np.ndarray, size: int, most_groups: int | None = None) -> np.ndarray:
    """[S, size]: `orders` [S, n] on as many groups of n places as fit. The rest stay put."""
    places, n = np.arange(size), orders.shape[1]
    is_moved = places < n * min(most_groups or size, size // n)
    return np.where(is_moved, places - places % n + orders[:, places % n], places)


def _tile_orders(tiles: Tiles, game: Game) -> tuple[np.ndarray, np.ndarray] | None:
    """How the symmetries move the tiles, [S, tiles], and the cells inside, [S, tiles, cells].

    None if one of them does not move whole tiles.
    """
    shape = (1, *game.observation_shape[1:])
    if any(tiles.padding(shape)):
        return None
    places = Tiles(tiles.size, [0], tiles.crossed).places(shape, "cpu").numpy()  # [tiles, cells]
    images = np.stack([symmetry.cells[places] for symmetry in game.symmetries])
    is_source = (np.sort(images)[:, :, None] == np.sort(places)).all(axis=3)  # [S, tiles, tiles]
    if not is_source.any(axis=2).all():
        return None
    moved = is_source.argmax(axis=2)
    return moved, (images[..., None] == places[moved][:, :, None]).argmax(axis=3)
