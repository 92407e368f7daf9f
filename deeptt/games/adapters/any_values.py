"""A user's position or move as plain parts and as text, whatever kind of value it is."""

import gc
import re
from collections import OrderedDict, deque
from collections.abc import Mapping
from enum import Enum
from functools import cached_property, lru_cache
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from deeptt.games.adapters.copying import ATOMS, is_constant

SEQUENCES = (list, tuple, deque, range, bytes, bytearray)
BUILT_IN = {*ATOMS, *SEQUENCES, set, frozenset, dict}


def is_value(item: Any) -> bool:
    """Whether nothing in it can change, so that it means the same in any copy of a position."""
    if type(item) in ATOMS or isinstance(item, Enum | np.generic) or is_constant(item):
        return True
    if isinstance(item, tuple | frozenset):
        return all(map(is_value, item))
    form = getattr(type(item), "__dataclass_params__", None)
    return bool(
        form and form.frozen and form.eq and isinstance(parts := plain(item), dict)
    ) and all(map(is_value, parts.values()))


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
    if isinstance(value, type | FunctionType | MethodType | ModuleType):
        return value.__name__
    if type(value) is object:
        return _name_of_sentinel(value)
    own: Any = getattr(value, "__dict__", None)
    if base := next((kind for kind in (dict, list, set) if own and isinstance(value, kind)), None):
        return {"": base(value)} | own
    if isinstance(value, (*BUILT_IN, Mapping)):
        return value
    own = object.__getstate__(value)  # its __dict__, or a pair of that and its __slots__
    if not (attributes := (own[0] or {}) | own[1] if isinstance(own, tuple) else own):
        return re.sub(r"^<[\w.]*\.|( object)? at 0x\w+>", "", repr(value))
    cached = _cached_properties(type(value))  # type: ignore[arg-type]
    return {name: item for name, item in attributes.items() if name not in cached}


def is_object(value: Any) -> bool:
    """Of a class of the user's that is no container, and so may say what it is by its name."""
    return not isinstance(value, (*BUILT_IN, Mapping, Enum, np.ndarray, np.generic))


@lru_cache(256)
def _cached_properties(kind: type) -> set[str]:
    """They would make equal positions differ."""
    return {name for name in dir(kind) if isinstance(getattr(kind, name, None), cached_property)}


@lru_cache(256)
def _name_of_sentinel(value: object) -> str:
    spaces = (space for space in gc.get_referrers(value) if isinstance(space, dict))
    names = (key for space in spaces for key, item in [*space.items()] if item is value)
    return min(
        (name for name in names if isinstance(name, str) and name.isupper()), default="object"
    )


class Way:
    """Into a value that may refer to itself, as when a piece knows its board or a cell its
    neighbours. An object within one of its own class is entered only once."""

    def __init__(self) -> None:
        self.inside: list[Any] = []
        self._entered: dict[int, int] = {}

    def known_as(self, value: Any) -> str | None:
        """None if it is to be entered."""
        if type(value) is tuple:
            return None
        if any(value is outer for outer in self.inside):
            return "..."
        if type(value) not in BUILT_IN and type(value) in map(type, self.inside):
            if id(value) in self._entered and is_object(value):
                return f"@{self._entered[id(value)]}"
            self._entered[id(value)] = len(self._entered)
        return None


def spelt(value: Any, way: Way | None = None) -> str:
    """All that it holds, as text that is the same in every process."""
    if type(value) in ATOMS:
        return repr(value)
    if known := (way := way or Way()).known_as(value):
        return known
    parts = plain(value)
    if not isinstance(parts, (*SEQUENCES, set, frozenset, Mapping)):
        return f"{type(value).__name__}.{parts}" if isinstance(value, Enum) else repr(parts)
    way.inside.append(value)
    if isinstance(parts, Mapping):
        items = [f"{spelt(key, way)}:{spelt(item, way)}" for key, item in parts.items()]
    else:
        items = [spelt(item, way) for item in parts]
    way.inside.pop()
    is_ordered = isinstance(parts, (*SEQUENCES, OrderedDict))
    return f"{type(value).__name__}({','.join(items if is_ordered else sorted(items))})"


def has_own_text(value: Any) -> bool:
    """Whether its author has said how it is shown."""
    is_known = isinstance(value, (*ATOMS, Enum, np.ndarray, np.generic, bytes, bytearray))
    return not is_known and type(value).__str__ is not object.__str__


def in_words(value: Any, outer: tuple[type, ...] = ()) -> str:
    """For people, on one line: tiger (4,0) (2,0). A subclass, as of Piece, tells its name."""
    if (is_object(value) and type(value) in outer) or len(outer) > 8:
        return "..."
    parts, is_whole, outer = plain(value), not outer, (*outer, type(value))
    if has_own_text(value) or isinstance(parts, tuple(ATOMS)):
        return " ".join(str(value if has_own_text(value) else parts).split())
    if isinstance(value, Mapping):
        words = sorted(f"{in_words(k, outer)}={in_words(v, outer)}" for k, v in value.items())
    else:
        items = parts.values() if isinstance(parts, Mapping) else parts
        words = [in_words(item, outer) or "." if item is not None else "." for item in items]
    words = sorted(words) if isinstance(parts, set | frozenset) else words
    if is_object(value) and type(value).__bases__ != (object,):
        words.insert(0, type(value).__name__)
    is_cell = isinstance(value, tuple) and len(words) > 1 and all(map(str.isdigit, words))
    return " ".join(words) if is_whole and not is_cell else f"({','.join(words)})"
