"""Functions on lists, tuples, sets and dicts, for the types on which they mean what Python's do."""

import copy
from typing import Any

import numpy as np
from numba import types
from numba.extending import register_jitable
from numba.typed import Dict

from deeptt.games.compiling.kinds import (
    NEW,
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
    leaves,
    not_none,
    require,
)
from deeptt.games.compiling.tables import Table, folded

_fold = register_jitable(folded)
_tuple, _any_order, _run, _changeable, _fixed = map(labelled, ("tuple", "set", "run", None, "list"))


def same(value: Any) -> Any:
    return value


def require_order(items: Any) -> None:
    """Refuses a loop that would not see the items of Python's, in its order."""
    is_set = kind_of(items) == "set" and not isinstance(items, Table)
    require(not is_set, "a set's order differs in compiled code. Put sorted() around it")
    require(kind_of(items) != "run", "a group is compiled only in list(). Put that around it")
    is_known = kind_of(items) or isinstance(items, types.Array | types.IteratorType)
    require(is_known, f"a loop over {items} is not compiled. Use a list of numbers")
    is_mixed = isinstance(items, types.Tuple) and len(items)
    require(not is_mixed, f"the items of {items} differ in type. Try a list of them")


def require_key(keys: Any, key: Any) -> None:
    wanted = keys.key_type if isinstance(keys, types.DictType) else keys.dtype
    require(key == wanted, f"{key} is looked up among keys of {wanted}. Use int(), or write (a, b)")


@by_type
def a_list(items: Any) -> Any:
    require(kind_of(items) == "list", f"this is compiled only for a list, and not for {items}")
    return same


@by_type
def a_sequence(items: Any) -> Any:
    require(kind_of(items) in ORDERED, f"this is not compiled for {items}. Make a list of it first")
    return same


@by_type
def indexed(items: Any) -> Any:
    return same if is_array(items) else a_sequence.for_types(items)


@by_type
def with_length(items: Any) -> Any:
    indexed.for_types(items)
    return lambda items: (items, len(items))


@by_type
def a_size(value: Any) -> Any:
    """A key for max or min. Any two can be ranked, and equal ones cannot be told apart."""
    is_size = is_flat(value) or (kind_of(value) == "tuple" and is_flat(item_of(value)))
    require(is_size, f"the largest or smallest {value} is not compiled. Give a number as its key")
    return same


@by_type
def a_dict(entries: Any) -> Any:
    require(kind_of(entries) == "dict", f"this is compiled only for a dict, and not for {entries}")
    return same


@by_type
def whole(number: Any) -> Any:
    require(isinstance(number, types.Integer), f"{number} stands where an integer must. Use int()")
    return lambda number: np.int64(number)


@by_type
def unordered(items: Any) -> Any:
    """For a loop whose result does not depend on the order."""
    if isinstance(items, types.Set):
        return lambda items: list(items)
    is_listed = isinstance(items, Sequence) and items.kind == "set"
    return (lambda items: _changeable(items)) if is_listed else same


@by_type
def as_list(items: Any) -> Any:
    def taken(items: Any) -> list:
        listed = list(items)
        clear(_changeable(items))
        return listed

    if kind_of(items) == "run":
        return taken
    if kind_of(items) == "set" and not isinstance(items, Table):
        return lambda items: _any_order(list(items))
    require_order(items)
    return lambda items: list(items)


@by_type
def ascending(items: Any) -> Any:
    """sorted(), of items whose ties could not be told apart."""
    is_listed = is_collection(items) or (is_array(items) and items.ndim == 1)
    advice = f"a sort of {items} is not compiled. Sort numbers, or tuples of them"
    require(is_listed and is_flat(item_of(items)), advice)
    return lambda items: sorted(items)


@by_type
def as_tuple(listed: Any) -> Any:
    """Of a list that nothing else holds."""
    require_order(listed)
    return lambda listed: _tuple(listed)


@by_type
def as_run(listed: Any) -> Any:
    return lambda listed: _run(listed)


@by_type
def as_dict(pairs: Any) -> Any:
    def filled(pairs: Any) -> dict:
        entries = Dict.empty(key_type, value_type, len(pairs))
        for key, value in pairs:
            entries[key] = value
        return entries

    key_type, value_type = pairs.dtype
    _require_entry(key_type, value_type)
    return filled


@by_type
def from_keys(keys: Any, value: Any = None) -> Any:
    def filled(keys: Any, value: Any) -> dict:
        entries = Dict.empty(key_type, value_type, len(keys))
        for key in keys:
            entries[key] = value
        return entries

    a_sequence.for_types(keys)
    key_type, value_type = item_of(keys), value
    _require_entry(key_type, value_type)
    return filled


def _require_entry(key: Any, value: Any) -> None:
    is_key = is_flat(key) and leaves(key) <= {*PLAIN}
    require(is_key, "a dict's keys must be numbers of Python's, or tuples of them")
    require(not isinstance(value, types.List), "a new dict of lists is not compiled. Use rows")


@by_type
def snapshot(items: Any) -> Any:
    return same if kind_of(items) in ("range", "tuple") else as_list.for_types(items)


@by_type
def shallow_copy(value: Any) -> Any:
    if isinstance(value, types.Array | types.Set | types.DictType):
        return lambda value: value.copy()
    require(kind_of(value) == "list", f"a copy of {value} is not compiled. Use list(), or a loop")
    return lambda value: list(value)


@by_type
def deep_copy(value: Any) -> Any:
    def rows(value: Any) -> list:
        for i in range(len(value)):  # Python would copy a row that stands twice only once
            for j in range(i):
                if value[i] is value[j]:
                    raise OverflowError
        return [list(row) for row in value]

    if is_flat(value) or (kind_of(value) == "tuple" and is_flat(item_of(value))):
        return same
    if is_array(value) or (kind_of(value) in ("list", "set") and is_flat(value.dtype)):
        return shallow_copy.for_types(value)
    is_grid = type(value) is types.List and type(value.dtype) is types.List
    require(is_grid and is_flat(value.dtype.dtype), "this deepcopy is not compiled. Copy each part")
    return rows


@by_type
def truth(value: Any) -> Any:
    if isinstance(value, types.Optional):
        return lambda value: value is not None and truth(not_none(value))
    if value == types.none:
        return lambda value: False
    if isinstance(value, NUMBERS):
        return lambda value: value != 0
    require(is_collection(value), f"{value} is used as true or false. Use any(), all() or len()")
    return lambda value: len(value) > 0


@by_type
def equal(left: Any, right: Any) -> Any:
    def by_items(left: Any, right: Any) -> bool:
        if len(left) != len(right):
            return False
        for a, b in zip(left, right):  # noqa: B905, SIM110
            if not equal(a, b):
                return False
        return True

    def as_float32(left: Any, right: Any) -> bool:
        if np.float32(left) != left or np.float32(right) != right:  # NumPy may round it, or not
            raise OverflowError
        return np.float32(left) == np.float32(right)

    both = left, right = types.unliteral(left), types.unliteral(right)
    advice = f"{left} is compared with {right}. Give both the same type"
    if isinstance(left, types.Optional):
        return lambda a, b: equal(None, b) if a is None else equal(not_none(a), b)
    if isinstance(right, types.Optional):
        return lambda a, b: equal(b, a)
    require(not any(map(is_array, both)), advice)
    if types.none in both:
        are_none = left == right
        return lambda a, b: are_none
    if isinstance(left, NUMBERS) and isinstance(right, NUMBERS):
        require(types.uint64 not in both, advice)
        if types.float32 in both:
            return as_float32
        if isinstance(left, types.Float) != isinstance(right, types.Float):  # which would round
            return lambda a, b: a == b and np.int64(a) == np.int64(b)
        return lambda a, b: a == b
    if left == right and isinstance(left, types.Set | types.UnicodeType):
        return lambda a, b: a == b
    if NEW in both and any(isinstance(side, Sequence) and side.kind == "set" for side in both):
        return lambda a, b: len(a) == len(b)
    require(kind_of(left) == kind_of(right) in ("list", "tuple", "range"), advice)
    if isinstance(left, types.BaseTuple) and isinstance(right, types.BaseTuple):
        if not len(left) == len(right) > 0:
            return lambda a, b: len(a) == len(b)
        if left == right and item_of(left) == types.int64:
            return lambda a, b: a == b
        return lambda a, b: equal(a[0], b[0]) and equal(a[1:], b[1:])
    if types.none in (item_of(left), item_of(right)):
        return lambda a, b: len(a) == len(b)
    return by_items


@by_type
def _hashed(code: Any, key: Any) -> Any:
    def of_items(code: int, key: Any) -> int:
        for part in key:
            code = _hashed(code, part)
        return code

    if isinstance(key, types.Optional):
        return lambda code, key: code if key is None else _hashed(code, not_none(key))
    if isinstance(key, NUMBERS):
        return lambda code, key: _fold(code, key) if abs(key + 0.0) < 2.0**63 else code
    if isinstance(key, types.Tuple) and len(key):
        return lambda code, key: _hashed(_hashed(code, key[0]), key[1:])
    return (lambda code, key: code) if key in (types.none, types.Tuple(())) else of_items


@by_type
def place_of(items: Any, wanted: Any) -> Any:
    """−1 if it is not among them."""

    def scanned(items: Any, wanted: Any) -> int:
        for place, item in enumerate(items):
            if equal(item, wanted):
                return place
        return -1

    def looked_up(items: Any, wanted: Any) -> int:
        slot, last = _hashed(0, wanted), items.slots.size - 1
        while items.slots[slot & last] >= 0:
            place = items.slots[slot & last] + 0
            if equal(items[place], wanted):
                return place
            slot += 1
        return -1

    def one_by_one(items: Any, wanted: Any) -> int:
        if equal(items[0], wanted):
            return 0
        place = place_of(items[1:], wanted)
        return place + 1 if place >= 0 else -1

    if item_of(items) is None:
        return one_by_one
    if item_of(items) == types.none:
        return lambda items, wanted: -1
    return scanned if getattr(items, "slots", types.none) == types.none else looked_up


@by_type
def remove(items: Any, wanted: Any) -> Any:
    def from_list(items: Any, wanted: Any) -> None:
        place = place_of(items, wanted)
        if place < 0:
            raise ValueError
        pop(items, place)

    if isinstance(items, types.Set):
        require_key(items, wanted)
        return lambda items, wanted: items.remove(wanted)
    if type(items) is not types.List:
        raise unchangeable(items)
    return from_list


@by_type
def pop(items: Any, place: Any = None) -> Any:
    def moving_each(items: Any, place: Any) -> Any:
        """Numba's own would leave the last row in two places, and later free it twice."""
        item = items[place]
        for i in range(place % len(items), len(items) - 1):
            items[i] = items[i + 1]
        items.pop()
        return item

    advice = f".pop of a {kind_of(items) or items} is not compiled. Keep the items in a list"
    require(kind_of(items) in ORDERED, advice)
    if type(items) is not types.List:
        raise unchangeable(items)
    if place == types.none:
        return lambda items, place: items.pop()
    whole.for_types(place)
    return (lambda items, place: items.pop(place)) if is_flat(items.dtype) else moving_each


@by_type
def clear(items: Any) -> Any:
    if type(items) not in (types.List, types.Set):
        raise unchangeable(items)
    # Numba's would not free rows.
    require(is_flat(items.dtype), "clear() is compiled for a list of numbers. Assign a new list")
    return lambda items: items.clear()


def unchangeable(value: Any) -> Refusal:
    return Refusal(f"a {value} is changed. Make a new list of it first, with list() or sorted()")


STAND_INS: dict[Any, Any] = {
    sorted: ascending,
    dict.fromkeys: from_keys,
    copy.copy: shallow_copy,
    copy.deepcopy: deep_copy,
    "copy": shallow_copy,
    **{method.__name__: method for method in (remove, pop, clear)},
}
