"""Geometry and text for rectangular boards. Cells are numbered row by row from the top left."""

from collections.abc import Callable
from string import ascii_lowercase

import numpy as np

from deeptt.runtime.errors import UserError, match_name

MAX_SYMMETRIES = 64
GO_LETTERS = ascii_lowercase.replace("i", "")
TRANSFORMS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "mirror": np.fliplr,
    "flip": np.flipud,
    "transpose": np.transpose,
    "half-turn": np.flip,
    "quarter-turn": np.rot90,
}


def cell_name(row: int, column: int) -> str:
    return f"{ascii_lowercase[column]}{row + 1}"


def cell_labels(rows: int, columns: int) -> tuple[list[str], list[str]]:
    """The letters and the numbers of `cell_name`."""
    return [*ascii_lowercase[:columns]], [str(row + 1) for row in range(rows)]


def with_coordinates(rows: list[str]) -> str:
    """Rows of symbols with a space between them, under letters and beside numbers."""
    header = "   " + " ".join(ascii_lowercase[: len(rows[0].split())])
    return "\n".join([header, *(f"{number:<3}{row}" for number, row in enumerate(rows, start=1))])


def straight_lines(rows: int, columns: int, length: int) -> list[list[int]]:
    """Every run of `length` cells along a row, a column or a diagonal."""
    return [
        [(row + i * down) * columns + column + i * right for i in range(length)]
        for row, column in np.ndindex(rows, columns)
        for down, right in [(0, 1), (1, 0), (1, 1), (1, -1)]
        if row + (length - 1) * down < rows and 0 <= column + (length - 1) * right < columns
    ]


def turns_and_mirrors(rows: int, columns: int) -> list[np.ndarray]:
    """All ways to map the board onto itself, as cell orders, the identity first."""
    names = ["mirror", "quarter-turn" if rows == columns else "flip"]
    return combinations([cell_order(rows, columns, name) for name in names], rows * columns)


def cell_order(rows: int, columns: int, name: str) -> np.ndarray:
    transform = TRANSFORMS[match_name("symmetry", name, TRANSFORMS)]
    image = transform(np.arange(rows * columns).reshape(rows, columns))
    if image.shape != (rows, columns):
        raise UserError(f"{rows} by {columns} cells cannot be transposed or quarter-turned")
    return image.flatten()


def combinations(orders: list[np.ndarray], size: int) -> list[np.ndarray]:
    """All that come of applying `orders` one after another, the identity first."""
    found = [tuple(range(size))]
    for known in found:  # which grows until nothing new comes
        found += {tuple(np.take(known, order).tolist()) for order in orders} - {*found}
        if len(found) > MAX_SYMMETRIES:
            raise UserError(f"these symmetries combine into over {MAX_SYMMETRIES}, so one is wrong")
    return [np.array(order) for order in sorted(found)]
