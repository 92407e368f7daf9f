"""Geometry and text for rectangular boards. Cells are numbered row by row from the top left."""

from string import ascii_lowercase

import numpy as np


def cell_name(row: int, column: int) -> str:
    return f"{ascii_lowercase[column]}{row + 1}"


def straight_lines(rows: int, columns: int, length: int) -> list[list[int]]:
    """Every run of `length` cells along a row, a column or a diagonal."""
    return [
        [(row + i * down) * columns + column + i * right for i in range(length)]
        for row, column in np.ndindex(rows, columns)
        for down, right in [(0, 1), (1, 0), (1, 1), (1, -1)]
        if row + (length - 1) * down < rows and 0 <= column + (length - 1) * right < columns
    ]


def turns_and_mirrors(rows: int, columns: int) -> list[np.ndarray]:
    """The cell orders [rows * columns] that map the board onto itself, the identity first."""
    cells = np.arange(rows * columns).reshape(rows, columns)
    images = [np.rot90(side, turns) for side in (cells, cells[:, ::-1]) for turns in range(4)]
    orders = {tuple(image.flat) for image in images if image.shape == cells.shape}
    return [np.array(order) for order in sorted(orders)]
