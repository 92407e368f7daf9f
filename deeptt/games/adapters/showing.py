"""A position as text, for a game with no render(): its boards as grids, and the rest by name."""

import re
from collections.abc import Iterable, Iterator, Mapping
from math import isqrt
from typing import Any

from deeptt.games.adapters.any_values import SEQUENCES, has_own_text, in_words, plain
from deeptt.games.adapters.copying import ATOMS

Cell = tuple[int, int | str]  # its row and its column. "e4" is (4, "e")
Grid = dict[Cell, str]

EMPTY = ("None", "", "_", "-", "EMPTY")
MARKS = {"1": "X", "-1": "O", "0": ".", ".": "."}
MOST_LINES = 30  # rows, or columns, of one grid


class Showing:
    """Dicts and sets of cells share one grid, which is as large as in any of `examples`."""

    def __init__(self, examples: Iterable[Any]) -> None:
        parts = [part for example in examples for part in _parts(example)]
        self._of_cells = {name for name, value in parts if _scattered(name, value)}
        self._cells = {cell for name, value in parts for cell in _scattered(name, value)}
        grids = (_scattered(name, value) or _rows(value) for name, value in parts)
        self._are_marks = {_shown(mark) for grid in grids for mark in grid.values()} <= MARKS.keys()

    def __call__(self, position: Any) -> str:
        if (isinstance(position, str) and not _rows(position)) or has_own_text(position):
            return str(position) if str(position).strip() else "." * len(str(position)) or "empty"
        shared, grids, lines = Grid(), list[Grid](), list[str]()
        for name, value in _parts(position):
            cells = _scattered(name, value)
            if cells and _fits(self._cells | {*cells} | {*shared}):
                shared |= {at: f"{shared.get(at, '')} {cells[at]}".strip() for at in cells}
            elif grid := _rows(value):
                grids.append(grid)
            elif name not in self._of_cells or value:
                lines.append(f"{name}: " * bool(name) + (in_words(value) or "none"))
        if shared or (self._cells and _fits(self._cells)):
            grids.insert(0, dict.fromkeys(self._cells, "") | shared)
        return (
            "\n\n".join(
                filter(None, [*(_drawn(grid, self._are_marks) for grid in grids), "\n".join(lines)])
            )
            or "empty"
        )


def _parts(value: Any, name: str = "", depth: int = 3) -> Iterator[tuple[str, Any]]:
    """A record is taken apart, down to what is shown as a whole."""
    items = plain(value)
    is_whole = not depth or (has_own_text(value) and name) or _rows(value) or _scattered("", value)
    if isinstance(items, Mapping) and items and not is_whole:
        for key, item in items.items():
            yield from _parts(item, f"{name} {in_words(key)}".strip(), depth - 1)
    elif isinstance(items, tuple | list) and not (is_whole or name or _are_atoms(items)):
        for number, item in enumerate(items):
            yield from _parts(item, f"[{number}]", depth - 1)
    else:
        yield name, value


def _scattered(name: str, value: Any) -> Grid:
    """A dict by cell, or a set of cells, which are then marked with its name."""
    if not isinstance(value, Mapping | set | frozenset) or not all(map(_cell, value)):
        return {}
    is_set = not isinstance(value, Mapping)
    marks = {key: name or "#" if is_set else in_words(value[key]) for key in value}  # type: ignore[index]
    return {_cell(key) or (0, 0): mark for key, mark in marks.items()}


def _cell(key: Any) -> Cell | None:
    if isinstance(key, str) and re.fullmatch(r"[a-zA-Z][0-9]{1,2}", key):
        return int(key[1:]), key[0]
    items = [*items.values()] if isinstance(items := plain(key), dict) else items
    numbers = [*map(plain, items)] if isinstance(items, tuple | list) else []
    return (numbers[0], numbers[1]) if [*map(type, numbers)] == [int, int] else None


def _rows(value: Any) -> Grid:
    """Rows of one length, if it is that. Rows of two are more likely cells.

    A square number of a few marks is taken for a square board.
    """
    items = [*parts] if isinstance(parts := plain(value), (*SEQUENCES, str)) else []
    rows, side = [*map(plain, items)], isqrt(len(items))
    has_rows = all(isinstance(row, (*SEQUENCES, str)) and len(row) == len(rows) for row in rows)
    if side > 2 and side**2 == len(items) and not has_rows and len({*map(in_words, items)}) <= 3:
        rows = [items[start : start + side] for start in range(0, len(items), side)]
    is_text = all(isinstance(row, str) and not (row.isalpha() and len({*row}) > 2) for row in rows)
    if not (is_text or all(isinstance(row, SEQUENCES) for row in rows)):
        return {}
    if len(rows) < 2 or len({*map(len, rows)}) > 1 or len(rows[0]) < 3:
        return {}
    return {(r, c): in_words(item) for r, row in enumerate(rows) for c, item in enumerate(row)}


def _are_atoms(items: Iterable[Any]) -> bool:
    return all(type(plain(item)) in ATOMS for item in items)


def _fits(cells: set[Cell]) -> bool:
    rows, columns = ({*labels} for labels in zip(*cells, strict=True))
    return max(len(rows), len(columns)) <= MOST_LINES and len({*map(type, columns)}) == 1


def _shown(mark: str) -> str:
    return "." if mark in EMPTY else mark.removesuffix(".0")


def _drawn(grid: Grid, are_marks: bool) -> str:
    """With the labels by which the rules index it."""
    marks = {cell: _shown(mark) for cell, mark in grid.items()}
    if are_marks and {*marks.values()} <= MARKS.keys():
        marks = {cell: MARKS[mark] for cell, mark in marks.items()}
    rows, columns = (sorted({*labels}) for labels in zip(*grid, strict=True))
    table = [["", *map(str, columns)]]
    table += [[str(row), *(marks.get((row, column), "") for column in columns)] for row in rows]
    label = max(len(line[0]) for line in table)
    width = max(len(text) for line in table for text in line[1:])
    lines = ([line[0].rjust(label), *(text.center(width) for text in line[1:])] for line in table)
    return "\n".join(" ".join(line).rstrip() for line in lines)
