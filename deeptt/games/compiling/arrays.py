"""NumPy's functions and methods that compile, for the types on which they mean what its own do.

Each has NumPy's name and defaults.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import literal_unroll, types
from numba.extending import register_jitable
from numba.np.numpy_support import as_dtype

from deeptt.games.compiling.containers import same
from deeptt.games.compiling.kinds import (
    DTYPES,
    NUMBERS,
    ORDERED,
    PLAIN,
    SMALL,
    by_type,
    is_array,
    item_of,
    kind_of,
    leaves,
    number_of,
    require,
)

SIGNED = (types.int64, types.float64, *SMALL)  # all but bool


def _require_array(*values: Any, ndim: int | None = None) -> None:
    for value in values:
        require(is_array(value), f"this is compiled for arrays, and not {value}. Use np.array()")
        require(ndim in (None, value.ndim), f"this is compiled only for {ndim} dimensions")


def _is_shape(value: Any) -> bool:
    return isinstance(value, types.BaseTuple | types.Integer) and leaves(value) == {types.int64}


# Making arrays.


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
        for item in value.flat:
            out[start] = item
            are_kept &= _is_kept(item, out[start])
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
        return numbers if is_array(value) else mixed_items
    return items if kind_of(value) in ORDERED else number


@by_type
def _is_kept(value: Any, kept: Any) -> Any:
    if isinstance(kept, types.Float):
        return lambda value, kept: np.isfinite(kept)
    return lambda value, kept: kept == value


@by_type
def _shape(value: Any) -> Any:
    def of_rows(value: Any) -> tuple:
        shape = _shape(value[0])
        for row in value:
            if _shape(row) != shape:
                raise ValueError
        return (len(value),) + shape  # noqa: RUF005

    if is_array(value) or isinstance(value, NUMBERS):
        return (lambda value: value.shape) if is_array(value) else lambda value: ()
    require(kind_of(value) in ORDERED, f"an array of {value} is not compiled. Make a list first")
    if isinstance(item_of(value), NUMBERS):
        return lambda value: (len(value),)
    if isinstance(value, types.Tuple):
        return lambda value: (len(value),) + _shape(value[0])  # noqa: RUF005
    return of_rows


@by_type
def array(value: Any, dtype: Any = None) -> Any:
    def made(value: Any, dtype: Any) -> np.ndarray:
        new = np.empty(_shape(value), kind)
        if write(value, new.reshape(-1), 0, new.size) != new.size or (is_guess and not new.size):
            raise ValueError
        return new

    is_numbers = all(isinstance(leaf, NUMBERS) for leaf in leaves(value))
    require(is_numbers and not isinstance(value, NUMBERS), f"an array of {value} is not compiled")
    given = leaves(value) if dtype == types.none else [dtype.dtype]
    kind = np.result_type(*map(as_dtype, given)).type
    require(kind in DTYPES, f"an array of {kind.__name__} is not compiled. Give dtype=int")
    is_guess = dtype == types.none and not is_array(value)  # NumPy makes an empty list float
    if kind is np.bool_ and leaves(value) != {types.bool_}:
        return lambda value, dtype: array(value, None) != 0
    return made


@by_type
def asarray(value: Any, dtype: Any = None) -> Any:
    if not is_array(value):
        return array.for_types(value, dtype)
    is_kept = dtype == types.none or dtype.dtype == value.dtype in PLAIN
    require(is_kept, "asarray may copy this or not. Use np.array")
    return lambda value, dtype: value


@by_type
def astype(values: Any, dtype: Any) -> Any:
    def exactly(values: np.ndarray, dtype: Any) -> np.ndarray:
        converted = np.empty(values.shape, dtype)
        write(values, converted.reshape(-1), 0, values.size)
        return converted

    _require_array(values)
    if dtype.dtype == types.bool_:
        return lambda values, dtype: values != 0
    is_safe = np.can_cast(as_dtype(values.dtype), as_dtype(dtype.dtype))
    return (lambda values, dtype: values.astype(dtype)) if is_safe else exactly


@by_type
def stack(arrays: Any, axis: Any = None) -> Any:
    if axis == types.none:
        return lambda arrays, axis: array(arrays, None)
    return lambda arrays, axis: np.stack(arrays, axis)


@by_type
def concatenate(arrays: Any, axis: Any = 0) -> Any:
    is_alike = isinstance(arrays, types.BaseTuple) and len(leaves(arrays)) == 1
    require(is_alike and all(map(is_array, arrays)), "write concatenate((a, b)), of one dtype")
    require(axis == types.int64, "give the axis as an integer")
    return lambda arrays, axis: np.concatenate(arrays, axis)


@by_type
def full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    def filled(shape: Any, fill_value: Any, dtype: Any) -> np.ndarray:
        converted = array((fill_value,), dtype)
        return np.full(shape, converted[0], converted.dtype)

    require(_is_shape(shape) and fill_value in PLAIN, "give a tuple of integers, and a number")
    return filled


def _new(make: Callable, accepts: Callable) -> Any:
    def choose(shape: Any, dtype: Any = None) -> Any:
        require(accepts(shape), f"{shape} is not compiled here")
        if dtype == types.none:
            return lambda shape, dtype: make(shape)
        return lambda shape, dtype: make(shape, dtype)

    return by_type(choose, make.__name__)


@by_type
def arange(start: Any, stop: Any = None, step: Any = 1) -> Any:
    is_whole = start == step == types.int64 and stop in (types.int64, types.none)
    require(is_whole, "arange is compiled for integers")
    if stop == types.none:
        return lambda start, stop, step: array(range(0, start, step), np.int64)
    return lambda start, stop, step: array(range(start, stop, step), np.int64)


# Reading them.


def _numbas(function: Any, ndim: int | None = None, takes_lists: bool = False) -> Any:
    """Numba's own version of a function whose only argument is an array."""

    def choose(values: Any) -> Any:
        if takes_lists and kind_of(values) in ORDERED:
            return lambda values: function(array(values, None))
        _require_array(values, ndim=ndim)
        return lambda values: function(values)

    return by_type(choose, function.__name__)


@register_jitable
def _along(values: np.ndarray, axis: int) -> np.ndarray:
    if not -values.ndim <= axis < values.ndim:
        raise ValueError
    return values.sum(axis % values.ndim)


@by_type
def _summable(values: Any) -> Any:
    def of_floats(values: np.ndarray) -> np.ndarray:
        for item in values.flat:  # how fractions add up depends on their order
            if item % 1 or abs(item) * values.size > most:
                raise OverflowError
        return values

    most = 2 ** (24 if values.dtype == types.float32 else 53)
    return of_floats if isinstance(values.dtype, types.Float) else same


def _reduction(name: str, of_all: Callable, on_axis: Callable) -> Any:
    def choose(values: Any, axis: Any = None) -> Any:
        if kind_of(values) in ORDERED:
            kind = np.result_type(*map(as_dtype, leaves(values))).type
            return lambda values, axis: reduce(array(values, kind), axis)
        _require_array(values)
        if axis == types.none:
            return lambda values, axis: of_all(values)
        require(axis == types.int64 and values.ndim > 1, "give one axis of several, or none")
        require(name != "sum" or values.dtype in PLAIN, "put astype(int) before this sum")
        return lambda values, axis: on_axis(values, axis)

    of_all, on_axis = register_jitable(of_all), register_jitable(on_axis)
    reduce = by_type(choose, name)
    return reduce


total = _reduction("sum", lambda a: _summable(a).sum(), lambda a, i: _along(_summable(a), i))
is_any = _reduction("any", lambda a: a.any(), lambda a, i: _along(a != 0, i) > 0)
are_all = _reduction("all", lambda a: a.all(), lambda a, i: _along(a == 0, i) == 0)
count = _reduction("count_nonzero", lambda a: np.count_nonzero(a), lambda a, i: _along(a != 0, i))


@by_type
def absolute(value: Any) -> Any:
    def of_number(value: Any) -> Any:
        if kind(abs(value)) < 0:  # the lowest number has no opposite
            raise OverflowError
        return kind(abs(value))

    def of_array(value: np.ndarray) -> np.ndarray:
        sizes = np.abs(value)
        if (sizes < 0).any():
            raise OverflowError
        return sizes

    kind = number_of(value)
    require(kind in SIGNED, f"abs of {value} is not compiled. Use int() first")
    return of_array if is_array(value) else of_number


@by_type
def sign(value: Any) -> Any:
    require(number_of(value) in SIGNED, f"the sign of {value} is not compiled. Use int() first")
    return lambda value: np.sign(value)


@by_type
def where(condition: Any, x: Any = None, y: Any = None) -> Any:
    _require_array(condition)
    if x == y == types.none:
        return lambda condition, x, y: np.nonzero(condition)
    is_plain = number_of(x) in PLAIN and number_of(y) in PLAIN
    require(is_plain, "where is compiled for arrays and numbers of bool, int or float")
    return lambda condition, x, y: np.where(condition, x, y)


@by_type
def array_equal(left: Any, right: Any) -> Any:
    _require_array(left, right)
    return lambda left, right: np.array_equal(left, right)


@by_type
def unravel_index(index: Any, shape: Any) -> Any:
    def place(index: int, shape: tuple) -> tuple:
        if not 0 <= index < shape[0] * shape[1] or shape[0] < 0:
            raise ValueError
        return divmod(index, shape[1])

    is_grid = index == types.int64 and shape == types.UniTuple(types.int64, 2)
    require(is_grid, "this is compiled for one index into two dimensions. Use divmod")
    return place


@by_type
def tolist(values: Any) -> Any:
    _require_array(values)
    if values.ndim > 1:
        return lambda values: [tolist(row) for row in values]
    widest = types.float64 if isinstance(values.dtype, types.Float) else types.int64
    kind = values.dtype if values.dtype in PLAIN else widest
    return lambda values: [kind(item) for item in values]


# Turning them.


@by_type
def reshape(values: Any, shape: Any) -> Any:
    _require_array(values)
    require(values.layout == "C", "reshape may copy this array or not. Put copy() before it")
    require(_is_shape(shape), "give the shape as a tuple of integers")
    return lambda values, shape: values.reshape(shape)


@by_type
def ravel(values: Any) -> Any:
    reshape.for_types(values, types.int64)
    return lambda values: values.reshape(-1)


@by_type
def flat(values: Any) -> Any:
    """To be indexed. Unlike `ravel`, NumPy's is never a copy."""
    return ravel.for_types(values)


@by_type
def flatten(values: Any) -> Any:
    _require_array(values)
    return lambda values: values.copy().reshape(-1)


@by_type
def diagonal(values: Any, offset: Any = 0) -> Any:
    def view(values: np.ndarray, offset: int) -> np.ndarray:
        corner = values[:, offset:] if offset >= 0 else values[-offset:]
        step = corner.strides[0] + corner.strides[1]
        return np.lib.stride_tricks.as_strided(corner, (min(corner.shape),), (step,))

    _require_array(values, ndim=2)
    require(offset == types.int64, "give the offset as an integer")
    return view


@by_type
def diag(values: Any, k: Any = 0) -> Any:
    return diagonal.for_types(values, k)


@by_type
def trace(values: Any, offset: Any = 0) -> Any:
    diagonal.for_types(values, offset)
    return lambda values, offset: total(diagonal(values, offset), None)


@by_type
def rot90(values: Any, k: Any = 1) -> Any:
    _require_array(values, ndim=2)
    return lambda values, k: np.rot90(values, k)


transpose = _numbas(np.transpose)
_FUNCTIONS = (
    *(array, asarray, stack, concatenate, full, arange, count, absolute, sign, where),
    *(array_equal, unravel_index, diag, rot90, _numbas(np.fliplr, ndim=2)),
    *(_numbas(own) for own in (np.argwhere, np.flatnonzero, np.copy, np.flip, np.flipud)),
    *(_new(make, _is_shape) for make in (np.zeros, np.ones)),
    *(_new(make, is_array) for make in (np.zeros_like, np.ones_like)),
)
_METHODS = (astype, tolist, flatten)
_EITHER = (
    *(total, is_any, are_all, reshape, ravel, diagonal, trace, transpose, _numbas(np.nonzero)),
    *(_numbas(extreme, takes_lists=True) for extreme in (np.max, np.min, np.argmax, np.argmin)),
)
STAND_INS: dict[Any, Any] = {method.__name__: method for method in _METHODS + _EITHER}
STAND_INS |= {getattr(np, function.__name__): function for function in _FUNCTIONS + _EITHER}
