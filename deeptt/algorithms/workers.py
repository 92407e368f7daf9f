"""Threads that search and learn side by side.

Tree kernels and torch release the GIL, so one job's tree work overlaps another's network calls.
That keeps a GPU fed, and on a CPU a thread per job is faster than all threads on each in turn.
"""

from concurrent.futures import ThreadPoolExecutor

import torch


def start_workers(threads: int | None, jobs: int) -> ThreadPoolExecutor:
    """A pool for `jobs` at a time. Threads beyond one per job go to torch's own operators."""
    threads = threads or torch.get_num_threads()
    count = min(threads, jobs)
    return ThreadPoolExecutor(count, initializer=_use_threads, initargs=(threads // count,))


def _use_threads(count: int) -> None:
    torch.get_num_threads()  # a thread's first call resets its count, so that comes first
    torch.set_num_threads(count)
