"""Moving arrays to a device and back, so that neither side waits longer than it must.

A GPU works through a *stream* of queued calls while Python runs ahead. It can copy from *pinned*
memory, which the system never moves, in the same way. Pinning is slow, so buffers are used again.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from deeptt.runtime.devices import cuda
from deeptt.runtime.devices.choice import accelerator

# A GPU plans, and a CUDA graph records, each batch size anew, so it is shown only these.
BATCH_SIZES = (8, 32, 128, 256, 512, 768, 1024, 1536, 2048, 3072, 4096, 6144, 8192)

_this_thread = threading.local()


def padded_size(rows: int) -> int:
    return next(size for size in BATCH_SIZES if size >= rows)


class Lane:
    """A way to the device and back, for one thread at a time."""

    def __init__(self, device: torch.device) -> None:
        self.device, self._overlaps = device, can_overlap(device)
        self._buffers: dict[tuple, tuple[Tensor, np.ndarray]] = {}
        self._sent = _new_event(device) if self._overlaps else None
        self._stream: torch.Stream | None = None

    def send(self, arrays: dict[str, np.ndarray], rows: int) -> dict[str, Tensor]:
        """Each array on the device, filled up to `rows` with whatever was sent before."""
        if self._sent:
            self._sent.synchronize()  # the last copy may still be reading the buffers
        tensors = {}
        for name, array in arrays.items():
            tensor, view = self._buffer(name, (rows, *array.shape[1:]), array.dtype)
            view[: len(array)] = array
            tensors[name] = tensor.to(self.device, non_blocking=self._overlaps)
        if self._sent:
            self._sent.record()
        return tensors

    def fetch(self, tensor: Tensor, rows: int) -> np.ndarray:
        """The first `rows` of a float32 tensor. It waits for the current stream alone."""
        if self._overlaps:
            buffer, view = self._buffer("fetched", tensor.shape, np.dtype(np.float32))
            buffer.copy_(tensor, non_blocking=True)
            finish_queued_work(self.device)
        else:
            view = tensor.cpu().numpy()
        return view[:rows].copy()

    @contextmanager
    def own_stream(self) -> Iterator[None]:
        """Or else `fetch` would also wait for the other threads' calls, and for gradient steps."""
        if not self._overlaps:
            yield
            return
        self._stream = self._stream or torch.Stream(self.device)
        before = torch.accelerator.current_stream(self.device)
        torch.accelerator.set_stream(self._stream)
        try:
            yield
        finally:
            torch.accelerator.set_stream(before)

    def _buffer(self, name: str, shape: tuple, dtype: np.dtype) -> tuple[Tensor, np.ndarray]:
        """The same memory for torch and for NumPy. There are few shapes, so each has its own."""
        if (key := (name, shape, dtype)) not in self._buffers:
            zeros = np.zeros(shape, np.float32 if dtype == np.float64 else dtype)  # as MPS needs
            with torch.inference_mode(False):  # or only calls in that mode could write to it
                tensor = torch.from_numpy(zeros)
                tensor = tensor.pin_memory() if self._overlaps else tensor
            self._buffers[key] = tensor, tensor.numpy()
        return self._buffers[key]


def thread_lane(device: torch.device) -> Lane:
    lanes = vars(_this_thread)
    if str(device) not in lanes:
        lanes[str(device)] = Lane(device)
    return lanes[str(device)]


def finish_queued_work(device: torch.device) -> None:
    """What the current stream has written may be read on another only after this."""
    if can_overlap(device):
        (event := _new_event(device)).record()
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
