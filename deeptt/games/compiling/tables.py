"""Constant lists, sets and dicts inside compiled code, where Numba has only tuples and arrays."""

import operator
from collections import OrderedDict, defaultdict
from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.extending import intrinsic, make_attribute_wrapper, models, overload, register_model

PRIME, MULTIPLIER = 2**31 - 1, 1_103_515_245  # of the hash
KINDS: dict[type, str] = {list: "list", tuple: "tuple", range: "range"}
KINDS |= dict.fromkeys((set, frozenset), "set")
KINDS |= dict.fromkeys((dict, defaultdict, OrderedDict), "dict")


class Table(types.IterableType):
    """Numba's type for them. A dict is a table of its keys, with another of its `entries`.

    The items stand in Python's order. One that is hashed also has `slots`, which hold their places.
    """

    def __init__(
        self, dtype: Any, kind: str, entries: Any = types.none, is_hashed: bool = False
    ) -> None:
        self.dtype, self.kind, self.entries = dtype, kind, entries
        self.slots = Table(types.int32, "list") if is_hashed else types.none
        contents = f"{dtype}: {entries.dtype}" if kind == "dict" else dtype
        super().__init__(f"{'large ' if is_hashed else ''}constant {kind}({contents})")

    @property
    def iterator_type(self) -> Any:
        return _Cursor(self)


class _Cursor(types.SimpleIteratorType):
    def __init__(self, table: Table) -> None:
        self.table = table
        super().__init__(f"iter({table})", table.dtype)


class Constant:
    """A Python value that Numba takes for a table."""

    def __init__(self, value: Iterable, kind: Table) -> None:
        self.value, self._numba_type_ = value, kind


@register_model(Table)
class _TableModel(models.StructModel):
    def __init__(self, manager: Any, kind: Table) -> None:
        fields = {"start": types.CPointer(kind.dtype), "size": types.intp}
        fields |= {"entries": kind.entries, "slots": kind.slots}
        super().__init__(manager, kind, list(fields.items()))


@register_model(_Cursor)
class _CursorModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Cursor) -> None:
        fields = {"table": kind.table, "place": types.EphemeralPointer(types.intp)}
        super().__init__(manager, kind, list(fields.items()))


for _field in ("size", "entries", "slots"):
    make_attribute_wrapper(Table, _field, _field)


def folded(code: int, number: Any) -> int:
    """A key's hash is this, for each of its numbers in turn. Compiled code does the same."""
    return (code + int(number) % PRIME) * MULTIPLIER % PRIME


def _slots(keys: Iterable) -> list[int]:
    """A key's place is in the first slot from its hash on that was free. The others hold −1."""

    def hashed(code: int, key: Any) -> int:
        return reduce(hashed, key, code) if isinstance(key, tuple) else folded(code, key)

    codes = [hashed(0, key) for key in keys]
    slots = [-1] * (2 << len(codes).bit_length())
    for place, code in enumerate(codes):
        while slots[code % len(slots)] >= 0:
            code += 1
        slots[code % len(slots)] = place
    return slots


@imputils.lower_constant(Table)
def _lower_constant(context: Any, builder: Any, kind: Table, constant: Constant) -> Any:
    def spell(kind: Any, value: Any) -> Any:
        form = context.get_data_type(kind)
        if kind == types.none:
            return form(None)
        if isinstance(kind, types.BaseTuple):
            return form(list(map(spell, kind, value)))
        if not isinstance(kind, Table):
            return form((float if kind == types.f8 else int)(value))
        if isinstance(kind.dtype, types.Number):  # as bytes, which LLVM reads far sooner
            items = cgutils.make_bytearray(np.array([*value], kind.dtype.name).tobytes())
        else:
            row = ir.ArrayType(context.get_data_type(kind.dtype), len(value))
            items = row([spell(kind.dtype, item) for item in value])
        start = cgutils.global_constant(builder, "table", items)
        start.align = 8
        entries = spell(kind.entries, value.values() if kind.kind == "dict" else None)
        slots = spell(kind.slots, None if kind.slots == types.none else _slots(value))
        return form([start.bitcast(form.elements[0]), len(value), entries, slots])

    return spell(kind, constant.value)


@imputils.lower_builtin("getiter", Table)
def _lower_iter(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    place = cgutils.alloca_once_value(builder, context.get_constant(types.intp, 0))
    return cgutils.pack_struct(builder, [values[0], place])


@imputils.lower_builtin("iternext", _Cursor)
@imputils.iternext_impl(imputils.RefType.UNTRACKED)
def _lower_next(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    table, place = cgutils.unpack_tuple(builder, values[0])
    index = builder.load(place)
    is_valid = builder.icmp_signed("<", index, builder.extract_value(table, 1))
    result.set_valid(is_valid)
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


@overload(operator.getitem, jit_options={"forceinline": True}, strict=False)
def _(table: Any, place: Any) -> Any:
    def by_place(table: Any, place: Any) -> Any:
        if not -table.size <= place < table.size:
            raise IndexError
        return _item(table, place + table.size if place < 0 else place)

    return by_place if isinstance(table, Table) and isinstance(place, types.Integer) else None


@overload(len, strict=False)
def _(table: Any) -> Any:
    return (lambda table: table.size) if isinstance(table, Table) else None
