"""Stopping in time: signals are only noted, and work ends at a point where it can be saved.

Every loop that can be slow calls `check` in each round.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from math import inf
from time import perf_counter

from numba.core import event

from deeptt.runtime.notices import in_notebook

STOPPING = "\nStopping and saving. Ctrl-C again quits without saving.\n"

_deadline: ContextVar[Callable[[], float]] = ContextVar("deadline", default=lambda: inf)


class Interrupted(BaseException):
    """Not an Exception, so that it passes through a user's code as Ctrl-C does."""


def check() -> None:
    if perf_counter() > _deadline.get()():
        raise Interrupted


@contextmanager
def interruptible(deadline: Callable[[], float]) -> Iterator[None]:
    """`deadline` gives a time of `perf_counter`. It holds for this thread, and for its workers."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def postponed() -> AbstractContextManager[None]:
    """For work that would leave a state half changed, if it were interrupted."""
    return interruptible(lambda: inf)


class Stop(event.Listener):
    """What a run's deadlines follow from. Times are those of `perf_counter`."""

    def __init__(self) -> None:
        self.asked_at = inf  # by a signal
        self.compiled_at = 0.0  # when Numba last compiled or loaded a kernel; inf while it does
        self._compiling = 0

    @property
    def is_asked(self) -> bool:
        return self.asked_at < inf

    def on_signal(self, number: int, frame: object) -> None:
        """A second Ctrl-C stops at once. Schedulers and torchrun repeat the others, which wait."""
        if self.is_asked and number == signal.SIGINT:
            raise KeyboardInterrupt
        self.asked_at = min(self.asked_at, perf_counter())
        if in_notebook():  # where the process's own stderr goes to the server's log
            sys.stderr.write(STOPPING.replace("Ctrl-C", "Interrupting"))
            return
        with suppress(OSError):  # not print, which may be what the signal interrupted
            os.write(2, STOPPING.encode())

    def on_start(self, compilation: event.Event) -> None:
        self._compiling += 1
        self.compiled_at = inf

    def on_end(self, compilation: event.Event) -> None:
        self._compiling -= 1
        if self._compiling <= 0:
            self.compiled_at = perf_counter()

    @contextmanager
    def listening(self) -> Iterator[None]:
        """To Ctrl-C, SIGTERM, a closed terminal and Numba."""
        signals = [signal.SIGINT, signal.SIGTERM]
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
            signals.append(signal.SIGHUP)
        if threading.current_thread() is not threading.main_thread():  # no other gets signals
            signals = []
        before = {number: signal.signal(number, self.on_signal) for number in signals}
        try:
            with event.install_listener("numba:compiler_lock", self):
                yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)
