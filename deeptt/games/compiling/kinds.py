"""What Numba's types stand for in Python, and the type of a variable in which two of them meet."""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core import cgutils, errors, imputils
from numba.cpython.listobj import ListInstance
from numba.extending import intrinsic, models, overload, register_model
from numba.np.numpy_support import as_dtype

from deeptt.games.compiling.tables import Constant, Table

NUMBERS = (types.Boolean, types.Integer, types.Float)
PLAIN = (types.bool_, types.int64, types.float64)  # Python's own, or NumPy's of that size
SMALL = (types.int8, types.int16, types.int32, types.uint8, types.uint16, types.float32)
DTYPES = [as_dtype(number) for number in (*PLAIN, *SMALL)]
ORDERED = ("list", "tuple", "range", "mixed")

# A `[]` that nothing is appended to, and that takes the type of the list that it meets.
NEW = Table(types.none, "new")
EMPTY = Constant([], NEW)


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
    return next((kind for family, kind in classes.items() if isinstance(value, family)), None)


def is_collection(value: Any) -> bool:
    return kind_of(value) not in (None, "run")


def is_array(value: Any) -> bool:
    return isinstance(value, types.Array)


def number_of(value: Any) -> Any:
    return value.dtype if is_array(value) else value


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
    return leaves(item_of(value)) if kind_of(value) in ORDERED or is_array(value) else {value}


def is_flat(value: Any) -> bool:
    """Whether it is a number, or a tuple of a fixed length that holds only such."""
    is_tuple = isinstance(value, types.BaseTuple)
    return all(map(is_flat, value)) if is_tuple else isinstance(value, NUMBERS)


def if_given(value: Any) -> Any:
    """The type of a value that may be None, for when it is not."""
    return value.type if isinstance(value, types.Optional) else value


def common_number(left: Any, right: Any) -> Any:
    """NumPy keeps a small type beside a number of Python's, and so it is here."""
    both = {left, right}
    small = both & {*SMALL}
    if not both <= {*PLAIN, *SMALL} or len(small) > 1:
        return None
    if not small:
        return max(both, key=PLAIN.index)
    return None if types.float64 in both and types.float32 not in small else small.pop()


def unify(left: Any, right: Any, otherwise: Callable) -> Any:
    """None if no type holds both. Numba's rule is asked only about arrays, sets and the like."""
    if left == right:
        return left
    both = left, right = types.unliteral(left), types.unliteral(right)
    if left == right or types.undefined in both:
        return right if left == types.undefined else left
    if any(isinstance(side, types.Optional | types.NoneType) for side in both):
        given = [if_given(side) for side in both if side != types.none]
        inner = unify(given[0], given[-1], otherwise)
        return None if inner is None else types.Optional(inner)
    if all(isinstance(side, NUMBERS) for side in both):
        return common_number(left, right)
    if all(isinstance(side, types.BaseTuple) for side in both) and len(left) == len(right):
        parts = [unify(*pair, otherwise) for pair in zip(left, right, strict=True)]
        return None if None in parts else types.BaseTuple.from_types(parts)
    if type(left) is type(right) is types.List:
        item = unify(left.dtype, right.dtype, otherwise)
        # A list whose rows had to be relabelled must not change, so that case is settled below.
        are_precise = left.is_precise() and right.is_precise()
        if not (isinstance(item, Sequence) and are_precise and left.dtype != right.dtype):
            return None if item is None else types.List(item)
    kinds = {kind_of(left), kind_of(right)}
    if kinds == {"dict"} and isinstance(left, Table) != isinstance(right, Table):
        table, entries = both if isinstance(left, Table) else (right, left)
        fits = (table.dtype, table.entries.dtype) == (entries.key_type, entries.value_type)
        return entries if fits else None
    if not kinds <= {*ORDERED, "set"} or types.Set in map(type, both):
        return otherwise(left, right)
    if NEW in both and kinds == {"list"}:
        return right if left == NEW else left
    items = {item_of(left), item_of(right)} - {types.none}
    are_grids = all(isinstance(part, types.List) for part in (*both, *items))
    if are_grids and len(items) == 2 and left.dtype.dtype == right.dtype.dtype:
        items = {unify(left.dtype, right.dtype, otherwise)}  # the same rows, under another label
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
    listed = context.compile_internal(builder, lambda items: list(items), signature, [value])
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


def _cast_to(choose: Callable) -> Any:
    """A function for compiled code: the very same value, as the type that `choose` gives."""

    @intrinsic
    def cast(context: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            result = context.cast(builder, values[0], value, choose(value))
            return imputils.impl_ret_borrowed(context, builder, choose(value), result)

        return choose(value)(value), emit

    return cast


not_none = _cast_to(if_given)


@cache
def labelled(kind: str | None) -> Any:
    """Makes a list a `Sequence` of this kind, or for None a list that may change."""
    return _cast_to(lambda items: Sequence(items.dtype, kind) if kind else types.List(items.dtype))


def by_type(choose: Callable, name: str = "") -> Any:
    """`choose` gets the types of the arguments, and returns the function to compile for them.

    That function is Numba's to compile, with no checks of ours.
    """

    def stand_in(*arguments: Any) -> None:
        raise NotImplementedError

    stand_in.__name__ = choose.__name__ = name or choose.__name__
    stand_in.for_types = choose  # type: ignore[attr-defined]
    overload(stand_in, strict=False, jit_options={"boundscheck": True})(choose)
    return stand_in


def require(condition: Any, advice: str) -> None:
    if not condition:
        raise Refusal(advice)
