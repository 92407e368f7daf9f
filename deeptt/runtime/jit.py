"""The one way in which loops are compiled."""

import inspect
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.extending import intrinsic, is_jitted

Function = TypeVar("Function", bound=Callable)


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` on first use, and keep the result on disk where that is possible.

    Kernels are serial, because Numba's thread pool would reset torch's thread count.
    """
    return _cached(numba.njit, function, nogil=True, **options)


def inlined_kernel(function: Function) -> Function:
    """A kernel that is copied into its callers, where passing many arrays is the main cost."""
    return kernel(function, forceinline=True)


def bare_kernel(function: Function) -> Function:
    """An inlined kernel that cannot allocate, and so need not count references to its arrays."""
    return kernel(function, forceinline=True, _nrt=False, fastmath={"contract", "reassoc", "nsz"})


def c_function(function: Callable, signature: Any) -> Any:
    """Compile `function` now. While the result lives, a kernel can `call` its `address`."""
    plain = uncompiled(function)
    if not plain.__module__.startswith("deeptt."):  # a cache would miss changes in its imports
        return numba.cfunc(signature, error_model="numpy")(plain)
    renamable = FunctionType(plain.__code__, plain.__globals__, closure=plain.__closure__)
    return _cached(partial(numba.cfunc, signature), renamable)


@intrinsic
def call(context: Any, address: Any, first: Any, second: Any) -> Any:
    """In a kernel: call a `c_function` on an array, and on an array or an integer."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data
            if hasattr(kind, "ndim")
            else value
            for kind, value in zip(signature.args[1:], values[1:], strict=True)
        ]
        form = ir.FunctionType(ir.IntType(64), [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(values[0], form.as_pointer()), arguments)

    return numba.int64(address, first, second if hasattr(second, "ndim") else numba.int64), emit


@intrinsic
def lowest_bit(context: Any, word: Any) -> Any:
    """In a kernel: the place of the lowest bit that is set."""
    is_never_zero = ir.IntType(1)(1)
    return word(word), lambda _, builder, signature, values: builder.cttz(values[0], is_never_zero)


@intrinsic
def count_bits(context: Any, word: Any) -> Any:
    """In a kernel: how many bits of an integer are set, in one instruction."""
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


def uncompiled(function: Function) -> Function:
    """A kernel as plain Python, so that it can call back into Python."""
    return getattr(function, "py_func", function)


def _cached(compiler: Callable, function: Callable, **options: Any) -> Any:
    # Numba's cache watches only a kernel's own file. It is filed under the kernel's name, so
    # the name is made to change with the files of the kernels that it may call.
    function.__qualname__ += f"_{_imported_kernels_checksum(function):x}"
    try:
        return compiler(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # no cache folder is writable
        return compiler(error_model="numpy", **options)(function)


def _imported_kernels_checksum(function: Callable) -> int:
    checksum = 0
    for value in list(function.__globals__.values()):
        if inspect.ismodule(value) and value.__name__.startswith("deeptt."):  # of intrinsics
            checksum = zlib.crc32(Path(inspect.getfile(value)).read_bytes(), checksum)
        elif is_jitted(value) and value.__module__ != function.__module__:
            source = Path(inspect.getfile(value.py_func)).read_bytes()
            # Its own name brings in the files that it depends on in turn.
            checksum = zlib.crc32(source + value.__qualname__.encode(), checksum)
    return checksum
