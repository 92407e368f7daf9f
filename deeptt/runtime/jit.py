"""The one way in which loops are compiled."""

import hashlib
import inspect
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.caching import IndexDataCacheFile
from numba.extending import intrinsic, is_jitted

Function = TypeVar("Function", bound=Callable)

BARE = {"forceinline": True, "_nrt": False, "fastmath": {"contract", "reassoc", "nsz"}}

_linked: dict[Any, Any] = {}  # kept for good, since their addresses are in use
_entry_points: dict[tuple, Callable] = {}


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` on first use, and keep the result on disk where that is possible.

    Kernels are serial, because Numba's thread pool would reset torch's thread count.
    """
    # Numba's cache watches only a kernel's own file. It is filed under the kernel's name, so
    # the name is made to change with all else that the kernel may use.
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    named = [value for name, value in function.__globals__.items() if not name.startswith("__")]
    sources = [_source(function.__code__.co_filename), _source(__file__)]
    function.__qualname__ += "_" + checksum([*sources, *named, *cells])
    compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
    with caching_in(""), suppress(RuntimeError):  # no cache folder is writable
        compiled.enable_caching()
        compiled._cache._cache_file.__class__ = _ForgivingCacheFile
    return compiled


def inlined_kernel(function: Function) -> Function:
    """A kernel that is copied into its callers, where passing many arrays is the main cost."""
    return kernel(function, forceinline=True)


def bare_kernel(function: Function) -> Function:
    """An inlined kernel that cannot allocate, and so need not count references to its arrays."""
    return kernel(function, **BARE)


def inner_kernel(function: Function) -> Function:
    """A bare kernel that only other kernels call. With no way in from Python it compiles sooner."""
    return kernel(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **BARE)


def call_typed(compiled: Any, variant: Any, *arguments: Any) -> Any:
    """For a kernel whose arguments always have the same types for the same `variant`. It skips
    Numba's look at them, which for many arrays holds Python's lock ten times as long."""
    if (compiled, variant) not in _entry_points:
        _entry_points[compiled, variant] = compiled.compile(tuple(map(numba.typeof, arguments)))
    return _entry_points[compiled, variant](*arguments)


def with_globals(function: Any, names: dict[str, Any]) -> Any:
    """A copy of `function` for which those global names stand for other values."""
    scope = function.__globals__ | names
    return FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)


def link(function: Callable, first: Any, second: Any, returns: bool) -> int:
    """Compile `function` now, and give the address at which a kernel can `call` it.

    It takes a pointer to numbers of the type `first`, and one to `second` or, for None, an integer.
    It `returns` an integer, or else nothing.
    """
    plain = uncompiled(function)
    kinds = tuple(
        types.int64 if dtype is None else types.CPointer(numba.from_dtype(np.dtype(dtype)))
        for dtype in (first, second)
    )
    if plain.__module__.startswith("deeptt."):
        compiled = kernel(with_globals(plain, {}))
        compiled = _linked.setdefault(compiled.py_func.__qualname__, compiled)
    else:  # a cache would miss changes in its imports
        compiled = _linked.setdefault(plain, numba.njit(plain, error_model="numpy"))
    if kinds not in compiled.overloads:
        compiled.compile(types.int64(*kinds) if returns else kinds)
    result = compiled.overloads[kinds]
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


@intrinsic
def call(context: Any, address: Any, first: Any, second: Any) -> Any:
    """In a kernel: call what `link` compiled, on contiguous arrays. Its errors come through."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds, arguments = list(signature.args[1:]), list(values[1:])
        for i, kind in enumerate(kinds):
            if isinstance(kind, types.Array):
                kinds[i] = types.CPointer(kind.dtype)
                arguments[i] = context.make_array(kind)(context, builder, arguments[i]).data
        convention = context.call_conv
        form = convention.get_function_type(types.int64, kinds).as_pointer()
        function = builder.inttoptr(values[0], form)
        status, result = convention.call_function(builder, function, types.int64, kinds, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(address, first, second if hasattr(second, "ndim") else types.int64), emit


@intrinsic(prefer_literal=True)
def scratch(context: Any, count: Any, dtype: Any) -> Any:
    """In a kernel: a pointer to a constant number of entries, which last until it returns."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(dtype.dtype), count.literal_value)

    return types.CPointer(dtype.dtype)(count, dtype), emit


@intrinsic
def pointer(context: Any, array: Any, index: Any) -> Any:
    """In a kernel: `array[index:]` of a flat array, with no length and no checks."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(context.make_array(array)(context, builder, values[0]).data, values[1:])

    return types.CPointer(array.dtype)(array, types.intp), emit


@intrinsic
def fetch_add(context: Any, array: Any, index: Any, amount: Any) -> Any:
    """In a kernel: add to an int64 entry that other threads add to. Returns what it was."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [values[1]]), values[2], "monotonic")

    return types.int64(array, types.intp, types.int64), emit


@intrinsic
def publish(context: Any) -> Any:
    """In a kernel: a thread that sees a later write of this one's sees the earlier ones too."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.fence("release")

    return types.void(), emit


@intrinsic
def lowest_bit(context: Any, word: Any) -> Any:
    """In a kernel: the place of the lowest bit that is set."""
    is_never_zero = ir.IntType(1)(1)
    return word(word), lambda _, builder, signature, values: builder.cttz(values[0], is_never_zero)


@intrinsic
def highest_bit(context: Any, word: Any) -> Any:
    """In a kernel: the place of the highest bit that is set in an int64, or −1."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sub(values[0].type(63), builder.ctlz(values[0], ir.IntType(1)(0)))

    return types.int64(types.int64), emit


@intrinsic
def reversed_bits(context: Any, word: Any) -> Any:
    """In a kernel: an int64 with the lowest 32 bits of another, in reverse order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.lshr(builder.bitreverse(values[0]), values[0].type(32))

    return types.int64(types.int64), emit


@intrinsic
def count_bits(context: Any, word: Any) -> Any:
    """In a kernel: how many bits of an integer are set, in one instruction."""
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


def uncompiled(function: Function) -> Function:
    """A kernel as plain Python, so that it can call back into Python."""
    return getattr(function, "py_func", function)


@contextmanager
def caching_in(folder: str) -> Iterator[None]:
    """Where functions that are decorated meanwhile are cached. By default: beside their files."""
    before, chosen = numba.config.CACHE_DIR, os.environ.get("NUMBA_CACHE_DIR", "")
    numba.config.CACHE_DIR = str(Path(chosen, Path(folder).name)) if chosen else folder
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before


def cache_folder() -> Path:
    """Where kernels are kept. If that is nowhere, one that cannot be written either."""
    return Path(kernel(with_globals(uncompiled, {})).stats.cache_path or Path(__file__).parent)


def checksum(values: Iterable[Any]) -> str:
    """Of what compiled code would hold of them: constants, kernels and deeptt's modules."""
    digest = hashlib.blake2b(digest_size=8)
    for value in values:
        if isinstance(value, np.ndarray):
            digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
        elif isinstance(value, tuple | list):
            digest.update(checksum(value).encode())
        elif isinstance(value, int | float | str | np.generic | np.dtype | None):
            digest.update(repr(value).encode() + b",")
        elif is_jitted(value):
            digest.update(value.py_func.__qualname__.encode())  # which ends in its own checksum
        elif inspect.ismodule(value) and value.__name__.startswith("deeptt."):
            kernels = list(filter(is_jitted, vars(value).values()))
            digest.update((_source(inspect.getfile(value)) + checksum(kernels)).encode())
    return digest.hexdigest()


@cache
def _source(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


class _ForgivingCacheFile(IndexDataCacheFile):
    """Takes a damaged file for a missing one, so that the kernel is compiled and saved anew."""

    def _load_index(self) -> dict:
        with suppress(Exception):
            return super()._load_index()
        return {}

    def _load_data(self, name: str) -> Any:
        with suppress(Exception):
            return super()._load_data(name)
