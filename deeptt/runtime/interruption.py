"""Giving up work that takes too long. Every loop that can be slow calls `check` in each round."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from math import inf
from time import perf_counter

from numba.core import event

_deadline: ContextVar[Callable[[], float] | None] = ContextVar("deadline", default=None)


class Interrupted(BaseException):
    """Not an Exception, so that it passes through a user's code as Ctrl-C does."""


@contextmanager
def interruptible(deadline: Callable[[], float]) -> Iterator[None]:
    """`deadline` gives a time of `perf_counter`. It holds for this thread, and for its workers."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def check() -> None:
    if (deadline := _deadline.get()) and perf_counter() > deadline():
        raise Interrupted


class LastCompilation(event.Listener):
    """When a kernel was last compiled or loaded. That is slow, but happens only once."""

    def __init__(self) -> None:
        self._open, self._ended = 0, 0.0

    @property
    def end(self) -> float:
        return inf if self._open > 0 else self._ended

    def on_start(self, compilation: event.Event) -> None:
        self._open += 1

    def on_end(self, compilation: event.Event) -> None:
        self._open, self._ended = self._open - 1, perf_counter()


def watching_compilation() -> AbstractContextManager[LastCompilation]:
    return event.install_listener("numba:compiler_lock", LastCompilation())
