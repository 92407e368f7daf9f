"""Constant lists, sets and dicts inside compiled code, where Numba has only tuples and arrays."""

import operator
from collections.abc import Iterable
from functools import wraps
from numbers import Integral, Real
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typeconv import Conversion
from numba.cpython.listobj import ListInstance
from numba.extending import (
    intrinsic,
    make_attribute_wrapper,
    models,
    overload,
    overload_method,
    register_model,
)

MAX_TUPLE = 8  # a longer one becomes a table, which compiles far sooner
COLLECTIONS = (list, tuple, set, frozenset, range, dict)


def as_constant(value: Any, kind: Any = None) -> Any:
    """What compiled code gets in the place of `value`. TypeError if it cannot have it."""
    if isinstance(value, list) and value and all(isinstance(one, np.ndarray) for one in value):
        return np.stack(value)
    if isinstance(kind := kind or _common_type([value]), types.BaseTuple):
        return tuple(map(as_constant, value, kind))
    return _Constant(value, kind) if isinstance(kind, Table) else kind.cast_python_value(value)


def _common_type(values: list) -> Any:
    if not values:
        return types.none
    for plain, kind in ((bool | np.bool_, types.bool_), (Integral, types.int64), (Real, types.f8)):
        if all(isinstance(one, plain) for one in values):
            if kind == types.int64 and not -(2**63) <= min(values) <= max(values) < 2**63:
                raise TypeError
            return kind
    if not all(isinstance(one, COLLECTIONS) for one in values):
        raise TypeError
    items = [item for one in values for item in one]
    if any(isinstance(one, dict) for one in values):
        entries = [item for one in values for item in dict(one).values()]
        return Table(_common_type(items), Table(_common_type(entries)))
    if all(isinstance(one, tuple) and len(one) == len(values[0]) <= MAX_TUPLE for one in values):
        try:
            return types.BaseTuple.from_types([_common_type(items)] * len(values[0]))
        except TypeError:
            return types.Tuple([_common_type([*place]) for place in zip(*values, strict=True)])
    return Table(_common_type(items))


class Table(types.IterableType):
    """Numba's type for them. A dict is a table of its keys, with another of its `entries`.

    As a `Container` it would get Numba's own `in`, which has no code, if Numba was used first.
    """

    def __init__(self, dtype: Any, entries: Any = types.none) -> None:
        self.dtype, self.entries = dtype, entries
        super().__init__(f"constant({dtype}{'' if entries == types.none else f': {entries}'})")

    @property
    def iterator_type(self) -> Any:
        return _Cursor(self)

    def unify(self, context: Any, other: Any) -> Any:
        """Where a list or a dict may come too, it becomes one. An empty table fits any list."""
        return other if self.can_convert_to(context, other) else None

    def can_convert_to(self, context: Any, other: Any) -> Any:
        if isinstance(other, types.DictType):
            kinds = self.dtype, getattr(self.entries, "dtype", None)
            return Conversion.safe if kinds == (other.key_type, other.value_type) else None
        fits = isinstance(other, types.List) and self.dtype in (types.none, other.dtype)
        fits |= isinstance(other, Table) and self.dtype == types.none
        return Conversion.safe if fits and self.entries == types.none else None


class _Cursor(types.SimpleIteratorType):
    def __init__(self, table: Table) -> None:
        self.table = table
        super().__init__(f"iter({table})", table.dtype)


class _Constant:
    def __init__(self, value: Iterable, kind: Table) -> None:
        self.value, self._numba_type_ = value, kind


@register_model(Table)
class _TableModel(models.StructModel):
    def __init__(self, manager: Any, kind: Table) -> None:
        fields = {"start": types.CPointer(kind.dtype), "size": types.intp, "entries": kind.entries}
        super().__init__(manager, kind, list(fields.items()))


@register_model(_Cursor)
class _CursorModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Cursor) -> None:
        fields = {"table": kind.table, "place": types.EphemeralPointer(types.intp)}
        super().__init__(manager, kind, list(fields.items()))


make_attribute_wrapper(Table, "size", "_size")
make_attribute_wrapper(Table, "entries", "_entries")


@imputils.lower_constant(Table)
def _lower_constant(context: Any, builder: Any, kind: Table, constant: _Constant) -> Any:
    def spell(kind: Any, value: Any) -> Any:
        form = context.get_data_type(kind)
        if isinstance(kind, types.BaseTuple):
            return form(list(map(spell, kind, value)))
        if not isinstance(kind, Table):
            return form(None if value is None else (float if kind == types.f8 else int)(value))
        row = ir.ArrayType(context.get_data_type(kind.dtype), len(value))
        items = row([spell(kind.dtype, item) for item in value])
        start = cgutils.global_constant(builder, "table", items).bitcast(form.elements[0])
        entries = None if kind.entries == types.none else dict(value).values()
        return form([start, len(value), spell(kind.entries, entries)])

    return spell(kind, constant.value)


@imputils.lower_cast(Table, types.List)
def _lower_as_list(context: Any, builder: Any, kind: Table, wanted: Any, table: Any) -> Any:
    if kind.dtype == types.none:
        return ListInstance.allocate(context, builder, wanted, 0).value
    return context.compile_internal(builder, lambda one: list(one), wanted(kind), [table])


@imputils.lower_cast(Table, types.DictType)
def _lower_as_dict(context: Any, builder: Any, kind: Table, wanted: Any, table: Any) -> Any:
    plain = types.DictType(wanted.key_type, wanted.value_type)
    return context.compile_internal(builder, lambda one: dict(one.items()), plain(kind), [table])


@imputils.lower_cast(Table, Table)
def _lower_as_empty(context: Any, builder: Any, kind: Table, wanted: Any, table: Any) -> Any:
    return context.get_constant_null(wanted)


@imputils.lower_builtin("getiter", Table)
def _lower_iter(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    place = cgutils.alloca_once_value(builder, context.get_constant(types.intp, 0))
    return cgutils.pack_struct(builder, [values[0], place])


@imputils.lower_builtin("iternext", _Cursor)
@imputils.iternext_impl(imputils.RefType.UNTRACKED)
def _lower_next(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    table, place = cgutils.unpack_tuple(builder, values[0])
    index = builder.load(place)
    result.set_valid(is_valid := builder.icmp_signed("<", index, builder.extract_value(table, 1)))
    with builder.if_then(is_valid):
        result.yield_(_load(context, builder, signature.args[0].table, table, index))
        builder.store(cgutils.increment_index(builder, index), place)


def _load(context: Any, builder: Any, kind: Table, table: Any, index: Any) -> Any:
    place = builder.gep(builder.extract_value(table, 0), [index])
    return context.unpack_value(builder, kind.dtype, place)


@intrinsic
def _item(context: Any, table: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _load(context, builder, table, *values)

    return table.dtype(table, types.intp), emit


def _place_of(table: Any, wanted: Any) -> int:
    raise NotImplementedError  # only compiled code has tables


@overload(_place_of)
def _(table: Any, wanted: Any) -> Any:
    def search(table: Any, wanted: Any) -> int:
        for place in range(table._size):
            if _item(table, place) == wanted:
                return place
        return -1

    return search


@overload(operator.getitem, jit_options={"forceinline": True}, strict=False)
def _(table: Any, key: Any) -> Any:
    def by_place(table: Any, key: Any) -> Any:
        if not -table._size <= key < table._size:
            raise IndexError
        return _item(table, key + table._size if key < 0 else key)

    def by_key(table: Any, key: Any) -> Any:
        return table._entries[table.index(key)]

    if not isinstance(table, Table):
        return None
    if isinstance(key, types.SliceType):
        return lambda table, key: list(table)[key]
    return by_place if table.entries == types.none else by_key


def _index(table: Any, wanted: Any) -> int:
    place = _place_of(table, wanted)
    if place < 0:
        raise ValueError
    return place


def _define(operation: Any, implementation: Any) -> None:
    """A function, or by its name a method, whose first argument is a table."""

    @wraps(implementation)  # for its signature
    def choose(table: Any, *_: Any, **__: Any) -> Any:
        return implementation if isinstance(table, Table) else None

    (overload_method(Table, operation) if isinstance(operation, str) else overload(operation))(
        choose
    )


_define(len, lambda table: table._size)
_define(bool, lambda table: table._size > 0)
_define(operator.contains, lambda table, item: _place_of(table, item) >= 0)
_define("index", _index)
_define("get", lambda table, key, default=None: table[key] if key in table else default)  # noqa: SIM401
_define("keys", lambda table: table)
_define("values", lambda table: table._entries)
_define("items", lambda table: list(zip(table, table._entries)))  # noqa: B905
_define("copy", lambda table: table[:])
