"""The one way a function becomes a Numba kernel.

Python and other kernels may both call a kernel, and `NUMBA_DISABLE_JIT=1` leaves it plain Python, for a debugger.
Floats behave as NumPy's do: a division by 0 gives an infinity.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted, overload

from policies.kernel_cache import KernelCache, NotLoadedError

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code for later runs."""
    return _compiled(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that its loops run on several slots at once.

    Such a loop either writes or adds up. One that writes runs slot by slot if its arrays happen to lie close in
    memory, so its sums would differ in their last digits from run to run.
    """
    return _compiled(function, fastmath={"reassoc", "contract", "nsz"})


def _compiled(function: Function, **options: Any) -> Function:
    options |= {"error_model": "numpy", "forceinline": True}
    if not is_jitted(numba.njit(function)):
        return np.errstate(all="ignore")(function)
    cache = KernelCache(function, options)

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        try:
            return cache.run(*args, **kwargs)
        except NotLoadedError:
            pass
        return cache.load_and_run(*args, **kwargs)

    # Called by another kernel, it becomes part of that one's machine code, and needs no cache of its own.
    overload(call, jit_options=options, strict=False)(lambda *args, **kwargs: function)
    return cast(Function, call)
