"""Arithmetic on arrays, and indices into them.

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

from deeptt.games.compiling.arrays import array, astype
from deeptt.games.compiling.kinds import (
    DTYPES,
    NUMBERS,
    PLAIN,
    SMALL,
    Refusal,
    by_type,
    is_array,
    number_of,
    require,
)

COMPARISONS = (operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge)
DIVISIONS = (operator.truediv, operator.floordiv, operator.mod)
BITWISE = (operator.and_, operator.or_, operator.xor)
# In float64 and then rounded, these give what they do in float32.
ROUNDED_ALIKE = (operator.add, operator.sub, operator.mul, operator.truediv)
ELEMENTWISE = (*COMPARISONS, *DIVISIONS, *BITWISE, operator.add, operator.sub, operator.mul)


def elementwise(op: Callable, *operands: Any) -> Callable:
    def widely(left: Any, right: Any) -> np.ndarray:
        exact = op(_widened(left, kind), _widened(right, kind))
        result = astype(exact, wanted)
        if not (may_round or (result == exact).all()):
            raise OverflowError
        return result

    wanted, kinds = _result_type(op, *operands), {*map(number_of, operands)}
    if op is operator.neg:
        minus = register_jitable(elementwise(operator.sub, types.int64, *operands))
        return lambda values: minus(0, values)
    if op is operator.invert:
        require(kinds <= {*PLAIN}, f"invert of {operands[0]} is not compiled")
        return lambda values: ~values
    are_plain = {*kinds, from_dtype(np.dtype(wanted))} <= {*PLAIN}
    is_exact = are_plain and (op not in DIVISIONS or wanted is np.int64)
    if is_exact or (op in COMPARISONS and types.float32 not in kinds):
        return lambda left, right: op(left, right)
    kind = np.float32 if types.float32 in kinds else wanted
    may_round = kinds == {types.float32} and op in ROUNDED_ALIKE
    return widely


def _result_type(op: Callable, *operands: Any) -> Any:
    """NumPy itself is asked, with a 1 for each operand."""
    samples = [*map(_sample, operands)]
    advice = f"{op.__name__} of {' and '.join(map(str, operands))} is not compiled"
    require(op in (*ELEMENTWISE, operator.neg, operator.invert), advice)
    try:
        wanted = op(*samples).dtype.type
    except TypeError:
        raise Refusal(advice) from None
    require(wanted in DTYPES, advice)
    return wanted


def _sample(kind: Any) -> Any:
    if is_array(kind):
        return np.ones(1, as_dtype(kind.dtype))
    require(kind in PLAIN + SMALL, f"an array is combined with {kind}. Put np.array() around that")
    number = as_dtype(kind).type(1)
    return number.item() if kind in PLAIN else number


@by_type
def _widened(value: Any, kind: Any) -> Any:
    """In 64 bits. A single number must fit `kind`, to which NumPy may convert it first."""

    def number(value: Any, kind: Any) -> Any:
        if kind(value) != value:
            raise OverflowError
        return wide(value)

    is_float = isinstance(number_of(value), types.Float) or isinstance(kind.dtype, types.Float)
    wide = np.float64 if is_float else np.int64
    return (lambda value, kind: value.astype(wide)) if is_array(value) else number


def in_place(op: Callable, target: Any, other: Any) -> Callable:
    def update(target: np.ndarray, other: Any) -> np.ndarray:
        result = combine(target, other)  # all is read before any is written
        if result.shape != target.shape:
            raise ValueError
        target[:] = astype(result, target.dtype) if is_cut else result
        return target

    combine = register_jitable(elementwise(op, target, other))
    wanted, own = np.dtype(_result_type(op, target, other)), as_dtype(target.dtype)
    is_cut = wanted != own
    require(np.can_cast(wanted, own, "same_kind"), f"{wanted} does not fit this array")
    require(target.mutable, "a constant array is changed. Copy it first")
    require(own.kind != "u" or is_array(other), "an unsigned array may refuse this. Use dtype=int")
    require(not is_cut or own != np.float32, "give both sides the same dtype")
    return update


def _is_basic(index: Any) -> bool:
    """Whether it has only integers and slices."""
    parts = index if isinstance(index, types.BaseTuple) else [index]
    return len(parts) > 0 and all(isinstance(p, types.Integer | types.SliceType) for p in parts)


def _is_mask(values: Any, index: Any) -> bool:
    """If not, it must be an array of places in a single dimension."""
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
    return masked if _is_mask(values, index) else picked


def writer(values: Any, index: Any, new: Any) -> Callable | None:
    """If `new` is a single number, it has the array's type already."""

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
    return masked if _is_mask(values, index) else picked
