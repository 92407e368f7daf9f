"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import TypeVar

import numba

Function = TypeVar("Function", bound=Callable)


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the result on disk where that is possible.

    A kernel calls only kernels of its own file: Numba's cache misses edits to any other.
    Kernels are serial, because Numba's thread pool would reset torch's thread count.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no cache folder is writable
        return numba.njit(**options)(function)
