"""The one way a function becomes a Numba kernel.

Python and other kernels may both call a kernel, and `NUMBA_DISABLE_JIT=1` leaves it plain Python, for a debugger.
Floats behave as NumPy's do: a division by 0 gives an infinity.
"""

from collections.abc import Callable
from functools import wraps
from time import perf_counter
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.experimental import structref
from numba.extending import overload, register_jitable

from policies.kernel_cache import KernelCache, NotLoadedError, loading

Function = TypeVar("Function", bound=Callable[..., object])

OPTIONS = {"error_model": "numpy", "forceinline": True}

_caches: dict[object, KernelCache] = {}
_pointers: dict[object, "_Pointer"] = {}


def stopwatch_s() -> float:
    """The wall clock for all that is timed. It stands still while a kernel compiles or loads."""
    return perf_counter() - loading.seconds


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code for later runs."""
    return _compiled(function, OPTIONS | {"fastmath": False})


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that its loops run on several slots at once.

    Such a loop either writes or adds up. One that writes runs slot by slot if its arrays happen to lie close in
    memory, so its sums would differ in their last digits from run to run. Write a square as a product: Numba
    compiles `**` once for a process, so its last digit would depend on which kernel was compiled first.
    """
    return _compiled(function, OPTIONS | {"fastmath": {"reassoc", "contract", "nsz"}})


def formula(function: Function) -> Function:
    """A function that stays plain Python, where it may take arrays, and that kernels may call on numbers."""
    return cast(Function, register_jitable(**OPTIONS)(function))


def as_argument(function: Function, *examples: object) -> Function:
    """A kernel that returns nothing, for another kernel to take and to call with arguments like these.

    Each of the two is compiled once, whichever others it meets.
    """
    if numba.config.DISABLE_JIT:
        return function
    if (key := (function, *map(type, examples))) not in _pointers:
        signature = numba.types.none(*map(numba.typeof, examples))
        _pointers[key] = _Pointer(_caches[function].load_cfunc(signature), signature)
    return cast(Function, _pointers[key])


class _Pointer(numba.types.WrapperAddressProtocol):  # type: ignore[misc]
    """Numba's first-class function. It states its type, which Numba would otherwise work out in every call."""

    def __init__(self, cfunc: Any, signature: Any) -> None:
        self._cfunc, self._signature, self._numba_type_ = cfunc, signature, numba.types.FunctionType(signature)

    def __wrapper_address__(self) -> Any:
        return self._cfunc.address

    def signature(self) -> Any:
        return self._signature


@structref.register
class _HeldType(numba.types.StructRef):  # type: ignore[misc]
    pass


class _Held(structref.StructRefProxy):  # type: ignore[misc]
    pass


structref.define_proxy(_Held, _HeldType, ["values"])

Held: Any = (lambda values: SimpleNamespace(values=values)) if numba.config.DISABLE_JIT else _Held
"""A kernel may put a tuple of `values` into one. Passing it takes less time than passing each array."""


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)
    cache = KernelCache(function, options)

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        started = perf_counter()
        try:
            return cache.run(*args, **kwargs)
        except NotLoadedError:
            loading.seconds += perf_counter() - started
        return cache.load_and_run(*args, **kwargs)

    # Called by another kernel, it becomes part of that one's machine code, and needs no cache of its own.
    overload(call, jit_options=options, strict=False)(lambda *args, **kwargs: function)
    _caches[call] = cache
    return cast(Function, call)
