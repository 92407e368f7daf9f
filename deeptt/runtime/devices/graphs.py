"""CUDA graphs. Python takes longer to launch a small layer than a GPU to compute it, so a whole
call's launches are recorded once, and then replayed as one."""

import logging
import threading
from collections import Counter
from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import torch

from deeptt.runtime.devices.transfer import finish_queued_work, on_stream

Result = TypeVar("Result")
PLAIN_CALLS = 3  # of each shape before it is recorded, since many shapes never come again
STREAMS = 32  # of one priority, which torch hands out in turn

# One recording at a time. torch refuses to draw random numbers meanwhile, on any thread.
RECORDING = threading.Lock()

_owners: WeakValueDictionary[Any, "Graphs"] = WeakValueDictionary()  # by stream
_log = logging.getLogger(__name__)


class Graphs:
    """For one thread at a time. Where nothing can be recorded, each function is simply called."""

    def __init__(self, device: torch.device, wanted: bool = True) -> None:
        self.device, self._module = device, torch.get_device_module(device)
        # Before 2.7, a replay fails while another thread records (pytorch/pytorch#143777).
        self.records = wanted and hasattr(self._module, "CUDAGraph") and torch.__version__ >= "2.7"
        self._calls: Counter[Hashable] = Counter()
        self._recorded: dict[Hashable, tuple[Any, Any]] = {}
        self._stream = self._pool = None

    def __call__(self, shape: Hashable, function: Callable[[], Result]) -> Result:
        """For the same `shape`, `function` must make the same launches on the same tensors, and
        change none that it reads. The tensors that it returns hold until the next call."""
        if self.records and shape not in self._recorded:
            self._calls[shape] += 1
            # It never waits, since a user's loss may call a network while its step has the lock.
            if self._calls[shape] > PLAIN_CALLS and RECORDING.acquire(blocking=False):
                try:
                    self._recorded[shape] = self._record(function)
                except RuntimeError as error:  # also for lack of memory, of which a call needs less
                    self._give_up(error)
                finally:
                    RECORDING.release()
        if shape not in self._recorded:
            return function()
        graph, result = self._recorded[shape]
        graph.replay()
        return result

    def _give_up(self, error: RuntimeError) -> None:
        cause = str(error).strip().partition("\n")[0]
        _log.warning("A CUDA graph cannot be recorded, so the network runs slower. %s", cause)
        self.records = False
        self._recorded.clear()  # the failed graph takes their stream's workspace with it

    def _own_stream(self) -> Any:
        """No other stream has this priority, so no other work can get into a recording. Nor do two
        owners share one, since a graph that is deleted frees its stream's cuBLAS workspace."""
        for _ in range(STREAMS):
            stream = self._module.Stream(self.device, priority=-1)
            if _owners.setdefault(stream, self) is self:
                return stream
        raise RuntimeError("all streams are taken")

    def _record(self, function: Callable) -> tuple[Any, Any]:
        self._stream = self._stream or self._own_stream()
        graph = self._module.CUDAGraph()
        finish_queued_work(self.device)
        with on_stream(self._stream, self.device):
            function()  # libraries set themselves up on a stream's first call
            finish_queued_work(self.device)
            graph.capture_begin(pool=self._pool, capture_error_mode="thread_local")
            try:
                result = function()
            finally:
                graph.capture_end()
        self._pool = graph.pool()  # its graphs take turns, so they can share their scratch memory
        return graph, result
