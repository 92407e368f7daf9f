"""From the symmetries that a user declares to all of their combinations."""

from inspect import isfunction
from typing import Any

import numpy as np

from deeptt.games.grid import cell_order, combinations
from deeptt.games.protocol import Game, Symmetry
from deeptt.runtime.errors import UserError
from deeptt.runtime.user_code import call


def read_symmetries(declared: Any, game: Game) -> list[Symmetry]:
    """`declared` has names, or maps each name to a function or list of each move's image."""
    declared = [declared] if isinstance(declared, str) else declared
    if not isinstance(declared, list | tuple | set | dict):
        raise UserError('symmetries must be a list of names, as in ["mirror"]')
    _, rows, columns = game.observation_shape
    size, orders = rows * columns, []
    for one in declared:
        if not isinstance(one, Symmetry):
            cells = cell_order(rows, columns, one)
            images = declared[one] if isinstance(declared, dict) else None
            actions = _implied(one, cells, game) if images is None else _given(one, images, game)
            one = Symmetry(cells, actions)
        orders.append(np.append(one.cells, size + one.actions))  # so that they combine as one
    combined = combinations(orders, size + game.num_actions)
    return [Symmetry(order[:size], order[size:] - size) for order in combined]


def _implied(name: str, cells: np.ndarray, game: Game) -> np.ndarray:
    columns, actions = game.observation_shape[2], np.arange(game.num_actions)
    if game.num_actions >= cells.size:  # any further action, such as a pass, stays put
        return np.append(cells, actions[cells.size :])
    if game.num_actions == columns and len(set(cells[:columns] % columns)) == columns:
        return cells[:columns] % columns
    raise UserError(
        f"{name} needs one action per cell, or one per column. For other actions, give a function "
        f'from each move to its image, as in symmetries = {{"{name}": image_of_move}}'
    )


def _given(name: str, images: Any, game: Game) -> np.ndarray:
    moves = list(range(game.num_actions))
    owner = getattr(game, "rules", game)
    if isfunction(images) and getattr(type(owner), own := images.__name__, None) is images:
        images = getattr(owner, own)  # a method, which needs its self
    images = [call(images, move) for move in moves] if callable(images) else call(list, images)
    if len(images) != len(moves) or {*map(str, images)} != {*map(str, moves)}:
        raise UserError(
            f"{name} must turn each move into another one from 0 to {moves[-1]}, and no two into "
            f"the same. It gives {images!r:.80}"
        )
    return np.argsort(np.array(images, int))
