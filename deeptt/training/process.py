"""Settings of the whole process that a run borrows and gives back."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import torch


@contextmanager
def torch_threads(count: int | None) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count or before)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Ctrl-C, SIGTERM or a closed terminal sets the event, so that the run can save.

    A second Ctrl-C stops it at once. Schedulers and torchrun repeat the others, so those wait.
    """
    requested = threading.Event()

    def request(number: int, frame: object) -> None:
        if requested.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        requested.set()
        with suppress(OSError):  # not print, which may be what the signal interrupted
            os.write(
                2, b"\nStopping: saving after this iteration. Ctrl-C again quits without saving.\n"
            )

    in_main_thread = threading.current_thread() is threading.main_thread()  # no other may listen
    signals = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signals.append(signal.SIGHUP)
    before = {number: signal.signal(number, request) for number in signals if in_main_thread}
    try:
        yield requested
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
