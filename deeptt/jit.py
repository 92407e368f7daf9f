"""The one way in which loops are compiled."""

import inspect
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import intrinsic, is_jitted

Function = TypeVar("Function", bound=Callable)


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` on first use, and keep the result on disk where that is possible.

    Kernels are serial, because Numba's thread pool would reset torch's thread count.
    """
    # Numba's cache watches only a kernel's own file. It is filed under the kernel's name, so
    # the name is made to change with the files of the kernels that it may call.
    function.__qualname__ += f"_{_imported_kernels_checksum(function):x}"
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no cache folder is writable
        return numba.njit(**options)(function)


def inlined_kernel(function: Function) -> Function:
    """A kernel that is copied into its callers, where passing many arrays is the main cost."""
    return kernel(function, forceinline=True)


@intrinsic
def count_bits(context: Any, word: Any) -> Any:
    """In a kernel: how many bits of an integer are set, in one instruction."""
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


def uncompiled(function: Function) -> Function:
    """A kernel as plain Python, so that it can call back into Python."""
    return getattr(function, "py_func", function)


def _imported_kernels_checksum(function: Callable) -> int:
    checksum = 0
    for value in list(function.__globals__.values()):
        if is_jitted(value) and value.__module__ != function.__module__:
            source = Path(inspect.getfile(value.py_func)).read_bytes()
            # Its own name brings in the files that it depends on in turn.
            checksum = zlib.crc32(source + value.__qualname__.encode(), checksum)
    return checksum
