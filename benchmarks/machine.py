"""What every benchmark prints: where it ran, and how much its figures varied."""

import os
import platform
from collections.abc import Callable, Collection
from pathlib import Path
from statistics import median
from time import perf_counter

import torch


def describe_machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    return (
        f"{processor} with {torch.backends.cpu.get_cpu_capability()}, {os.cpu_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}, torch {torch.__version__}"
    )


def spread(values: Collection[float], form: str) -> str:
    """The median, and the range in brackets."""
    return f"{median(values):{form}} ({min(values):{form}}-{max(values):{form}})"


def rates_in_turns(runs: dict[str, Callable[[], int]], rounds: int) -> dict[str, list[float]]:
    """Each run returns a count. They take turns, so that a change in load falls on all."""
    rates: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(rounds):
        for name, run in runs.items():
            run()  # untimed: compiles, and lets the previous contender's threads go to sleep
            started = perf_counter()
            rates[name].append(run() / (perf_counter() - started))
    return rates


def peak_megabytes() -> float:
    """The most memory that this process has held. Not on Windows."""
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if platform.system() == "Darwin" else peak * 1024 / 1e6
