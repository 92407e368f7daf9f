"""Moving arrays to a device and back, so that neither side waits longer than it must.

A GPU works through a *stream* of queued calls while Python runs ahead. It can copy from *pinned*
memory, which the system never moves, in the same way. Pinning is slow, so buffers are used again.
"""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from deeptt.runtime.devices import cuda
from deeptt.runtime.devices.choice import accelerator

# A GPU plans, and a CUDA graph records, each batch size anew, so it is shown only these.
BATCH_SIZES = (8, 32, 128, 256, 512, 768, 1024, 1536, 2048, 3072, 4096, 6144, 8192)
# MPS has no float64, and torch can do little with these unsigned types.
SENT_AS = {np.float64: np.float32, np.uint16: np.int64, np.uint32: np.int64, np.uint64: np.int64}


def padded_size(rows: int) -> int:
    return BATCH_SIZES[bisect_left(BATCH_SIZES, rows)]


@dataclass
class Buffer:
    array: np.ndarray
    tensor: Tensor  # the same memory
    there: Tensor | None = None  # its copy on the device


class Transfer:
    """A way to the device and back, for one thread at a time. Its buffers are used again."""

    def __init__(self, device: torch.device) -> None:
        self.device, self._overlaps = device, can_overlap(device)
        self._memory: dict[tuple, Tensor] = {}  # on the host, for any number of rows
        self._buffers: dict[tuple, Buffer] = {}
        self._done = _new_event(device) if self._overlaps else None  # with the last copy
        self._is_copying = False
        self._stream: torch.Stream | None = None

    def buffer(self, name: str, shape: tuple, dtype: np.dtype) -> Buffer:
        """There are few shapes, so each has its own. What is written to it is sent with no copy."""
        if (key := (name, shape, dtype)) not in self._buffers:
            rows, kind = (name, shape[1:], dtype), SENT_AS.get(dtype.type, dtype)
            with torch.inference_mode(False):  # or only calls in that mode could write to it
                if rows not in self._memory or len(self._memory[rows]) < shape[0]:
                    tensor = torch.from_numpy(np.zeros(shape, kind))
                    self._memory[rows] = tensor.pin_memory() if self._overlaps else tensor
                tensor = self._memory[rows][: shape[0]]
            self._buffers[key] = Buffer(tensor.numpy(), tensor)
        return self._buffers[key]

    def send(self, arrays: dict[str, np.ndarray], rows: int) -> dict[str, Tensor]:
        """Each array on the device, filled up to `rows` with whatever was sent before.

        The same name and shape always arrive in the same tensor, as a CUDA graph needs.
        """
        if self._done and self._is_copying:
            self._done.synchronize()
        tensors = {}
        for name, array in arrays.items():
            buffer = self.buffer(name, (rows, *array.shape[1:]), array.dtype)
            buffer.array[: len(array)] = array
            if buffer.there is None:
                with torch.inference_mode(False):
                    buffer.there = buffer.tensor.to(self.device)
            elif buffer.there is not buffer.tensor:
                buffer.there.copy_(buffer.tensor, non_blocking=self._overlaps)
            tensors[name] = buffer.there
        if self._done:
            self._done.record()
            self._is_copying = True
        return tensors

    def fetch(self, tensor: Tensor, rows: int) -> np.ndarray:
        """The first `rows` of a float32 tensor, until the next call. It waits for the current
        stream alone."""
        if not self._done:
            return tensor.cpu().numpy()[:rows]
        buffer = self.buffer("fetched", tensor.shape, np.dtype(np.float32))
        buffer.tensor.copy_(tensor, non_blocking=True)
        self._done.record()
        self._done.synchronize()
        self._is_copying = False
        return buffer.array[:rows]

    def own_stream(self) -> AbstractContextManager:
        """Or else `fetch` would also wait for the other threads' calls, and for gradient steps."""
        if not self._overlaps:
            return nullcontext()
        self._stream = self._stream or torch.Stream(self.device)
        return on_stream(self._stream, self.device)


@contextmanager
def on_stream(stream: Any, device: torch.device) -> Iterator[None]:
    before = torch.accelerator.current_stream(device)
    torch.accelerator.set_stream(stream)
    try:
        yield
    finally:
        torch.accelerator.set_stream(before)


def finish_queued_work(device: torch.device) -> None:
    """What the current stream has written may be read on another only after this."""
    if can_overlap(device):
        event = _new_event(device)
        event.record()
        event.synchronize()


def _new_event(device: torch.device) -> Any:
    """Any other way to wait for CUDA spins on a core, which the search needs."""
    return torch.cuda.Event(blocking=True) if device.type == "cuda" else torch.Event(device)


@cache
def can_overlap(device: torch.device) -> bool:
    """Whether it has pinned memory, streams and events. Without them, every copy simply waits."""
    if device.type in ("cpu", "mps") or device.type != accelerator():
        return False
    try:
        torch.zeros(1).pin_memory()
        torch.Stream(device).record_event().synchronize()
        torch.accelerator.current_stream(device).synchronize()
    except torch.OutOfMemoryError:
        raise
    except RuntimeError:
        return False
    return True


def place(model: nn.Module, device: torch.device, dtype: torch.dtype) -> nn.Module:
    """Move `model`. Tensor cores are fastest with each cell's channels side by side."""
    model.to("cpu", dtype)
    wants_it = device.type not in ("cpu", "mps") and getattr(model, "channels_last", True)
    wants_it = wants_it and (device.type != "cuda" or cuda.has_tensor_cores(device))
    for layer in model.modules():
        if wants_it and isinstance(layer, nn.Conv2d):
            layer.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    return model.to(device)


def to_host(nest: Any) -> Any:
    """Tensors, in dicts to any depth, as a checkpoint has them: plain float32 copies on the CPU."""
    if isinstance(nest, dict):
        return {key: to_host(value) for key, value in nest.items()}
    if not isinstance(nest, Tensor):
        return nest
    dtype = torch.float32 if nest.is_floating_point() else nest.dtype
    return nest.detach().to("cpu", copy=True).to(dtype).contiguous()
