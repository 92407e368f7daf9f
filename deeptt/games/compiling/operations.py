"""What each operator means, by the types of its operands.

`meaning` gives the function to compile in its place, or None where Numba's own is the same as
Python's. For all other types it refuses. Operations on two numbers are in `lowering`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from deeptt.games.compiling import array_operators, arrays
from deeptt.games.compiling.array_operators import BITWISE, COMPARISONS, ELEMENTWISE
from deeptt.games.compiling.constants import MAX_EXACT
from deeptt.games.compiling.containers import (
    equal,
    place_of,
    require_key,
    require_order,
    truth,
    unchangeable,
)
from deeptt.games.compiling.kinds import (
    NUMBERS,
    ORDERED,
    PLAIN,
    Refusal,
    Sequence,
    by_type,
    is_array,
    is_collection,
    is_flat,
    item_of,
    kind_of,
    labelled,
    require,
)

ARITHMETIC = (*ELEMENTWISE, operator.pow, operator.lshift, operator.rshift)
UNARY = (operator.neg, operator.invert, operator.pos)
IN_PLACE = {
    getattr(operator, "i" + op.__name__.strip("_")): op
    for op in ARITHMETIC
    if op not in COMPARISONS
}
TAKE_NONE = (operator.eq, operator.ne, operator.not_, bool, operator.is_, operator.is_not)
ATTRIBUTES = {
    types.Array: ("shape", "size", "ndim", "dtype", "T", "flat"),
    types.List: ("append", "insert", "reverse"),
    types.Set: ("add", "discard"),
}


def meaning(op: Any, *operands: Any) -> Callable | None:
    if hasattr(op, "for_types"):
        return op.for_types(*operands)
    if op in IN_PLACE:
        return _in_place(IN_PLACE[op], *operands)
    if op in ARITHMETIC or op in UNARY:
        return _operator(op, *operands)
    return OTHERS[op](*operands) if op in OTHERS else None


def _operator(op: Callable, *operands: Any) -> Callable | None:
    if any(map(is_array, operands)):
        return array_operators.elementwise(op, *operands)
    left, right = operands[0], operands[-1]
    if op in (operator.eq, operator.ne):
        equal.for_types(left, right)
        is_equal = op is operator.eq
        return lambda left, right: equal(left, right) == is_equal
    kinds = {kind_of(left), kind_of(right)}
    if op is operator.invert and left == types.int64:
        return None
    if op is operator.add and kinds in ({"list"}, {"tuple"}):
        return _joined(left, right)
    if op is operator.mul and types.int64 in operands and kinds & {"list", "tuple"}:
        label = labelled("tuple" if "tuple" in kinds else None)
        if left == types.int64:
            return lambda times, items: label(list(items) * times)
        return None if type(left) is types.List else lambda items, times: label(list(items) * times)
    if op in COMPARISONS and kinds in ({"list"}, {"tuple"}):
        if left == right and is_flat(left):
            return None
        if item_of(left) == item_of(right) in PLAIN:
            return lambda left, right: op(list(left), list(right))
    are_sets = isinstance(left, types.Set) and left == right
    if are_sets and op in (*COMPARISONS, *BITWISE, operator.sub):
        return None
    advice = "Convert with int() or list(), or write it with if and loops"
    raise Refusal(f"{op.__name__} of {' and '.join(map(str, operands))} is not compiled. {advice}")


def _joined(left: Any, right: Any) -> Callable | None:
    def of_one_type(left: Any, right: Any) -> list:
        both = list(left)
        for item in right:
            both.append(item)
        return label(both)

    if isinstance(left, types.BaseTuple) and isinstance(right, types.BaseTuple):
        return None
    if type(left) is type(right) is types.List and left.dtype == right.dtype:
        return None
    label = labelled("tuple" if kind_of(left) == "tuple" else None)
    items = item_of(left), item_of(right)
    if items[0] == types.none:
        return lambda left, right: label(list(right))
    if items[1] == types.none:
        return lambda left, right: label(list(left))
    if items[0] == items[1]:
        return of_one_type
    require({*items} <= {*PLAIN}, f"the items of {left} and {right} differ. Give all the same type")
    if types.float64 in items:
        return lambda left, right: label(_as_floats(left) + _as_floats(right))
    return lambda left, right: label([np.int64(a) for a in left] + [np.int64(b) for b in right])


@by_type
def _as_floats(items: Any) -> Any:
    def converted(items: Any) -> list:
        for item in items:
            if is_whole and abs(item) > MAX_EXACT:
                raise OverflowError
        return [np.float64(item) for item in items]

    is_whole = item_of(items) == types.int64
    return converted


def _in_place(op: Callable, target: Any, other: Any) -> Callable | None:
    def extended(target: list, other: Any) -> list:
        for item in list(other):
            target.append(item)
        return target

    def updated(target: set, other: set) -> set:
        for item in list(other):
            target.add(item)
        return target

    if is_array(target):
        return array_operators.in_place(op, target, other)
    if kind_of(target) in (None, "tuple"):
        return _operator(op, target, other) or (lambda target, other: op(target, other))
    if type(target) is types.List and op is operator.add and kind_of(other) in ORDERED:
        if item_of(other) == types.none:
            return lambda target, other: target
        require(item_of(other) == target.dtype, f"{other} is added to {target}. Use one type")
        return extended
    if isinstance(target, types.Set) and op is operator.or_ and other == target:
        return updated
    raise Refusal(f"this change to a {target} is not compiled. Make a new one, as in a = a + b")


def _contains(items: Any, wanted: Any) -> Callable | None:
    def in_array(items: np.ndarray, wanted: Any) -> bool:
        for item in items.flat:  # noqa: SIM110
            if equal(item, wanted):
                return True
        return False

    if isinstance(items, types.Set | types.DictType):
        return require_key(items, wanted)  # type: ignore[func-returns-value]
    if is_array(items):
        require(isinstance(wanted, NUMBERS), "`in` is compiled for a number in an array")
        return in_array
    require(is_collection(items), f"`in` is not compiled for {items}. Use a list")
    if isinstance(items, types.RangeType) and wanted == types.int64:
        return None
    return lambda items, wanted: place_of(items, wanted) >= 0


def _getitem(items: Any, index: Any) -> Callable | None:
    def by_key(items: Any, index: Any) -> Any:
        place = place_of(items, index)
        if place < 0:
            raise KeyError
        return items.entries[place]

    def in_range(items: range, index: Any) -> Any:
        place = np.int64(index)
        if not -len(items) <= place < len(items):
            raise IndexError
        return items.start + (place + len(items) if place < 0 else place) * items.step

    if is_array(items):
        return array_operators.reader(items, index)
    if isinstance(items, types.DictType):
        return require_key(items, index)  # type: ignore[func-returns-value]
    kind = kind_of(items)
    if kind == "dict":
        return by_key
    require_order(items)
    require(kind in ORDERED, f"an index into {items} is not compiled. Use a list of numbers")
    if isinstance(index, types.SliceType):
        if type(items) is types.List or (isinstance(items, Sequence) and kind != "list"):
            return None
        label = labelled(None if kind == "list" else kind)
        return lambda items, index: label(list(items)[index])
    require(isinstance(index, types.Integer | types.Boolean), f"{index} is no index. Use int()")
    if isinstance(items, types.RangeType):
        return in_range
    return None if index == types.int64 else lambda items, index: items[np.int64(index)]


def writer(holder: Any, index: Any, value: Any) -> tuple[Any, Callable | None]:
    """For holder[index] = value: the type that the value must take, and the function if any."""

    def into_slice(holder: list, index: slice, value: Any) -> None:
        holder[index] = list(value)

    if is_array(holder):
        kept = holder.dtype if isinstance(value, NUMBERS) else value
        return kept, array_operators.writer(holder, index, kept)
    if isinstance(holder, types.DictType):
        require_key(holder, index)
        return holder.value_type, None
    if type(holder) is not types.List:
        raise unchangeable(holder)
    if isinstance(index, types.SliceType):
        fits = kind_of(value) in ORDERED and item_of(value) == holder.dtype in PLAIN
        require(fits, "a slice takes only numbers of the list's own type. Write a loop")
        return value, into_slice
    require(isinstance(index, types.Integer), f"{index} is no index. Use int()")
    require(holder.dtype != types.none, "a list of None is changed. Begin it with numbers")
    return holder.dtype, None


def _range(*limits: Any) -> None:
    require({*limits} == {types.int64}, "range() takes integers here. Use int()")


def _length(items: Any) -> None:
    advice = f"len() of {items} is not compiled. Make a list of it"
    require(is_array(items) or is_collection(items), advice)


def _zip(*lists: Any) -> None:
    for items in lists:
        require_order(items)


def _rounding(name: str, rounded: Callable) -> Any:
    def choose(number: Any) -> Any:
        def of_float(number: float) -> Any:
            if not abs(number) < 2.0**62:
                raise OverflowError
            return np.int64(rounded(np.float64(number)))

        require(isinstance(number, NUMBERS), f"{name}() of {number} is not compiled")
        return of_float if isinstance(number, types.Float) else lambda number: np.int64(number)

    return by_type(choose, name)


@by_type
def as_float(number: Any) -> Any:
    require(isinstance(number, NUMBERS), f"float() of {number} is not compiled")
    return lambda number: np.float64(number)


def _negation(value: Any) -> Callable | None:
    truth.for_types(value)
    return None if value == types.bool_ else lambda value: not truth(value)


OTHERS: dict[Any, Callable] = {
    operator.contains: _contains,
    operator.getitem: _getitem,
    operator.not_: _negation,
    bool: lambda value: None if isinstance(value, NUMBERS) else truth.for_types(value),
    "getiter": require_order,
    range: _range,
    len: _length,
    zip: _zip,
}
STAND_INS: dict[Any, Any] = {
    int: _rounding("int", np.trunc),
    round: _rounding("round", np.rint),
    math.floor: _rounding("floor", np.floor),
    math.ceil: _rounding("ceil", np.ceil),
    float: as_float,
    abs: by_type(lambda value: arrays.absolute.for_types(value), "abs"),  # with no NumPy in it
}
