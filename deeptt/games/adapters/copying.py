"""Copying a user's position, so that the rules may change it."""

import io
import pickle
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from functools import lru_cache
from typing import Any, cast

from deeptt.runtime.errors import UserError

ATOMS = {int, str, bool, float, type(None)}

_constants: dict[int, Any] = {}  # that have been copied, by id


def copied(value: Any) -> Any:
    """By way of pickle where that works, which takes a fraction of the time of `deepcopy`."""
    if not hasattr(value, "__deepcopy__") or getattr(value, "dtype", None) == "object":
        with suppress(Exception):
            (copier := _Copier(file := io.BytesIO())).whole = value
            copier.dump(value)
            return pickle.loads(file.getvalue())
    try:
        return deepcopy(value, dict(_constants) if id(value) not in _constants else {})
    except Exception as error:
        raise UserError(f"a position must be a value that can be copied: {error}") from error


def is_constant(value: Any) -> bool:
    """Such as EMPTY = object() or RED = Player("red"), which the rules know by its identity."""
    return type(value) is object or id(value) in _constants_of(type(value))  # type: ignore[arg-type]


class _Copier(pickle.Pickler):
    whole: Any

    def reducer_override(self, value: Any) -> Any:
        if value is not self.whole and is_constant(value):
            _constants[id(value)] = value
            return _constant, (id(value),)
        if isinstance(value, defaultdict) and getattr(value, "__dict__", None):
            make, arguments, _, *items = cast(tuple, value.__reduce__())  # with no attributes
            return make, arguments, vars(value), *items
        return NotImplemented


def _constant(identity: int) -> Any:
    return _constants[identity]


@lru_cache(256)
def _constants_of(kind: type) -> dict[int, Any]:
    """Its instances that the file or its classes name, if they hold only numbers and text."""
    module = sys.modules.get(kind.__module__)
    if kind.__eq__ is not object.__eq__ or kind.__module__ == "builtins" or not module:
        return {}
    found = (value for value in _named(vars(module), depth=2) if type(value) is kind)
    return {id(v): v for v in found if {*map(type, getattr(v, "__dict__", {}).values())} <= ATOMS}


def _named(values: Any, depth: int) -> Iterator[Any]:
    for value in [*values.values()] if hasattr(values, "values") else values:
        yield value
        if depth and (isinstance(value, type) or type(value) in (tuple, list, dict)):
            yield from _named(vars(value) if isinstance(value, type) else value, depth - 1)
