"""Tasks in processes of their own, since one error can spoil CUDA for the rest of a process."""

import os
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import torch

Task = Callable[[], Any]


class NoResultError(Exception):
    """Holds only the table's cell, so it can be sent between processes whatever caused it."""


def attempt(task: Task) -> Any:
    """Its result, or else a `NoResultError`, which is returned."""
    try:
        return task()
    except NoResultError as error:
        return error
    except ImportError as error:
        return NoResultError(f"missing: {error}")
    except Exception as error:
        traceback.print_exc()
        return NoResultError(f"failed: {type(error).__name__}: {error}")


def result(outcome: Any) -> Any:
    if isinstance(outcome, NoResultError):
        raise outcome
    return outcome


def one_by_one(tasks: Sequence[Task]) -> list:
    return [attempt(task) for task in tasks]


def side_by_side(tasks: Sequence[Task], jobs: int, timed: bool = False) -> list:
    """An `attempt` at each. If `timed`, each has an equal share of the cores to itself."""
    if jobs == 1:
        return one_by_one(tasks)
    every = cores()
    count = len(every) // len(tasks) if timed else 0
    shares = [every[i * count :][:count] or every for i in range(len(tasks))]
    with ThreadPoolExecutor(jobs) as pool:
        return list(pool.map(attempt, map(partial, [_in_process] * len(tasks), tasks, shares)))


def cores() -> list[int]:
    """Those that this process may use. The two threads of one physical core are neighbours."""

    def siblings(core: int) -> tuple[str, int]:
        path = Path(f"/sys/devices/system/cpu/cpu{core}/topology/thread_siblings")
        return path.read_text() if path.exists() else "", core

    return sorted(os.sched_getaffinity(0), key=siblings)


def _in_process(task: Task, share: list[int]) -> Any:
    os.sched_setaffinity(0, share)  # of this thread alone, and so of the process that it starts
    threads = min(torch.get_num_threads(), len(share))
    with ProcessPoolExecutor(1, get_context("spawn"), torch.set_num_threads, (threads,)) as pool:
        return pool.submit(attempt, task).result()
