"""Copying a user's position or move, and writing it as text, whatever kind of value it is."""

import pickle
import re
from collections import OrderedDict, deque
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from enum import Enum
from functools import cached_property, lru_cache
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from deeptt.runtime.errors import UserError

ATOMS = {int, str, bool, float, type(None)}
SEQUENCES = (list, tuple, deque, range, bytes, bytearray)
BUILT_IN = {*ATOMS, *SEQUENCES, set, frozenset, dict}


def copied(value: Any) -> Any:
    """By way of pickle where that works, which takes a fifth of the time of `deepcopy`."""
    if not hasattr(value, "__deepcopy__"):
        with suppress(Exception):
            return pickle.loads(pickle.dumps(value))
    try:
        return deepcopy(value)
    except Exception as error:
        raise UserError(f"a position must be a value that can be copied: {error}") from error


def is_value(item: Any) -> bool:
    """Whether it can be hashed, and means the same in any copy of a position."""
    with suppress(TypeError):
        return item in {copied(item)}
    return False


def plain(value: Any) -> Any:
    """As Python's own atom, sequence, set or mapping. An object is a dict of its attributes."""
    if type(value) in BUILT_IN:
        return value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Enum):
        return value.name if value.name else value.value
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return dict(zip(value._fields, value, strict=True))
    if isinstance(value, (*BUILT_IN, Mapping)):
        return value
    if isinstance(value, type | FunctionType | MethodType | ModuleType):
        return value.__name__
    own: Any = object.__getstate__(value)  # its __dict__, or a pair of that and its __slots__
    attributes = (own[0] or {}) | own[1] if isinstance(own, tuple) else own
    if not attributes:
        return re.sub(r"^<[\w.]*\.| at 0x\w+>", "", repr(value))
    cached = _cached_properties(type(value))  # type: ignore[arg-type]
    return {name: item for name, item in attributes.items() if name not in cached}


@lru_cache(256)
def _cached_properties(kind: type) -> set[str]:
    """They would make equal positions differ."""
    return {name for name in dir(kind) if isinstance(getattr(kind, name, None), cached_property)}


def spelt(value: Any, inside: tuple[int, ...] = ()) -> str:
    """All that it holds, as text that is the same in every process."""
    if type(value) in ATOMS:
        return repr(value)
    if id(value) in inside:  # as when a piece knows its board
        return "..."
    parts, inside = plain(value), (*inside, id(value))
    if isinstance(parts, SEQUENCES):
        items = [spelt(item, inside) for item in parts]
    elif isinstance(parts, set | frozenset):
        items = sorted(spelt(item, inside) for item in parts)
    elif isinstance(parts, Mapping):
        items = [f"{spelt(key, inside)}:{spelt(item, inside)}" for key, item in parts.items()]
        items = items if isinstance(parts, OrderedDict) else sorted(items)
    else:
        return f"{type(value).__name__}.{parts}" if isinstance(value, Enum) else repr(parts)
    return f"{type(value).__name__}({','.join(items)})"


def has_own_text(value: Any) -> bool:
    """Whether its author has said how it is shown."""
    is_known = isinstance(value, (*ATOMS, Enum, np.ndarray, np.generic, bytes, bytearray))
    return not is_known and type(value).__str__ is not object.__str__


def in_words(value: Any, inside: tuple[int, ...] = ()) -> str:
    """For people, on one line: tiger (4,0) (2,0)."""
    if id(value) in inside:
        return "..."
    parts, is_whole, inside = plain(value), not inside, (*inside, id(value))
    if has_own_text(value) or isinstance(parts, tuple(ATOMS)):
        return " ".join(str(value if has_own_text(value) else parts).split())
    if isinstance(value, Mapping):
        entries = (f"{in_words(k, inside)}={in_words(v, inside)}" for k, v in value.items())
        return " ".join(sorted(entries)) if is_whole else f"({' '.join(sorted(entries))})"
    items = [*parts.values()] if isinstance(parts, Mapping) else [*parts]
    words = [in_words(item, inside) for item in items if item is not None or not is_whole]
    words = sorted(words) if isinstance(parts, set | frozenset) else words
    is_cell = isinstance(value, tuple) and len(words) > 1 and all(map(str.isdigit, words))
    return " ".join(words) if is_whole and not is_cell else f"({','.join(words)})"
