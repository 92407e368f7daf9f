"""The processes that torchrun starts for one run. A process on its own is rank 0 of 1."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, TypeVar
from uuid import uuid4

import torch
import torch.distributed as dist

TIMEOUT = timedelta(minutes=10)  # for a rank that is frozen or cut off; a dead one shows at once

Value = TypeVar("Value")


def rank() -> int:
    return dist.get_rank() if _is_joined() else 0


def count() -> int:
    return dist.get_world_size() if _is_joined() else 1


def local_rank() -> int:
    """Among the ranks on this machine."""
    return int(os.environ.get("LOCAL_RANK", 0)) if _is_joined() else 0


def local_count() -> int:
    return int(os.environ.get("LOCAL_WORLD_SIZE", 1)) if _is_joined() else 1


@contextmanager
def joined() -> Iterator[None]:
    """Connect to the other ranks, if there are any and the caller has not done so."""
    if _is_joined() or "MASTER_ADDR" not in os.environ or os.environ.get("WORLD_SIZE", "1") == "1":
        yield
        return
    backend = _backends()
    with _talking():
        store, own, size = next(dist.rendezvous("env://", timeout=TIMEOUT))
        store = dist.PrefixStore(_agree_on_prefix(store, own, size), store)
        dist.init_process_group(backend, store=store, rank=own, world_size=size, timeout=TIMEOUT)
    try:
        yield
    except BaseException:
        if backend == "gloo":  # NCCL would first wait for the other ranks, who wait for this one
            dist.destroy_process_group()
        raise
    time.sleep(0.1)  # torch 2.6 hangs if Gloo's threads still want the GIL when they are ended
    dist.destroy_process_group()


def gather(value: Value) -> list[Value]:
    """Every rank's value, on every rank. None returns before all have called."""
    values: list[Any] = [value] * count()
    if count() > 1:
        with _talking():
            dist.all_gather_object(values, value)
    return values


def from_first(work: Callable[[], Value]) -> Value:
    """Rank 0 does the work while the others wait, and all get its result."""
    results: list[Any] = gather(work() if rank() == 0 else None)
    return results[0]


def average(tensors: list[torch.Tensor], sent_as: torch.dtype) -> None:
    """Replace each tensor by its mean over the ranks, with one message for them all.

    DistributedDataParallel regroups its messages after a step, and so would round differently
    after a resume.
    """
    if count() == 1:
        return
    flat = torch.cat([tensor.flatten().to(sent_as) for tensor in tensors])
    if f"{flat.device.type}:" not in dist.get_backend_config():  # they go by way of the CPU
        flat = flat.cpu()
    with _talking():
        if count() == 2 and flat.is_cpu:  # a swap takes less than half the time of Gloo's ring
            theirs, other = torch.empty_like(flat), 1 - rank()
            for transfer in filter(None, [dist.irecv(theirs, other), dist.isend(flat, other)]):
                transfer.wait()
            flat += theirs
        else:
            dist.all_reduce(flat)
    totals = flat.split([tensor.numel() for tensor in tensors])
    for tensor, total in zip(tensors, totals, strict=True):
        tensor.copy_(total.view_as(tensor)).div_(count())


def _backends() -> str:
    """Gloo for the CPU and for Python objects, and the accelerator's own library if torch has it.

    That one, such as NCCL, connects only once it is given a tensor.
    """
    device = torch.accelerator.current_accelerator() if torch.accelerator.is_available() else None
    own = dist.Backend.default_device_backend_map.get(device.type if device else "", "gloo")
    if device and own != "gloo" and dist.is_backend_available(own):
        return f"cpu:gloo,{device.type}:{own}"
    return "gloo"


def _is_joined() -> bool:
    return dist.is_available() and dist.is_initialized()


@contextmanager
def _talking() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        cause = str(error).partition("\n")[0]
        raise ConnectionError(f"another rank has stopped or cannot be reached: {cause}") from error


def _agree_on_prefix(store: dist.Store, own: int, size: int) -> str:
    """A new name space in torchrun's store, which still holds dead ranks' addresses on a restart.

    Its count of restarts would not do: that differs between machines.
    """
    token = uuid4().hex
    if own:
        store.set(f"asks/{own}", token)
        prefix = store.get(f"answer/{token}").decode()
        store.add(f"heard/{prefix}", 1)
        return prefix
    deadline = time.monotonic() + TIMEOUT.total_seconds()
    while store.add(f"heard/{token}", 0) < size - 1:
        if time.monotonic() > deadline:
            raise RuntimeError("not all ranks have started")
        for other in range(1, size):
            store.set(f"answer/{store.get(f'asks/{other}').decode()}", token)
        time.sleep(0.05)
    return token
