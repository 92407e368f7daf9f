"""The part of NumPy that compiles, for the types on which it means what NumPy's own does.

A small type such as int8 may stand where NumPy has a wider one, so a number that would not fit it
raises, and never wraps round.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.extending import register_jitable
from numba.np.numpy_support import as_dtype

from deeptt.games.compiling.containers import same, write
from deeptt.games.compiling.kinds import (
    NUMBERS,
    ORDERED,
    PLAIN,
    SMALL,
    Refusal,
    by_type,
    kind_of,
    leaves,
    require,
)

DTYPES = [as_dtype(one) for one in (*PLAIN, *SMALL)]
COMPARISONS = (operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge)
DIVISIONS = (operator.truediv, operator.floordiv, operator.mod)
BITWISE = (operator.and_, operator.or_, operator.xor)
# In float64 and then rounded, these give what they do in float32.
ROUNDED_ALIKE = (operator.add, operator.sub, operator.mul, operator.truediv)
ELEMENTWISE = (*COMPARISONS, *DIVISIONS, *BITWISE, operator.add, operator.sub, operator.mul)


def is_array(value: Any) -> bool:
    return isinstance(value, types.Array)


def _require_array(*values: Any, ndim: int | None = None) -> None:
    for value in values:
        require(is_array(value), f"this is compiled for arrays, and not {value}. Use np.array()")
        require(ndim in (None, value.ndim), f"this is compiled only for {ndim} dimensions")


def _is_shape(value: Any) -> bool:
    return isinstance(value, types.BaseTuple | types.Integer) and leaves(value) == {types.int64}


@by_type
def as_type(values: Any, dtype: Any) -> Any:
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
    if isinstance(getattr(value, "dtype", None), NUMBERS):
        return lambda value: (len(value),)
    if isinstance(value, types.RangeType):
        return lambda value: (len(value),)
    if isinstance(value, types.Tuple):
        return lambda value: (len(value),) + _shape(value[0])  # noqa: RUF005
    return of_rows


@by_type
def array(value: Any, dtype: Any) -> Any:
    def made(value: Any, dtype: Any) -> np.ndarray:
        new = np.empty(_shape(value), kind)
        if write(value, new.reshape(-1), 0, new.size) != new.size or (is_guess and not new.size):
            raise ValueError
        return new

    is_numbers = all(isinstance(one, NUMBERS) for one in leaves(value))
    require(is_numbers and not isinstance(value, NUMBERS), f"an array of {value} is not compiled")
    given = leaves(value) if dtype == types.none else [dtype.dtype]
    kind = np.result_type(*map(as_dtype, given)).type
    require(kind in DTYPES, f"an array of {kind.__name__} is not compiled. Give dtype=int")
    is_guess = dtype == types.none and kind_of(value) is not None  # of no items, it is float
    if kind is np.bool_ and leaves(value) != {types.bool_}:
        return lambda value, dtype: array(value, None) != 0
    return made


@by_type
def as_array(value: Any, dtype: Any) -> Any:
    if is_array(value) and (dtype == types.none or dtype.dtype == value.dtype):
        require(dtype == types.none or value.dtype in PLAIN, "asarray may copy this. Use np.array")
        return lambda value, dtype: value
    require(not is_array(value), "asarray may copy this or not. Use np.array")
    return array.for_types(value, dtype)


@by_type
def stack(arrays: Any, axis: Any) -> Any:
    if axis == types.none:
        return lambda arrays, axis: array(arrays, None)
    return lambda arrays, axis: np.stack(arrays, axis)


@by_type
def concatenate(arrays: Any, axis: Any) -> Any:
    is_alike = isinstance(arrays, types.BaseTuple) and len(leaves(arrays)) == 1
    require(is_alike and all(map(is_array, arrays)), "write concatenate((a, b)), of one dtype")
    require(axis == types.int64, "give the axis as an integer")
    return lambda arrays, axis: np.concatenate(arrays, axis)


@by_type
def full(shape: Any, fill_value: Any, dtype: Any) -> Any:
    require(_is_shape(shape) and fill_value in PLAIN, "give a tuple of integers, and a number")
    return lambda shape, fill_value, dtype: _filled(shape, array((fill_value,), dtype))


@register_jitable
def _filled(shape: Any, one: np.ndarray) -> np.ndarray:
    return np.full(shape, one[0], one.dtype)


def _new(make: Callable, is_like: bool) -> Any:
    def choose(shape: Any, dtype: Any) -> Any:
        require(is_array(shape) if is_like else _is_shape(shape), f"{shape} is not compiled here")
        if dtype == types.none:
            return lambda shape, dtype: make(shape)
        return lambda shape, dtype: make(shape, dtype)

    choose.__name__ = make.__name__
    return by_type(choose)


@by_type
def arange(start: Any, stop: Any, step: Any) -> Any:
    require({start, stop, step} <= {types.int64, types.none}, "arange is compiled for integers")
    if stop == types.none and step == types.none:
        return lambda start, stop, step: array(range(start), np.int64)
    if step == types.none:
        return lambda start, stop, step: array(range(start, stop), np.int64)
    return lambda start, stop, step: array(range(start, stop, step), np.int64)


def _of_array(function: Callable, ndim: int | None = None, name: str = "") -> Any:
    """One whose only argument is an array."""

    def choose(values: Any) -> Any:
        _require_array(values, ndim=ndim)
        return lambda values: function(values)

    choose.__name__ = name or function.__name__
    return by_type(choose)


@register_jitable
def _along(values: np.ndarray, axis: int) -> np.ndarray:
    if not -values.ndim <= axis < values.ndim:
        raise ValueError
    return values.sum(axis % values.ndim)


@by_type
def _summable(values: Any) -> Any:
    def of_floats(values: np.ndarray) -> np.ndarray:
        for one in values.flat:  # how fractions add up depends on their order
            if one % 1 or abs(one) * values.size > most:
                raise OverflowError
        return values

    most = 2 ** (24 if values.dtype == types.float32 else 53)
    return of_floats if isinstance(values.dtype, types.Float) else same


def _reduction(name: str, of_all: Callable, on_axis: Callable) -> Any:
    over_all, over_one = register_jitable(of_all), register_jitable(on_axis)

    def choose(values: Any, axis: Any) -> Any:
        if kind_of(values) in ORDERED:
            kind = np.result_type(*map(as_dtype, leaves(values))).type
            return lambda values, axis: reduce(array(values, kind), axis)
        _require_array(values)
        if axis == types.none:
            return lambda values, axis: over_all(values)
        require(axis == types.int64 and values.ndim > 1, "give one axis of several, or none")
        require(name != "sum" or values.dtype in PLAIN, "put astype(int) before this sum")
        return lambda values, axis: over_one(values, axis)

    choose.__name__ = name
    return (reduce := by_type(choose))


total = _reduction("sum", lambda a: _summable(a).sum(), lambda a, i: _along(_summable(a), i))
is_any = _reduction("any", lambda a: a.any(), lambda a, i: _along(a != 0, i) > 0)
are_all = _reduction("all", lambda a: a.all(), lambda a, i: _along(a == 0, i) == 0)
count = _reduction("count_nonzero", lambda a: np.count_nonzero(a), lambda a, i: _along(a != 0, i))


def _extreme(function: Callable) -> Any:
    def choose(values: Any) -> Any:
        if kind_of(values) in ORDERED:
            return lambda values: function(array(values, None))
        _require_array(values)
        return lambda values: function(values)

    choose.__name__ = function.__name__
    return by_type(choose)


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

    kind = value.dtype if is_array(value) else value
    require(kind in (*PLAIN[1:], *SMALL), f"abs of {value} is not compiled. Use int() first")
    return of_array if is_array(value) else of_number


@by_type
def sign(value: Any) -> Any:
    kind = value.dtype if is_array(value) else value
    require(kind in (*PLAIN[1:], *SMALL), f"the sign of {value} is not compiled. Use int() first")
    return lambda value: np.sign(value)


@by_type
def where(condition: Any, x: Any, y: Any) -> Any:
    _require_array(condition)
    if x == y == types.none:
        return lambda condition, x, y: np.nonzero(condition)
    is_plain = all((one.dtype if is_array(one) else one) in PLAIN for one in (x, y))
    require(is_plain, "where is compiled for arrays and numbers of bool, int or float")
    return lambda condition, x, y: np.where(condition, x, y)


@by_type
def array_equal(one: Any, other: Any) -> Any:
    _require_array(one, other)
    return lambda one, other: np.array_equal(one, other)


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
def diagonal(values: Any, offset: Any) -> Any:
    def view(values: np.ndarray, offset: Any) -> np.ndarray:
        shift = 0 if offset is None else offset
        corner = values[:, shift:] if shift >= 0 else values[-shift:]
        step = corner.strides[0] + corner.strides[1]
        return np.lib.stride_tricks.as_strided(corner, (min(corner.shape),), (step,))

    _require_array(values, ndim=2)
    require(offset in (types.none, types.int64), "give the offset as an integer")
    return view


@by_type
def diag(values: Any, k: Any) -> Any:
    diagonal.for_types(values, k)
    return lambda values, k: diagonal(values, k)


@by_type
def trace(values: Any, offset: Any) -> Any:
    diagonal.for_types(values, offset)
    return lambda values, offset: total(diagonal(values, offset), None)


@by_type
def rot90(values: Any, k: Any) -> Any:
    _require_array(values, ndim=2)
    return lambda values, k: np.rot90(values, 1 if k is None else k)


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
def to_list(values: Any) -> Any:
    _require_array(values)
    if values.ndim > 1:
        return lambda values: [to_list(row) for row in values]
    kind = types.float64 if isinstance(values.dtype, types.Float) else types.int64
    kind = values.dtype if values.dtype in PLAIN else kind
    return lambda values: [kind(one) for one in values]


def elementwise(op: Callable, *operands: Any) -> Callable:
    """NumPy itself says which type the result has."""

    def natively(one: Any, other: Any) -> np.ndarray:
        return op(one, other)

    def widely(one: Any, other: Any) -> np.ndarray:
        exact = op(_widened(one, kind), _widened(other, kind))
        result = as_type(exact, wanted)
        if not (may_round or (result == exact).all()):
            raise OverflowError
        return result

    samples = [
        np.ones(1, as_dtype(one.dtype)) if is_array(one) else _sample(one) for one in operands
    ]
    kinds = {one.dtype if is_array(one) else one for one in operands}
    try:
        wanted = op(*samples).dtype.type
    except TypeError:
        wanted = None
    advice = f"{op.__name__} of {' and '.join(map(str, operands))} is not compiled"
    require(wanted in DTYPES and op in (*ELEMENTWISE, operator.neg, operator.invert), advice)
    if len(operands) == 1:
        require(op is operator.neg or kinds <= {*PLAIN}, advice)
        minus = register_jitable(elementwise(operator.sub, types.int64, *operands))
        return (lambda one: minus(0, one)) if op is operator.neg else lambda one: ~one
    is_exact = kinds <= {*PLAIN} and (op not in DIVISIONS or wanted is np.int64)
    if is_exact and from_dtype(np.dtype(wanted)) in PLAIN:
        return natively
    if op in COMPARISONS and types.float32 not in kinds:
        return natively
    kind = np.float32 if types.float32 in kinds else wanted
    may_round = kinds == {types.float32} and op in ROUNDED_ALIKE
    return widely


def _sample(kind: Any) -> Any:
    if kind not in (*PLAIN, *SMALL):
        raise Refusal(f"an array is combined with {kind}. Put np.array() around that")
    one = as_dtype(kind).type(1)
    return one.item() if kind in PLAIN else one


@by_type
def _widened(value: Any, kind: Any) -> Any:
    """In 64 bits. A single number must fit `kind`, to which NumPy may convert it first."""

    def number(value: Any, kind: Any) -> Any:
        if kind(value) != value:
            raise OverflowError
        return wide(value)

    is_float = isinstance(value.dtype if is_array(value) else value, types.Float)
    wide = np.float64 if is_float or isinstance(kind.dtype, types.Float) else np.int64
    return (lambda value, kind: value.astype(wide)) if is_array(value) else number


def in_place(op: Callable, target: Any, other: Any) -> Callable:
    def update(target: np.ndarray, other: Any) -> np.ndarray:
        result = combine(target, other)  # all is read before any is written
        if result.shape != target.shape:
            raise ValueError
        target[:] = as_type(result, target.dtype) if is_cut else result
        return target

    combine = register_jitable(elementwise(op, target, other))
    sample = np.ones(1, as_dtype(other.dtype)) if is_array(other) else _sample(other)
    wanted = op(np.ones(1, own := as_dtype(target.dtype)), sample).dtype
    require(np.can_cast(wanted, own, "same_kind"), f"{wanted} does not fit this array")
    require(wanted.ndim == 0 and target.mutable, "a constant array is changed. Copy it first")
    require(own.kind != "u" or is_array(other), "an unsigned array may refuse this. Use dtype=int")
    require(wanted == own or own != np.float32, "give both sides the same dtype")
    is_cut = wanted != own
    return update


def _is_basic(index: Any) -> bool:
    parts = index if isinstance(index, types.BaseTuple) else [index]
    is_part = [isinstance(one, types.Integer | types.SliceType) for one in parts]
    return all(is_part) and len(parts) > 0


def _require_picks(values: Any, index: Any) -> bool:
    """Whether `index` is a mask. Else it is an array of places in a single dimension."""
    is_mask = is_array(index) and index.dtype == types.bool_ and index.ndim == values.ndim
    is_places = is_array(index) and isinstance(index.dtype, types.Integer) and values.ndim == 1
    require(is_mask or is_places, f"an index of {index} is not compiled here. Write a loop")
    return is_mask


def reader(values: Any, index: Any) -> Callable | None:
    def masked(values: np.ndarray, index: np.ndarray) -> np.ndarray:
        if values.shape != index.shape:
            raise IndexError
        return values.flatten()[index.flatten()]

    def picked(values: np.ndarray, index: np.ndarray) -> np.ndarray:
        found = np.empty(index.shape, values.dtype)
        for place in np.ndindex(index.shape):
            found[place] = values[index[place]]
        return found

    if _is_basic(index):
        return None
    return masked if _require_picks(values, index) else picked


def writer(values: Any, index: Any, new: Any) -> Callable | None:
    """A single number has the array's type by then."""

    def masked(values: np.ndarray, index: np.ndarray, new: Any) -> None:
        if values.shape != index.shape:
            raise IndexError
        chosen = index.copy()
        for place in np.ndindex(chosen.shape):
            if chosen[place]:
                values[place] = new

    def picked(values: np.ndarray, index: np.ndarray, new: Any) -> None:
        for place in index.flatten():
            values[place] = new

    def copied(values: np.ndarray, index: Any, new: Any) -> None:
        values[index] = array(new, values.dtype)

    require(values.mutable, "a constant array is changed. Copy it first")
    if _is_basic(index):
        return None if isinstance(new, NUMBERS) else copied
    require(isinstance(new, NUMBERS), "only one number can be put in such places. Write a loop")
    return masked if _require_picks(values, index) else picked


@register_jitable
def _flatten(values: np.ndarray) -> np.ndarray:
    return values.copy().reshape(-1)


METHODS = {
    "sum": total,
    "any": is_any,
    "all": are_all,
    "reshape": reshape,
    "ravel": ravel,
    "diagonal": diagonal,
    "trace": trace,
    "nonzero": _of_array(np.nonzero),
    "transpose": _of_array(np.transpose),
    **{one.__name__: _extreme(one) for one in (np.max, np.min, np.argmax, np.argmin)},
}
FUNCTIONS: dict[Any, Any] = {
    **{getattr(np, name): one for name, one in METHODS.items()},
    np.array: array,
    np.asarray: as_array,
    np.stack: stack,
    np.concatenate: concatenate,
    np.full: full,
    np.arange: arange,
    np.count_nonzero: count,
    np.abs: absolute,
    np.sign: sign,
    np.where: where,
    np.array_equal: array_equal,
    np.diag: diag,
    np.rot90: rot90,
    np.unravel_index: unravel_index,
    **{one: _new(one, False) for one in (np.zeros, np.ones)},
    **{one: _new(one, True) for one in (np.zeros_like, np.ones_like)},
    **{one: _of_array(one) for one in (np.argwhere, np.flatnonzero, np.copy, np.flip, np.flipud)},
    np.fliplr: _of_array(np.fliplr, 2),
}
METHODS |= {"astype": as_type, "tolist": to_list, "flatten": _of_array(_flatten)}
