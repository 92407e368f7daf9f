"""A program that ends an outside engine, and all that the engine has started.

It is a process of its own, since a deeptt that is killed runs no more code. It acts when its input
has a byte or is closed, which the system does however deeptt ends. Its output goes to the engine.
"""

import os
import signal
import sys
from contextlib import suppress
from threading import Thread

import psutil


def keep(engine: int) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # what is meant for deeptt may come here too
        signal.signal(number, signal.SIG_IGN)
    listener = Thread(target=os.read, args=(0, 1))
    listener.start()
    family = _family(engine)
    while listener.is_alive():  # again and again, since a child cannot be found once it is orphaned
        listener.join(1)
        family |= _family(engine)
    with suppress(OSError), open(1, "wb") as commands:
        commands.write(b"quit\n")
    for process in psutil.wait_procs(family, timeout=1)[1]:
        with suppress(psutil.Error):
            process.kill()
    if sys.platform != "win32":  # its group also has those that were orphaned within a second
        with suppress(OSError):
            os.killpg(engine, signal.SIGKILL)


def _family(pid: int) -> set[psutil.Process]:
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        return {parent, *parent.children(recursive=True)}
    return set()


if __name__ == "__main__":
    keep(int(sys.argv[1]))
