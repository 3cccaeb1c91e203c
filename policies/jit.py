"""The one way a function becomes a Numba kernel.

Numba checks a cached kernel against its own source file only, so kernels that call each other share a file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, and cache beside the source or in the user's cache folder."""
    try:
        compiled = numba.njit(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # neither place is writable: compile in every process
        compiled = numba.njit(error_model="numpy", **options)(function)
    return cast(Function, compiled)


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that its loops run on several slots at once."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz"}, forceinline=True)
