"""Geometry and text for rectangular boards. Cells are numbered row by row from the top left."""

from collections.abc import Callable, Iterable
from string import ascii_lowercase

import numpy as np

from deeptt.errors import UserError, match_name

TRANSFORMS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "mirror": np.fliplr,
    "flip": np.flipud,
    "transpose": np.transpose,
    "half-turn": np.flip,
    "quarter-turn": np.rot90,
}


def cell_name(row: int, column: int) -> str:
    return f"{ascii_lowercase[column]}{row + 1}"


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
    """All ways to map the board onto itself."""
    return named_symmetries(
        rows, columns, ["mirror", "quarter-turn" if rows == columns else "flip"]
    )


def named_symmetries(rows: int, columns: int, names: Iterable[str]) -> list[np.ndarray]:
    """The cell orders [rows * columns] that these transforms can reach, the identity first."""
    transforms = [TRANSFORMS[match_name("symmetry", name, TRANSFORMS)] for name in names]
    images = [np.arange(rows * columns).reshape(rows, columns)]
    for image in images:  # which grows until nothing new comes
        for new in (transform(image) for transform in transforms):
            if new.shape != image.shape:
                raise UserError(f"{rows} by {columns} cells cannot be transposed or quarter-turned")
            if not any(np.array_equal(new, known) for known in images):
                images.append(new)
    return [np.array(order) for order in sorted(tuple(image.flat) for image in images)]
