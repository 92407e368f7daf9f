"""What a user's functions can get at, in any of their branches. It is read from their bytecode,
which a class from a notebook or a prompt has too."""

import dis
import re
import sys
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import islice
from numbers import Number
from types import CodeType, FunctionType, GetSetDescriptorType, MethodType
from typing import Any, NamedTuple, cast

from deeptt.runtime.neighbours import is_installed

COLLECTIONS = (list, tuple, set, frozenset, deque, dict)
ITEMS = 1000  # that are looked at in each collection
NOT_IMPLIED = ("__init__", "__repr__", "__str__")  # by using an object


class Use(NamedTuple):
    value: Any  # None if it is not known
    place: str = ""
    takes_number: bool = False  # whether a known whole number follows, as in Random(7)


class Reach:
    """`self.a.b` and `module.a.b` are followed exactly. An attribute of anything unknown, such as
    a local variable, is *loose*: it is looked up in every object that is passed around."""

    def __init__(self, rules: Any, roots: Iterable[Any], skipped: Collection[Any] = ()) -> None:
        """Of installed packages, only that of `rules` is read."""
        self.uses: list[Use] = []
        self.functions: list[FunctionType] = []
        self.reads: set[tuple[int, str]] = set()  # the owner's id, and the attribute
        self.loose: dict[tuple[str, bool], Use] = {}
        self._skipped, self._objects = skipped, list[tuple[Any, set[str]]]()
        self._package = _package(type(rules))
        waiting, seen, asked = [*map(Use, roots)], set(), set[tuple]()
        while waiting:
            for use in waiting:  # which grows
                value = use.value
                is_bound = isinstance(value, MethodType)  # which is a new object at each look
                key = (id(value.__func__), id(value.__self__)) if is_bound else id(value)
                if key not in seen and not isinstance(value, Number | str | None):
                    seen.add(key)
                    waiting += self._parts(use)
            self.uses += waiting
            pairs = {
                (id(owner), key): (owner, key[0], use)
                for owner, names in self._objects
                for key, use in self.loose.items()
                if key[0] in names and (id(owner), key) not in asked
            }
            asked.update(pairs)
            waiting = [
                use._replace(value=self._read(owner, name)) for owner, name, use in pairs.values()
            ]

    def _parts(self, use: Use) -> list[Use]:
        value, owner = use.value, None
        if isinstance(value, MethodType):
            owner, value = value.__self__, value.__func__
        if isinstance(value, FunctionType) and self._is_own(value):
            return [] if value in self._skipped else self._uses_in(value, owner)
        parts = [owner, self._read(value, "__self__"), self._read(value, "__wrapped__")]
        if isinstance(value, partial):
            parts += [value.func, value.args, value.keywords]
        if isinstance(value, COLLECTIONS):
            parts += islice(value.values() if isinstance(value, dict) else value, ITEMS)
        kind = value if isinstance(value, type) else type(value)
        if self._is_own(kind) if value is kind else type(value) not in COLLECTIONS:
            self._objects.append((value, {name for name in dir(value) if name[:2] != "__"}))
            parts += [
                self._read(value, name)
                for name in dir(kind)
                if name.startswith("__")
                and isinstance(getattr(kind, name, None), FunctionType)
                and (name not in NOT_IMPLIED or (name == "__init__" and value is kind))
            ]
        return [Use(part, use.place) for part in parts]

    def _is_own(self, code: FunctionType | type) -> bool:
        file = getattr(sys.modules.get(code.__module__), "__file__", None) or ""
        file = code.__code__.co_filename if isinstance(code, FunctionType) else file
        return not is_installed(file) or _package(code) == self._package

    def _uses_in(self, function: FunctionType, owner: Any) -> list[Use]:
        self.functions.append(function)
        code, known = function.__code__, {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it is empty
                known[name] = cell.cell_contents
        given = [function.__defaults__, function.__kwdefaults__]
        if code.co_argcount:
            known[code.co_varnames[0]] = owner
        else:
            given.append(owner)
        if kind := known.get("__class__"):  # it calls super()
            parent = super(kind, owner if isinstance(owner, kind) else kind)
            given += [self._read(parent, name) for name in code.co_names]
        place = f"{code.co_filename}, line {code.co_firstlineno}"
        return [Use(value, place) for value in given] + self._scan(code, function, known)

    def _scan(self, code: CodeType, function: FunctionType, known: dict[str, Any]) -> list[Use]:
        """Each instruction adds a use, but one that reads an attribute replaces its owner's."""
        uses, loose = [Use(None)], []
        for kind, name, place, follows_last in _instructions(code):
            value = None
            if kind in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"):
                is_exact = follows_last and kind != "IMPORT_FROM" and uses[-1].value is not None
                value = self._read(uses[-1].value, name) if is_exact else None
                if value is not None:
                    uses.pop()
                else:
                    loose.append((name, len(uses)))
            elif kind == "STORE_ATTR":  # its owner is not passed around
                uses.pop()
            elif kind in ("LOAD_CONST", "LOAD_SMALL_INT"):
                value = name
            elif kind == "LOAD_GLOBAL":
                value = function.__globals__.get(name)
            elif kind.startswith(("LOAD_FAST", "LOAD_DEREF")):
                value = known.get(name)
            elif kind == "IMPORT_NAME":
                level, names = (use.value for use in uses[-2:])
                importer = cast(Any, function).__builtins__["__import__"]
                with suppress(Exception):  # as the function itself may do
                    value = importer(name, function.__globals__, None, names, level)
            if type(value) is int:
                uses[-1] = uses[-1]._replace(takes_number=True)
            uses.append(Use(value, place))
        for name, index in loose:
            self.loose.setdefault((name, uses[index].takes_number), uses[index])
        for inner in code.co_consts:
            if isinstance(inner, CodeType):
                uses += self._scan(inner, function, {n: known.get(n) for n in inner.co_freevars})
        return uses

    def _read(self, owner: Any, name: str) -> Any:
        """For a property, its function. None for what is made anew each time, as `array.T` is."""
        self.reads.add((id(owner), name))
        found = getattr(type(owner), name, None)
        if isinstance(found, property | cached_property):
            getter = found.fget if isinstance(found, property) else found.func
            return getter and MethodType(getter, owner)
        with suppress(Exception):
            if name == "__self__" or not isinstance(found, GetSetDescriptorType):
                return getattr(owner, name)
        return None


def _instructions(code: CodeType) -> Iterator[tuple[str, Any, str, bool]]:
    """Each with its argument, its place, and whether only the one before leads to it."""
    is_joined = False
    for step in dis.get_instructions(code):
        is_joined |= step.is_jump_target
        if step.opname not in ("EXTENDED_ARG", "PUSH_NULL"):
            place = f"{code.co_filename}, line {step.positions and step.positions.lineno}"
            kinds = re.findall("(?:LOAD|STORE)_FAST", step.opname)  # Python 3.13 joins two of these
            kinds, names = (
                (kinds, step.argval) if len(kinds) > 1 else ([step.opname], [step.argval])
            )
            for kind, name in zip(kinds, names, strict=True):
                yield kind, name, place, not is_joined
            is_joined = False


def _package(code: FunctionType | type) -> str:
    return str(code.__module__).partition(".")[0]
