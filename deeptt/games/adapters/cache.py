"""Remembering positions, and what slow rules have answered about them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any


class Cache:
    """A dict in two generations. When the young one is full, it replaces the old one.

    Threads may share it, since nothing is ever removed from a generation. No value may be falsy.
    """

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity  # of each generation
        self.young: dict[bytes, Any] = {}
        self.old: dict[bytes, Any] = {}

    def clear(self) -> None:
        self.young, self.old = {}, {}

    def get(self, key: bytes) -> Any:
        return self.young.get(key) or self.old.get(key)

    def add(self, entries: Any) -> None:
        if len(self.young) > self.capacity:
            self.young, self.old = {}, self.young
        self.young.update(entries)

    def answers(self, keys: Sequence[bytes], compute: Callable[[list[int]], Iterable]) -> list:
        """For each key. `compute` gets the places in `keys` of those that are not known."""
        young, old = self.young, self.old
        found = {key: young.get(key) or old.get(key) for key in keys}
        if missing := {key: place for place, key in enumerate(keys) if not found[key]}:
            found.update(zip(missing, compute([*missing.values()]), strict=True))
        self.add(found)
        return [found[key] for key in keys]
