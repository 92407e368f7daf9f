"""Threads that search and learn side by side, and the one that some devices must be called from.

Tree kernels and torch release the GIL, so one job's tree work overlaps another's network calls.
That keeps a GPU fed, and on a CPU a thread per job is faster than all threads on each in turn.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

import torch

from deeptt.runtime.devices.choice import accelerator

Result = TypeVar("Result")
DEVICE_THREAD = "deeptt-device"
NEED_ONE_THREAD = {"mps"}


class Workers(ThreadPoolExecutor):
    """A job is interrupted when the thread that gave it would be."""

    def __init__(self, count: int, torch_threads: int) -> None:
        super().__init__(count, initializer=_use_threads, initargs=(torch_threads,))
        self.count = count

    def submit(self, function: Callable, /, *arguments: Any, **options: Any) -> Future:
        return super().submit(copy_context().run, function, *arguments, **options)


def usable_threads(threads: int | None, device: torch.device) -> int:
    """With an accelerator at least two, so that one can work while the other waits for it."""
    return threads or max(torch.get_num_threads(), 1 if device.type == "cpu" else 2)


def start_workers(threads: int, jobs: int) -> Workers:
    """A pool for `jobs` at a time. Threads beyond one per job go to torch's own operators."""
    count, own = min(threads, jobs), torch.get_num_threads()
    pool = Workers(count, threads // count)
    # A worker's count also becomes the default of all later threads, so that is put back.
    all_started = threading.Barrier(count)
    list(pool.map(all_started.wait, [60] * count))
    torch.set_num_threads(own)
    return pool


def shared_workers(threads: int, jobs: int | None = None) -> Workers:
    """One pool for all who ask. It lasts, because torch keeps its plans for each thread apart."""
    # A forked process has none of the threads.
    return _shared_workers(threads, min(jobs or threads, threads), os.getpid())


@contextmanager
def torch_threads(count: int | None) -> Iterator[None]:
    before = torch.get_num_threads()
    if count and count != before:
        torch.set_num_threads(count)
    try:
        yield
    finally:
        if torch.get_num_threads() != before:
            torch.set_num_threads(before)


class Caller:
    """Runs functions that touch a device, with it as the current one, on a thread that suits it.

    MPS crashes if two threads call it (pytorch/pytorch#197805), so all its calls go to one thread.
    """

    def __init__(self, device: torch.device) -> None:
        self.device = device
        self._needs_one_thread = device.type in NEED_ONE_THREAD
        self._is_one_of_many = device.type not in ("cpu", "mps") and device.type == accelerator()

    def __call__(self, function: Callable[..., Result], *arguments: Any) -> Result:
        if self._needs_one_thread and not threading.current_thread().name.startswith(DEVICE_THREAD):
            return _device_thread(os.getpid()).submit(lambda: self(function, *arguments)).result()
        if not self._is_one_of_many:
            return function(*arguments)
        # Every thread starts on device 0, so without this all ranks would open that GPU too.
        making_current = getattr(torch.accelerator, "device_index", None)
        with (making_current or torch.get_device_module(self.device).device)(self.device.index):
            return function(*arguments)


@cache
def _shared_workers(threads: int, jobs: int, process: int) -> Workers:
    return start_workers(threads, jobs)


@cache
def _device_thread(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1, DEVICE_THREAD)


def _use_threads(count: int) -> None:
    torch.get_num_threads()  # a thread's first call resets its count, so that comes first
    torch.set_num_threads(count)
