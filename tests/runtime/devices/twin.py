"""A second device for machines with no GPU. Its tensors hold CPU tensors, so values are real.

It is as strict as a GPU. It refuses CPU operands, float64 and `.numpy()`, and it fails where a
GPU would race: on a read that has not waited for another stream's write, and on a copy that has
not been waited for. It records and replays graphs, which fail if they wait for the device.
It says nothing of CUDA's own calls, rounding or speed.

    python -m tests.runtime.devices.twin train --algo alphazero --device twin
"""

import sys
import threading
import weakref
from collections import Counter
from itertools import compress
from types import SimpleNamespace

import torch
from torch.utils import backend_registration
from torch.utils._pytree import tree_leaves, tree_map

aten = torch.ops.aten
MAY_MIX = {aten.copy_, aten._to_copy, aten.index, aten.index_put_}
LAYERS = {aten.addmm, aten.linear, aten.convolution, aten.conv2d}


class Stream:
    def __init__(self, device=None, priority=0):
        self.queued = self.finished = 0
        self.recording = None
        self.copies = []  # (number in the queue, what to do once it is known to be finished)

    def enqueue(self, then=None):
        with _lock:
            self.queued += 1
            self.copies += [(self.queued, then)] if then else []
            return self, self.queued

    def synchronize(self, until=None):
        if self.recording:
            raise RuntimeError("operation not permitted when stream is capturing")
        with _lock:
            self.finished = max(self.finished, self.queued if until is None else until)
            while self.copies and self.copies[0][0] <= self.finished:
                self.copies.pop(0)[1]()

    def record_event(self):
        event = Event()
        event.record(self)
        return event


class Event:
    def __init__(self, device=None):
        self.mark = None

    def record(self, stream=None):
        self.mark = (stream or current_stream()).enqueue()

    def synchronize(self):
        if self.mark:
            self.mark[0].synchronize(self.mark[1])


class Graph:
    """As a CUDA graph, it repeats its operations on the same memory, with the same numbers."""

    def capture_begin(self, pool, capture_error_mode):
        if not BACKEND.records:
            raise RuntimeError("twin cannot record\nand more")
        self.operations, self.made = [], []
        current_stream().recording = self

    def capture_end(self):
        current_stream().recording = None
        for tensor in self.made:  # a recording computes nothing
            tensor.data.fill_(float("nan") if tensor.is_floating_point() else 0)

    def note(self, function, arguments, options, result):
        given = {id(x.untyped_storage()) for x in _tensors((arguments, options))}
        made = [id(one.untyped_storage()) not in given for one in _tensors(result)]
        self.operations.append((function, arguments, options, _tensors(result), made))
        self.made += compress(_tensors(result), made)

    def pool(self):
        return None

    @torch.no_grad()
    def replay(self):
        BACKEND.replays[threading.current_thread().name] += 1
        mark = current_stream().enqueue()
        for function, arguments, options, results, made in self.operations:
            with torch.inference_mode():
                pairs = zip(results, _tensors(function(*arguments, **options)), strict=True)
                for old, new in compress(pairs, made):
                    old.copy_(new)
            for tensor in compress(results, made):
                tensor.untyped_storage().written = mark


class Backend:
    """What `torch.twin` is. Tests set its switches, and read what it has seen."""

    Stream, CUDAGraph = Stream, Graph

    def __init__(self):
        self.available = False
        self.reset()

    def reset(self):
        self.has_streams, self.has_bfloat16, self.total_memory = True, False, 15e9
        self.batch_sizes, self.calls, self.pinned = Counter(), set(), 0
        self.bytes = self.peak_bytes = 0
        self.limit = float("inf")
        self.records, self.replays = True, Counter()

    def is_available(self):
        return self.available

    def is_bf16_supported(self):
        return self.has_bfloat16

    def get_amp_supported_dtype(self):
        return [torch.bfloat16, torch.float16]

    def get_device_properties(self, device):
        return SimpleNamespace(name="Twin", total_memory=self.total_memory)

    def device_count(self):
        return 1

    def current_device(self):
        return 0

    def is_initialized(self):
        return True

    def _is_in_bad_fork(self):
        return False

    def manual_seed_all(self, seed):
        pass


class TwinTensor(torch.Tensor):
    @staticmethod
    def __new__(cls, inner):
        with torch.inference_mode(inner.is_inference()):
            return cls._make_wrapper_subclass(
                cls,
                inner.shape,
                strides=inner.stride(),
                storage_offset=inner.storage_offset(),
                dtype=inner.dtype,
                device="twin:0",
            )

    def __init__(self, inner):
        if inner.dtype == torch.float64 and inner.ndim:
            raise TypeError("twin has no float64")
        self.inner = inner
        if not hasattr(memory := inner.untyped_storage(), "written"):
            memory.written = current_stream().enqueue()
            _allocate(memory)

    __torch_function__ = torch._C._disabled_torch_function_impl

    @classmethod
    def __torch_dispatch__(cls, function, types, arguments=(), options=None):
        return _compute(function, arguments, dict(options or {}))

    def __deepcopy__(self, memo):
        copy = self.detach().clone().requires_grad_(self.requires_grad)
        return torch.nn.Parameter(copy, self.requires_grad) if hasattr(self, "_is_param") else copy

    def __reduce_ex__(self, protocol):
        raise TypeError("a tensor was saved without being moved to the CPU")

    def __repr__(self):
        return f"twin({self.inner!r})"

    def backward(self):
        """On the stream of the forward pass, as torch does for a GPU."""
        BACKEND.backward_stream = current_stream()
        super().backward()

    def tolist(self):
        return self.cpu().tolist()


def current_stream(device=None):
    if torch._C._current_graph_task_id() >= 0:
        return BACKEND.backward_stream
    return getattr(_thread, "stream", _default_stream)


def _tensors(nest):
    return [one for one in tree_leaves(nest) if torch.is_tensor(one)]


def _compute(function, arguments, options):
    stream, tensors = current_stream(), _tensors((arguments, options))
    for tensor in tensors:
        if isinstance(tensor, TwinTensor):
            writer, number = tensor.inner.untyped_storage().written
            if writer is not stream and number > writer.finished:
                raise RuntimeError(f"{function} does not wait for another stream's write")
        elif tensor.ndim and function.overloadpacket not in MAY_MIX:
            raise RuntimeError(f"{function} got tensors on two devices, twin and cpu")
    if torch._C._current_graph_task_id() < 0:  # torch runs backward passes on a thread of its own
        BACKEND.calls.add((threading.current_thread().name, stream))
    if function.overloadpacket in LAYERS:
        BACKEND.batch_sizes[len(arguments[function.overloadpacket is aten.addmm])] += 1
    if function is aten.copy_.default:
        return _copy(*arguments, **options)

    leaves = options.get("device") is not None and torch.device(options["device"]).type == "cpu"
    if "device" in options:
        options["device"] = "cpu"
    outer = {id(getattr(tensor, "inner", tensor)): tensor for tensor in tensors}
    result = function(*tree_map(_unwrap, arguments), **tree_map(_unwrap, options))
    if stream.recording:
        stream.recording.note(function, *tree_map(_unwrap, (arguments, options)), result)
    given = dict(zip((one.name for one in function._schema.arguments), arguments, strict=False))
    for one in function._schema.arguments:
        if one.alias_info and one.alias_info.is_write:
            for tensor in tree_leaves((given | options).get(one.name)):
                if isinstance(tensor, TwinTensor):
                    tensor.inner.untyped_storage().written = stream.enqueue()
    if leaves or function is aten._local_scalar_dense.default:
        stream.synchronize()
        return result

    def wrap(value):
        if not torch.is_tensor(value):
            return value
        return outer[id(value)] if id(value) in outer else TwinTensor(value)

    return tree_map(wrap, result)


def _copy(target, source, non_blocking=False):
    stream, into, values = current_stream(), _unwrap(target), _unwrap(source)
    into.copy_(values)
    if stream.recording:
        stream.recording.note(aten.copy_.default, (into, values), {}, into)
    if into is not target:
        into.untyped_storage().written = stream.enqueue()
    host = target if into is target else source if values is source else None
    if host is None:
        return target
    if not (non_blocking and hasattr(host.untyped_storage(), "is_pinned_for_twin")):
        stream.synchronize()
        return target
    array = host.numpy()
    expected = array.copy()

    def arrive():
        if host is target:
            array[:] = expected
        elif array.tobytes() != expected.tobytes():
            raise RuntimeError("a pinned buffer was changed while it was being copied")

    if host is target:
        array[:] = float("nan")
    stream.enqueue(arrive)
    return target


def _unwrap(value):
    return value.inner if isinstance(value, TwinTensor) else value


def _allocate(memory):
    def change(size):
        with _lock:
            BACKEND.bytes += size
            BACKEND.peak_bytes = max(BACKEND.peak_bytes, BACKEND.bytes)

    if memory.nbytes() > BACKEND.limit:
        raise torch.OutOfMemoryError("twin out of memory")
    change(memory.nbytes())
    weakref.finalize(memory, change, -memory.nbytes())


def _pin(tensor):
    if not BACKEND.has_streams:
        raise NotImplementedError("twin has no pinned memory")
    BACKEND.pinned += 1
    tensor = tensor.clone()
    tensor.untyped_storage().is_pinned_for_twin = True
    return tensor


def _made_on_the_cpu(function):
    def make(*arguments, **options):
        return TwinTensor(function(*arguments, **options | {"device": "cpu", "pin_memory": False}))

    return make


def _in_low_precision(function):
    def cast(*arguments):
        dtype = torch.get_autocast_dtype("twin")
        with torch.autocast("twin", enabled=False):
            return function(*(x.to(dtype) if torch.is_tensor(x) else x for x in arguments))

    return cast


def register():
    """For good, and before the first backward pass. False if this torch cannot do it."""
    setup = getattr(backend_registration, "_setup_privateuseone_for_python_backend", None)
    if setup is None:
        return False
    setup("twin", BACKEND)
    for function in (aten.empty.memory_format, aten.empty_strided.default, aten.arange.default):
        _kernels.impl(function, _made_on_the_cpu(function), "PrivateUse1")
    _kernels.impl("_copy_from", lambda source, to, *rest: _copy(to, source, *rest), "PrivateUse1")
    _fallbacks.fallback(torch.library.fallthrough_kernel, "AutocastPrivateUse1")
    for function in (aten.linear.default, aten.conv2d.default):
        _kernels.impl(function, _in_low_precision(function), "AutocastPrivateUse1")
    # A device that is written in Python cannot bring these by any other way.
    torch.Tensor.pin_memory = _pin
    torch.Stream, torch.Event = Stream, Event
    torch.accelerator.current_stream = current_stream
    torch.accelerator.set_stream = lambda stream: setattr(_thread, "stream", stream)
    return True


BACKEND, _default_stream = Backend(), Stream()
_thread, _lock = threading.local(), threading.RLock()
_kernels, _fallbacks = torch.library.Library("aten", "IMPL"), torch.library.Library("_", "IMPL")

if __name__ == "__main__":
    from deeptt.cli import main

    BACKEND.available = register()
    sys.exit(main())
