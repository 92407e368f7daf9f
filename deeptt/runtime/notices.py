"""Lines for the person who waits. They go to stderr, and leave stdout to results."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from time import perf_counter

from numba.core import event
from tqdm import tqdm

PATIENCE = 2  # seconds
LONGEST_SILENCE = 7.0

_last_said = 0.0


def say(message: str) -> None:
    global _last_said
    _last_said = perf_counter()
    with suppress(OSError):  # a closed pipe is no reason to lose a run
        tqdm.write(message, file=sys.stderr)  # above any progress bar


@contextmanager
def heartbeat(news: Callable[[float], str | None], wanted: bool = True) -> Iterator[None]:
    """Whenever nothing has been said for a while, say the `news` after that many seconds."""
    started, done = perf_counter(), threading.Event()

    def beat() -> None:
        while wanted and not done.wait(LONGEST_SILENCE / 8):
            is_due = perf_counter() - max(started - PATIENCE, _last_said) > LONGEST_SILENCE
            if is_due and (message := news(perf_counter() - started)):
                say(message)

    (thread := threading.Thread(target=beat, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def progress(items: Iterable, title: str) -> Iterable:
    """With a line that counts them, once they have taken some seconds. A log gets few of those."""
    pause = 0.1 if is_watched() else 30
    return tqdm(
        items, title, leave=False, delay=PATIENCE, mininterval=pause, maxinterval=30, unit=""
    )


def in_notebook() -> bool:
    return "ipykernel" in sys.modules and "ipykernel" in type(sys.stderr).__module__


def is_watched() -> bool:
    """Whether stderr is shown to a person, and not sent to a file or a program."""
    return in_notebook() or sys.stderr.isatty()


@contextmanager
def announcing_compilation(wanted: bool) -> Iterator[None]:
    """Say so, once, if a kernel is not in the cache on disk."""
    with event.install_listener("numba:compile", _Announcer(wanted)):
        yield


class _Announcer(event.Listener):
    def __init__(self, is_due: bool) -> None:
        self.is_due = is_due

    def on_start(self, compilation: event.Event) -> None:
        if self.is_due:
            self.is_due = False
            say("Compiling the rules and the search. The first time, that can take half a minute.")

    def on_end(self, compilation: event.Event) -> None:
        pass
