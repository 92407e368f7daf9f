"""Gives each operation in the rules its type, or refuses it."""

import operator
from functools import cache, reduce
from typing import Any

from numba import types

from deeptt.games.compiling import array_operators, arrays
from deeptt.games.compiling.array_operators import BITWISE, COMPARISONS
from deeptt.games.compiling.containers import unchangeable
from deeptt.games.compiling.kinds import (
    NUMBERS,
    Sequence,
    common_number,
    if_given,
    kind_of,
    require,
    unify,
)
from deeptt.games.compiling.operations import (
    ARITHMETIC,
    ATTRIBUTES,
    IN_PLACE,
    OTHERS,
    TAKE_NONE,
    UNARY,
    meaning,
    writer,
)
from deeptt.games.compiling.references import unchecked
from deeptt.games.compiling.tables import Table
from deeptt.runtime.jit import with_globals

WHOLE, REAL = types.int64, types.float64


def operands_of(op: Any, given: Any) -> tuple:
    """Their types, with None ruled out where it would be an error."""
    plain = [types.unliteral(kind) for kind in given]
    if op is operator.contains and not isinstance(if_given(plain[0]), types.Set | types.DictType):
        return if_given(plain[0]), plain[1]
    return tuple(plain if op in TAKE_NONE else map(if_given, plain))


def is_listed(op: Any) -> bool:
    return hasattr(op, "for_types") or op in (*ARITHMETIC, *IN_PLACE, *OTHERS, *UNARY, max, min)


def on_numbers(op: Any, operands: tuple) -> tuple[Any, Any] | None:
    """For arithmetic on single numbers: the type that both must fit, and that of the result."""
    op, left, right = IN_PLACE.get(op, op), operands[0], operands[-1]
    are_numbers = isinstance(left, NUMBERS) and isinstance(right, NUMBERS)
    if op in (max, min):
        require(are_numbers, f"{op.__name__}(a, b) is compiled for numbers. Give it a list")
    if not (are_numbers and op in (*ARITHMETIC, operator.neg, max, min)):
        return None
    if op in COMPARISONS:
        if types.float32 in operands:
            return types.float32, types.bool_
        return REAL if REAL in operands else WHOLE, types.bool_
    kind = common_number(left, right)
    if not kind and REAL in operands and op not in (max, min):
        kind = REAL
    require(kind, f"arithmetic on {left} and {right} is not compiled. Put int() around each")
    if isinstance(kind, types.Float):
        require(op not in (*BITWISE, operator.lshift, operator.rshift), "a float has no bits")
        return kind, kind
    if op is operator.truediv:
        return kind, REAL
    return kind, WHOLE if kind == types.bool_ and op not in (*BITWISE, max, min) else kind


@cache
def stand_in_for(op: Any, operands: tuple) -> Any:
    """What is compiled for an operation, if that is not Numba's own."""
    function = writer(*operands)[1] if op is operator.setitem else meaning(op, *operands)
    if function is None:
        return None
    is_small = function.__module__ not in (arrays.__name__, array_operators.__name__)
    # Machine code is known by its name, and one function serves several operations.
    function = with_globals(function, {})
    function.__qualname__ = f"{function.__name__}_{op.__name__}"
    kernel = unchecked(function, is_small)
    kernel.compile(operands)
    return kernel.overloads[operands]


class Typing:
    """Stands in for Numba's typing context while a function's types are inferred."""

    def __init__(self, context: Any) -> None:
        self.context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self.context, name)

    def unify_pairs(self, left: Any, right: Any) -> Any:
        return unify(left, right, self.context.unify_pairs)

    def unify_types(self, *kinds: Any) -> Any:
        return reduce(lambda a, b: None if a is None else self.unify_pairs(a, b), kinds)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        op = function.typing_key if isinstance(function, types.Function) else function
        if not is_listed(op):
            return self.context.resolve_function_type(function, args, kws)
        operands = operands_of(op, args)
        if numbers := on_numbers(op, operands):
            return numbers[1](*operands)
        if instead := stand_in_for(op, operands):
            return instead.signature
        return self.context.resolve_function_type(function, operands, kws)

    def resolve_static_getitem(self, value: Any, index: Any) -> Any:
        is_tuple = isinstance(value, types.BaseTuple) and type(index) in (int, slice)
        return self.context.resolve_static_getitem(value, index) if is_tuple else None

    def resolve_static_setitem(self, *_: Any) -> None:
        return None

    def resolve_setitem(self, *args: Any) -> Any:
        holder, index, value = map(types.unliteral, args)
        holder, index = if_given(holder), if_given(index)
        if not holder.is_precise():
            return types.none(holder, index, value)
        return types.none(holder, index, writer(holder, index, if_given(value))[0])

    def resolve_getattr(self, kind: Any, name: str) -> Any:
        holder = if_given(kind)
        if isinstance(holder, Sequence | Table):
            raise unchangeable(holder)
        is_known = any(isinstance(holder, cls) and name in ATTRIBUTES[cls] for cls in ATTRIBUTES)
        require(is_known, f".{name} of a {kind_of(holder) or holder} is not compiled")
        return self.context.resolve_getattr(kind, name)
