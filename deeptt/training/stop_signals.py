"""The signals that ask a run to stop."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from math import inf
from time import perf_counter

from deeptt.runtime.notices import in_notebook

STOPPING = "\nStopping and saving. Ctrl-C again quits without saving.\n"


@dataclass
class Stop:
    asked_at: float = inf  # by `perf_counter`

    @property
    def is_asked(self) -> bool:
        return self.asked_at < inf


@contextmanager
def stop_requests() -> Iterator[Stop]:
    """Ctrl-C, SIGTERM or a closed terminal is only noted, so that the run can save.

    A second Ctrl-C stops it at once. Schedulers and torchrun repeat the others, so those wait.
    """
    stop = Stop()

    def request(number: int, frame: object) -> None:
        if stop.is_asked and number == signal.SIGINT:
            raise KeyboardInterrupt
        stop.asked_at = min(stop.asked_at, perf_counter())
        if in_notebook():  # where the process's own stderr goes to the server's log
            sys.stderr.write(STOPPING.replace("Ctrl-C", "Interrupting"))
            return
        with suppress(OSError):  # not print, which may be what the signal interrupted
            os.write(2, STOPPING.encode())

    in_main_thread = threading.current_thread() is threading.main_thread()  # no other may listen
    signals = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signals.append(signal.SIGHUP)
    before = {number: signal.signal(number, request) for number in signals if in_main_thread}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
