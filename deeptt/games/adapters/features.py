"""A position of any kind as features: each place in it, and the value that is found there.

Networks in checkpoints have learned these, so any change here needs a new format version.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from deeptt.games.adapters.any_values import SEQUENCES, Way, is_object, is_value, plain, spelt

Part = tuple  # the names on the way to a value, with "" for each sequence: ("pieces",)
Index = tuple  # the numbers on the way: (4, 2)
Feature = tuple[Part, Index, Any]  # its value is a number or a text

SIDES = range(3, 20)  # of a board


class Board(NamedTuple):
    rows: range
    columns: range

    @property
    def cells(self) -> int:
        return len(self.rows) * len(self.columns)

    def cell(self, index: Index) -> int | None:
        if len(index) != 2 or index[0] not in self.rows or index[1] not in self.columns:
            return None
        return self.rows.index(index[0]) * len(self.columns) + self.columns.index(index[1])


def find_board(features: Iterable[Feature]) -> Board | None:
    """Around the cells of the part that has the most, if they fill at least half of that."""
    by_part = defaultdict(set)
    for part, index, _ in features:
        if len(index) == 2:
            by_part[part].add(index)
    if not by_part:
        return None
    cells = by_part[max(sorted(by_part), key=lambda part: len(by_part[part]))]
    board = Board(*(range(min(line), max(line) + 1) for line in zip(*cells, strict=True)))
    is_sized = all(line.stop - line.start in SIDES for line in board)
    return board if is_sized and 2 * len(cells) >= board.cells else None


def features_of(position: Any) -> list[Feature]:
    found: list[Feature] = []
    _walk(position, (), (), found, Way())
    return found


def _walk(value: Any, part: Part, index: Index, found: list[Feature], way: Way) -> None:
    if type(value) is str or type(value) is int:
        return found.append((part, index, value))
    if known := way.known_as(value):
        return found.append((part, index, known))
    items = plain(value)
    if way.inside and is_object(value) and isinstance(items, dict):
        part = (*part, type(value).__name__)  # a King and a Pawn may hold the same
    way.inside.append(value)
    if isinstance(items, SEQUENCES):
        if len(items) == 2 and type(items[0]) is type(items[1]) is int:  # most likely a cell
            found.append((part, (*index, *items), "here"))
        is_pair = type(items) is tuple and len(items) == 2  # whose halves may be X's and O's
        for i, item in enumerate(items):
            place = ((*part, str(i)), index) if is_pair else ((*part, ""), (*index, i))
            _walk(item, *place, found, way)
    elif isinstance(items, Mapping | set | frozenset):
        is_by_player = len(items) == 2 and 1 in items and -1 in items
        entries = items if isinstance(items, Mapping) else dict.fromkeys(items, "here")
        for key, item in entries.items():
            names, numbers = way_to(str(key) if is_by_player and entries is items else key)
            _walk(item, part + names, index + numbers, found, way)
    elif isinstance(items, int | float) and isfinite(items):
        found.append((part, index, items if items % 1 else int(items)))
    else:
        found.append((part, index, str(items)))
    way.inside.pop()
    return None


@lru_cache(10_000, typed=True)
def way_to(key: Any) -> tuple[Part, Index]:
    """The names and the numbers in a key, a set's item or a move. "e4" counts as numbers."""
    # Keys that are equal, as 1 is to an IntEnum's, share a place in the cache and so an answer.
    items = str.__str__(key) if isinstance(key, str) else plain(key)
    if (
        isinstance(key, int | float | np.bool_ | np.integer | np.floating)
        and isfinite(key)
        and key == int(key)
    ):
        return (), (int(key),)
    if isinstance(items, str):
        is_cell = items.isascii() and items[:1].isalpha() and items[1:].isdigit()
        return ((), (ord(items[0]), int(items[1:]))) if is_cell else ((str(items),), ())
    if not (isinstance(items, tuple | dict) and is_value(key)):
        return (spelt(key),), ()
    values = items.values() if isinstance(items, dict) else items
    ways = [way_to(item) if is_value(item) else ((spelt(item),), ()) for item in values]
    ways.append(((type(key).__name__,) * is_object(key), ()))
    return sum((names for names, _ in ways), ()), sum((numbers for _, numbers in ways), ())
