"""CUDA graphs. Python takes longer to launch a small layer than a GPU to compute it, so a whole
call's launches are recorded once, and then replayed as one."""

import logging
import threading
from collections import Counter
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import torch

from deeptt.runtime.devices.transfer import finish_queued_work, on_stream
from deeptt.runtime.errors import is_lack_of_memory

Result = TypeVar("Result")
PLAIN_CALLS = 3  # of each shape before it is recorded, since many shapes never come again

# One recording at a time. torch refuses to draw random numbers meanwhile, on any thread.
RECORDING = threading.Lock()

_log = logging.getLogger(__name__)


class Graphs:
    """For one thread at a time. Where nothing can be recorded, each function is simply called."""

    def __init__(self, device: torch.device, wanted: bool = True) -> None:
        self.device, self._module = device, torch.get_device_module(device)
        self.records = wanted and hasattr(self._module, "CUDAGraph")
        self._calls: Counter[Hashable] = Counter()
        self._recorded: dict[Hashable, tuple[Any, Any]] = {}
        self._stream = self._pool = None

    def __call__(self, shape: Hashable, function: Callable[[], Result]) -> Result:
        """For the same `shape`, `function` must make the same launches on the same tensors, and
        change none that it reads. The tensors that it returns hold until the next call."""
        if self.records and shape not in self._recorded:
            self._calls[shape] += 1
            if self._calls[shape] > PLAIN_CALLS:
                self._try_to_record(shape, function)
        if shape not in self._recorded:
            return function()
        graph, result = self._recorded[shape]
        graph.replay()
        return result

    def _try_to_record(self, shape: Hashable, function: Callable) -> None:
        try:
            self._recorded[shape] = self._record(function)
        except RuntimeError as error:
            if is_lack_of_memory(error):
                raise
            cause = str(error).strip().partition("\n")[0]
            _log.warning("A CUDA graph cannot be recorded, so the network runs slower. %s", cause)
            self.records = False

    def _record(self, function: Callable) -> tuple[Any, Any]:
        # torch hands out the same few streams again and again. No lane has one of this priority,
        # so no other thread's work can get into the recording.
        self._stream = self._stream or self._module.Stream(self.device, priority=-1)
        graph = self._module.CUDAGraph()
        finish_queued_work(self.device)
        with RECORDING, on_stream(self._stream, self.device):
            function()  # libraries set themselves up on a stream's first call
            finish_queued_work(self.device)
            graph.capture_begin(pool=self._pool, capture_error_mode="thread_local")
            try:
                result = function()
            finally:
                graph.capture_end()
        self._pool = graph.pool()  # its graphs take turns, so they can share their scratch memory
        return graph, result
