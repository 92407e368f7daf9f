"""Python's functions and methods, written in the plain forms that compile.

None of this runs as it stands: a call's arguments are put into a copy, which is then compiled like
the user's own code. A generator or a `key` takes its parameter's very place, and `None(x)` is `x`.
"""

# mypy: disable-error-code="has-type, used-before-def, var-annotated"

import itertools
from collections.abc import Iterator
from typing import Any

from deeptt.games.compiling import containers as typed

NO_DEFAULT: Any = object()  # to return it is to raise


def to_list(items: Any) -> list:
    listed = []
    for item in items:
        listed.append(item)
    return listed


def to_set(items: Any) -> set:
    found = set()
    for item in items:
        found.add(item)
    return found


def to_dict(pairs: Any) -> dict:
    return typed.as_dict([(key, value) for key, value in pairs])


def is_any(items: Any) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


def are_all(items: Any) -> bool:
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


def is_among(wanted: Any, items: Any) -> bool:
    for item in items:  # noqa: SIM110
        if item == wanted:
            return True
    return False


def total(items: Any, start: Any = 0) -> Any:
    for item in items:
        if item % 1 or start % 1:  # how fractions add up depends on Python's version
            raise OverflowError
        start = start + item
    return start


def joined(rows: Any) -> list:
    """sum(rows, [])."""
    return [item for row in rows for item in typed.a_list(row)]


def largest(items: Any, *, key: Any = None, default: Any = NO_DEFAULT) -> Any:
    is_found = False
    for item in items:
        size = typed.a_size(key(item))
        if not is_found or size > most:  # noqa: F821
            best, most, is_found = item, size, True  # noqa: F841
    if is_found:
        return best
    return default


def smallest(items: Any, *, key: Any = None, default: Any = NO_DEFAULT) -> Any:
    is_found = False
    for item in items:
        size = typed.a_size(key(item))
        if not is_found or size < least:  # noqa: F821
            best, least, is_found = item, size, True  # noqa: F841
    if is_found:
        return best
    return default


def first(items: Any, default: Any = NO_DEFAULT) -> Any:
    for item in items:
        return item
    return default


def sort(items: Any) -> None:
    listed = sorted(typed.a_list(items))
    items.clear()
    items.extend(listed)


def index(items: Any, wanted: Any) -> int:
    return next(i for i, item in enumerate(typed.a_sequence(items)) if item == wanted)


def count(items: Any, wanted: Any) -> int:
    return sum(item == wanted for item in typed.a_sequence(items))


def get(entries: Any, wanted: Any, default: Any = None) -> Any:
    return entries[wanted] if wanted in typed.a_dict(entries) else default


def quotient_and_rest(number: Any, divisor: Any) -> tuple:
    return number // divisor, number % divisor


def numbered(items: Any, start: Any = 0) -> Iterator:
    number = typed.whole(start)
    for item in items:
        yield number, item
        number += 1


def mapped(function: Any, items: Any) -> Iterator:
    for item in items:
        yield function(item)


def filtered(function: Any, items: Any) -> Iterator:
    for item in items:
        if function(item):
            yield item


def backwards(items_and_length: Any) -> Iterator:
    listed, i = items_and_length
    while 0 < i <= len(listed):
        i -= 1
        yield listed[i]


def pairs(firsts: Any, seconds: Any) -> Iterator:
    for left in firsts:
        for right in seconds:
            yield left, right


def squared(items: Any) -> Iterator:
    """product(items, repeat=2)."""
    yield from pairs(items, items)


def columns(rows: Any, is_strict: Any) -> Iterator:
    """zip(*rows)."""
    listed, i = [typed.indexed(row) for row in rows], 0
    while listed and all(i < len(row) for row in listed):
        yield tuple(row[i] for row in listed)
        i += 1
    if is_strict and any(i < len(row) for row in listed):
        raise ValueError


def runs(items: Any) -> Iterator:
    """groupby. A run can be read once, and only before the next."""
    listed, before, start = typed.a_sequence(items), list(items), 0
    for end in range(1, len(before) + 1):
        if end == len(before) or before[end] != before[start]:
            run = before[start:end]
            yield before[start], typed.as_run(run)
            run.clear()
            start = end
            if len(listed) != len(before) or any(a != b for a, b in zip(listed, before)):  # noqa: B905
                raise OverflowError


def keys(entries: Any) -> Iterator:
    yield from typed.a_dict(entries)


def values(entries: Any) -> Iterator:
    for key in typed.a_dict(entries):
        yield entries[key]


def items(entries: Any) -> Iterator:
    for key in typed.a_dict(entries):
        yield key, entries[key]


STAND_INS: dict[Any, Any] = {
    set: to_set,
    dict: to_dict,
    any: is_any,
    all: are_all,
    sum: total,
    max: largest,
    min: smallest,
    next: first,
    divmod: quotient_and_rest,
    enumerate: numbered,
    map: mapped,
    filter: filtered,
    reversed: backwards,
    itertools.product: pairs,
    itertools.groupby: runs,
    **{method.__name__: method for method in (sort, index, count, get, keys, values, items)},
}
