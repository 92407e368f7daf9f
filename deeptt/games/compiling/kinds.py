"""What Numba's types stand for in Python, and the type of a variable in which two of them meet."""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core import cgutils, errors, imputils
from numba.cpython.listobj import ListInstance
from numba.extending import intrinsic, models, overload, register_model

from deeptt.games.compiling.constants import Constant, Table

NUMBERS = (types.Boolean, types.Integer, types.Float)
PLAIN = (types.bool_, types.int64, types.float64)  # Python's own, or NumPy's of that size
SMALL = (types.int8, types.int16, types.int32, types.uint8, types.uint16, types.float32)
ORDERED = ("list", "tuple", "range", "mixed")

# A `[]` that nothing is appended to, and that takes the type of the list that it meets.
EMPTY = Constant([], NEW := Table(types.none, "new"))


class Refusal(errors.TypingError):
    """The marks set the advice off from all that Numba adds to it."""

    def __init__(self, advice: str, *others: Any, **options: Any) -> None:
        super().__init__(f"«{advice}»", *others, **options)


class Sequence(types.List):
    """A list of Numba's that is not to be changed, since in Python it is of another `kind`:

    a "tuple" whose length may vary, a "range", a "list" that may be a constant, a "mixed" choice of
    those, a "set" (its items, in an order that is not Python's), or a "run" of groupby.
    """

    def __init__(self, dtype: Any, kind: str) -> None:
        super().__init__(dtype)
        self.kind, self.name = kind, f"fixed {kind}({self.dtype})"

    @property
    def key(self) -> Any:
        return self.dtype, self.kind

    def __unliteral__(self) -> "Sequence":
        return self

    def __repr__(self) -> str:
        return self.name


register_model(Sequence)(models.ListModel)


def kind_of(value: Any) -> str | None:
    """Which of Python's collections a type stands for."""
    if isinstance(value, Sequence | Table):
        return "list" if value == NEW else value.kind
    classes = {types.List: "list", types.BaseTuple: "tuple", types.RangeType: "range"}
    classes |= {types.Set: "set", types.DictType: "dict"}
    return next((kind for one, kind in classes.items() if isinstance(value, one)), None)


def item_of(value: Any) -> Any:
    """The type of its items. `none` if it is empty, and None if they differ."""
    if isinstance(value, types.Tuple):
        return None if len(value) else types.none
    if isinstance(value, types.DictType):
        return value.key_type
    return types.int64 if isinstance(value, types.RangeType) else value.dtype


def leaves(value: Any) -> set:
    """The types of all that is no collection in it."""
    if isinstance(value, types.BaseTuple):
        return set().union(*map(leaves, value))
    is_collection = kind_of(value) in ORDERED or isinstance(value, types.Array)
    return leaves(item_of(value)) if is_collection else {value}


def is_flat(value: Any) -> bool:
    """Whether it is a number, or a tuple of a fixed length that holds only such."""
    is_tuple = isinstance(value, types.BaseTuple)
    return all(map(is_flat, value)) if is_tuple else isinstance(value, NUMBERS)


def if_given(value: Any) -> Any:
    """Where None would be an error."""
    return value.type if isinstance(value, types.Optional) else value


def common_number(one: Any, other: Any) -> Any:
    """NumPy keeps a small type beside a number of Python's, and so it is here."""
    if not {one, other} <= {*PLAIN, *SMALL} or len(small := {one, other} & {*SMALL}) > 1:
        return None
    if not small:
        return max(one, other, key=PLAIN.index)
    return None if types.float64 in (one, other) and types.float32 not in small else small.pop()


def unify(one: Any, other: Any, otherwise: Callable) -> Any:
    """None if no type holds both. Numba's rule is asked only about arrays, sets and the like."""
    if one == other:
        return one
    one, other = types.unliteral(one), types.unliteral(other)
    if one == other or types.undefined in (one, other):
        return other if one == types.undefined else one
    if any(isinstance(side, types.Optional | types.NoneType) for side in (one, other)):
        given = [if_given(side) for side in (one, other) if side != types.none]
        return (inner := unify(given[0], given[-1], otherwise)) and types.Optional(inner)
    if isinstance(one, NUMBERS) and isinstance(other, NUMBERS):
        return common_number(one, other)
    if isinstance(one, types.BaseTuple) and isinstance(other, types.BaseTuple):
        if len(one) == len(other):
            parts = [unify(*pair, otherwise) for pair in zip(one, other, strict=True)]
            return None if None in parts else types.BaseTuple.from_types(parts)
    elif type(one) is type(other) is types.List:
        item = unify(one.dtype, other.dtype, otherwise)
        if (
            not isinstance(item, Sequence)
            or one.dtype == other.dtype
            or not one.is_precise() & other.is_precise()
        ):
            return None if item is None else types.List(item)
    kinds = {kind_of(one), kind_of(other)}
    if kinds == {"dict"} and isinstance(one, Table) != isinstance(other, Table):
        table, entries = (one, other) if isinstance(one, Table) else (other, one)
        fits = (table.dtype, table.entries.dtype) == (entries.key_type, entries.value_type)
        return entries if fits else None
    if not kinds <= {*ORDERED, "set"} or types.Set in (type(one), type(other)):
        return otherwise(one, other)
    if NEW in (one, other) and kinds == {"list"}:
        return other if one == NEW else one
    items = {item_of(one), item_of(other)} - {types.none}
    if all(isinstance(side, types.List) for side in (one, other, *items)) and len(items) == 2:
        item = unify(one.dtype, other.dtype, otherwise)  # the same rows, under another label
        items = {item} if len({row.dtype for row in items}) == 1 else items
    if len(items) != 1 or None in items:
        return None
    kind = "set" if "set" in kinds else "mixed" if len(kinds) > 1 else kinds.pop()
    return Sequence(items.pop(), str(kind))


def _unowned(context: Any, builder: Any, kind: Any, new: Any) -> Any:
    """Numba takes what a cast gives as borrowed, and counts a reference when it keeps that."""
    [(_, memory)] = context.nrt.get_meminfos(builder, kind, new)
    builder.store(cgutils.intp_t(0), builder.bitcast(memory, cgutils.intp_t.as_pointer()))
    return new


@imputils.lower_cast(Table, types.List)
@imputils.lower_cast(types.BaseTuple, types.List)
@imputils.lower_cast(types.RangeType, types.List)
def _lower_as_list(context: Any, builder: Any, kind: Any, wanted: Any, value: Any) -> Any:
    if item_of(kind) == types.none:
        empty = ListInstance.allocate(context, builder, wanted, 0).value
        return _unowned(context, builder, wanted, empty)
    signature = types.List(wanted.dtype)(kind)
    listed = context.compile_internal(builder, lambda one: list(one), signature, [value])
    return _unowned(context, builder, wanted, listed)


@imputils.lower_cast(types.List, Sequence)
def _lower_as_fixed(context: Any, builder: Any, kind: Any, wanted: Any, value: Any) -> Any:
    return value


@imputils.lower_cast(Table, types.DictType)
def _lower_as_dict(context: Any, builder: Any, kind: Table, wanted: Any, table: Any) -> Any:
    def copied(table: Any) -> dict:
        return dict(zip(table, table.entries))  # noqa: B905

    plain = types.DictType(wanted.key_type, wanted.value_type)
    entries = context.compile_internal(builder, copied, plain(kind), [table])
    return _unowned(context, builder, plain, entries)


@imputils.lower_cast(Table, Table)
def _lower_as_empty(context: Any, builder: Any, kind: Table, wanted: Any, table: Any) -> Any:
    return context.get_constant_null(wanted)


@cache
def labelled(kind: str | None) -> Any:
    """In compiled code: that very list as a `Sequence`, or for None as a list that may change."""

    @intrinsic
    def label(context: Any, items: Any) -> Any:
        wanted = Sequence(items.dtype, kind) if kind else types.List(items.dtype)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return imputils.impl_ret_borrowed(context, builder, wanted, values[0])

        return wanted(items), emit

    return label


def by_type(choose: Callable) -> Any:
    """`choose` gets the types of the arguments, and returns the function to compile for them.

    That function is Numba's to compile, with no checks of ours.
    """

    def stand_in(*arguments: Any) -> None:
        raise NotImplementedError

    stand_in.__name__, stand_in.for_types = choose.__name__, choose  # type: ignore[attr-defined]
    overload(stand_in, strict=False, jit_options={"boundscheck": True})(choose)
    return stand_in


def require(condition: Any, advice: str) -> None:
    if not condition:
        raise Refusal(advice)
