"""What rules commonly use, and Numba lacks. Only compiled code calls these."""

import collections
import copy
import itertools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import literal_unroll, types
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import overload, overload_method, register_jitable

from deeptt.games.compiling.constants import Table

SEQUENCES = (types.List, types.UniTuple, Table)


def by_type(choose: Callable) -> Any:
    """`choose` gets the types of the arguments, and returns the function to compile for them."""

    def stand_in(*arguments: Any) -> None:
        raise NotImplementedError

    stand_in.__name__ = choose.__name__
    overload(stand_in, strict=False, jit_options={"boundscheck": True})(choose)
    return stand_in


@by_type
def deepcopy(value: Any) -> Any:
    if isinstance(value, types.List | Table):
        return lambda value: [deepcopy(item) for item in value]
    return (lambda value: value.copy()) if isinstance(value, types.Array) else lambda value: value


@by_type
def array(value: Any, dtype: Any = None) -> Any:
    def stacked(value: Any, dtype: Any = None) -> np.ndarray:
        first = array(value[0], dtype)
        whole = np.empty((len(value), *first.shape), first.dtype)
        for i in range(len(value)):
            whole[i] = array(value[i], dtype)
        return whole

    if isinstance(value, types.Array):
        if dtype in (None, types.none) or isinstance(dtype, types.Omitted):
            return lambda value, dtype=None: value.copy()
        return lambda value, dtype=None: value.astype(dtype)
    if isinstance(value, types.Tuple) and isinstance(value[0], types.Array):  # of mixed types
        return lambda value, dtype=None: array(np.stack(value), dtype)
    if isinstance(value, SEQUENCES) and isinstance(value.dtype, (types.Array, *SEQUENCES)):
        return stacked
    if isinstance(value, types.Tuple):
        return lambda value, dtype=None: np.array(value, dtype)
    return lambda value, dtype=None: np.array(list(value), dtype)


@by_type
def product(first: Any, second: Any = None, repeat: Any = None) -> Any:
    def squared(first: Any, second: Any = None, repeat: Any = None) -> list:
        if repeat != 2:
            raise ValueError
        return product(first, first)

    if isinstance(repeat, types.Integer):
        return squared
    return lambda first, second=None, repeat=None: [(a, b) for a in first for b in second]


@register_jitable
def columns(rows: Any) -> list:
    """zip(*rows)."""
    return [[row[i] for row in rows] for i in range(min([len(row) for row in rows]))]


@register_jitable
def backwards(items: Any) -> list:
    return list(items)[::-1]


@register_jitable
def groupby(items: Any) -> list:
    runs = [(item, [item]) for item in list(items)[:1]]
    for item in list(items)[1:]:
        if item == runs[-1][0]:
            runs[-1][1].append(item)
        else:
            runs.append((item, [item]))
    return runs


@register_jitable
def unravel_index(index: int, shape: tuple) -> tuple:
    place = shape
    for axis in range(len(shape) - 1, -1, -1):
        place, index = tuple_setitem(place, axis, index % shape[axis]), index // shape[axis]
    if index:
        raise ValueError
    return place


@by_type
def stack(arrays: Any, axis: Any = None) -> Any:
    if isinstance(axis, types.Integer):
        return lambda arrays, axis=None: np.stack(arrays, axis)
    return lambda arrays, axis=None: array(arrays)


# By name, those that Numba has only without an axis.
ALONG_AXIS = {
    "any": register_jitable(lambda array, axis: (array != 0).sum(axis) > 0),
    "all": register_jitable(lambda array, axis: (array == 0).sum(axis) == 0),
}
STAND_INS = {
    tuple: list,  # a compiled tuple has a fixed length
    collections.deque: list,
    reversed: backwards,
    copy.deepcopy: deepcopy,
    itertools.product: product,
    itertools.groupby: groupby,
    np.array: array,
    np.stack: stack,
    np.trace: register_jitable(lambda square: np.diag(square).sum()),
    np.unravel_index: unravel_index,
}


@overload_method(types.List, "popleft", strict=False)
def _(queue: Any) -> Any:
    return lambda queue: queue.pop(0)


@overload_method(types.Array, "tolist", strict=False)
def _(array: Any) -> Any:
    return (
        (lambda array: list(array))
        if array.ndim == 1
        else lambda array: [a.tolist() for a in array]
    )


@overload_method(types.Array, "diagonal", strict=False)
def _(array: Any) -> Any:
    return lambda array: np.diag(array)


def _are_mixed(one: Any, other: Any) -> bool:
    """Lists stand in for tuples, and tables for both, so all three must work together."""
    kinds = [kind for side in (one, other) for kind in SEQUENCES if isinstance(side, kind)]
    return len(kinds) == 2 and (kinds[0] != kinds[1] or Table in kinds)


@overload(operator.add, strict=False)
def _(one: Any, other: Any) -> Any:
    return (lambda one, other: list(one) + list(other)) if _are_mixed(one, other) else None


@overload(operator.eq, strict=False)
def _(one: Any, other: Any) -> Any:
    if _are_mixed(one, other) and types.none in (one.dtype, other.dtype):
        return lambda one, other: len(one) == len(other)
    return (lambda one, other: list(one) == list(other)) if _are_mixed(one, other) else None


@overload(operator.ne, strict=False)
def _(one: Any, other: Any) -> Any:
    return (lambda one, other: not one == other) if _are_mixed(one, other) else None  # noqa: SIM201


@by_type
def write(value: Any, out: Any, start: Any, end: Any) -> Any:
    """Puts all numbers in `value` into `out`, from `start` on. Returns where they end."""

    def number(value: Any, out: Any, start: int, end: int) -> int:
        if start >= end:
            raise ValueError
        out[start] = value
        if not _is_kept(value, out[start]):
            raise ValueError
        return start + 1

    def numbers(value: Any, out: Any, start: int, end: int) -> int:
        if start + value.size > end:
            raise ValueError
        are_kept = True
        for one in value.flat:
            out[start] = one
            are_kept &= _is_kept(one, out[start])
            start += 1
        if not are_kept:
            raise ValueError
        return start

    def items(value: Any, out: Any, start: int, end: int) -> int:
        for item in value:
            start = write(item, out, start, end)
        return start

    def mixed_items(value: Any, out: Any, start: int, end: int) -> int:
        for item in literal_unroll(value):
            start = write(item, out, start, end)
        return start

    if isinstance(value, types.Array | types.Tuple):
        return numbers if isinstance(value, types.Array) else mixed_items
    return items if isinstance(value, SEQUENCES) else number


@by_type
def _is_kept(value: Any, kept: Any) -> Any:
    if isinstance(kept, types.Float):
        return lambda value, kept: np.isfinite(kept)
    return lambda value, kept: kept == value
