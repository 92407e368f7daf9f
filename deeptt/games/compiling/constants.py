"""What compiled code gets in the place of a global or an attribute that holds numbers."""

from enum import IntEnum
from typing import Any

import numpy as np
from numba import types

from deeptt.games.compiling.kinds import DTYPES
from deeptt.games.compiling.tables import KINDS, Constant, Table

MAX_TUPLE = 8  # a longer one becomes a table, which compiles far sooner
MAX_SCANNED = 8  # keys. A larger set or dict is hashed
MAX_EXACT = 2**53  # floats hold every whole number up to it
PYTHON_TYPES = {types.bool_: bool, types.int64: int, types.float64: float}


def as_constant(value: Any, facts: set[str]) -> tuple[Any, Any]:
    """That constant, and what tells it from any other. TypeError if there can be none."""
    if isinstance(value, np.generic) or (type(value) is np.ndarray and value.ndim):
        if value.dtype not in DTYPES or np.isnan(value).any():
            raise TypeError
        facts.add("NumPy")
        return value.copy(), value  # contiguous, or it could not be cached
    parts = _parts(value)
    classes = {*map(type, parts)}
    if classes & {np.bool_, np.int64, np.float64}:
        facts.add("NumPy")
    if classes >= {int, float}:
        facts.add("an int as a float")
    return _converted(value, _common_type([value])), repr(parts)


def _parts(value: Any) -> list:
    """All its numbers in order, with the kind and the length of each collection."""
    if not isinstance(value, tuple(KINDS)):
        return [int(value) if isinstance(value, IntEnum) else value]
    items: Any = value.items() if isinstance(value, dict) else value
    return [f"{type(value)} {len(items)}", *(part for item in items for part in _parts(item))]


def _converted(value: Any, kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        return tuple(map(_converted, value, kind))
    return Constant(value, kind) if isinstance(kind, Table) else PYTHON_TYPES[kind](value)


def _fits_a_float(number: Any) -> bool:
    return not np.isnan(number) if isinstance(number, float) else abs(number) <= MAX_EXACT


def _common_type(values: list) -> Any:
    classes = {int if isinstance(value, IntEnum) else type(value) for value in values}
    if not classes:
        return types.none
    if classes <= {bool, np.bool_}:
        return types.bool_
    if classes <= {int, np.int64} and -(2**63) < min(values) <= max(values) < 2**63:
        return types.int64
    if classes <= {int, float, np.int64, np.float64} and all(map(_fits_a_float, values)):
        return types.float64
    kinds = {KINDS.get(tuple if hasattr(cls, "_fields") else cls, "") for cls in classes}
    if "" in kinds or (len(kinds) > 1 and kinds & {"set", "dict"}):
        raise TypeError
    kind = kinds.pop() if len(kinds) == 1 else "mixed"
    if kind == "tuple" and all(len(value) == len(values[0]) <= MAX_TUPLE for value in values):
        return types.BaseTuple.from_types([_common_type([*at]) for at in zip(*values, strict=True)])
    entries = types.none
    if kind == "dict":
        entries = Table(_common_type([item for value in values for item in value.values()]), "list")
    is_hashed = kind in ("set", "dict", "range") and max(map(len, values)) > MAX_SCANNED
    items = _common_type([item for value in values for item in value])
    return Table(items, kind, entries, is_hashed)
