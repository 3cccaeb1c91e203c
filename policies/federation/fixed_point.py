"""Numbers as 128-bit integers with 64 bits after the point, which add exactly and in any order.

An array of them is (2, count): the high words, then the low ones. Arithmetic wraps around, so masks cancel.
"""

import math

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats
from policies.jit import kernel

Words = NDArray[np.uint64]

RANGE = 2.0**63
ONE = 2.0**64


@kernel
def encode(values: Floats, largest: float, pad: Words, start: int, words: Words) -> bool:
    """Fill `words` with `values` plus the pad from `start` on. Returns whether all are within `largest`.

    Values are rounded up, so a load is never understated and whatever is above 0 stays so.
    """
    for i in range(values.size):
        size = abs(values[i])
        if not size < largest:
            return False
        whole = np.int64(size)
        part = (size - whole) * ONE
        high, low = np.uint64(whole), np.uint64(np.ceil(part) if values[i] > 0 else part)
        if values[i] < 0:
            high, low = _negated(high, low)
        words[0, i], words[1, i] = _added(high, low, pad[0, start + i], pad[1, start + i])
    return True


@kernel
def add(words: Words, other: Words, sign: int) -> None:
    """Add `other` to the first of `words`, or with a negative `sign` subtract it."""
    for i in range(other.shape[1]):
        high, low = (other[0, i], other[1, i]) if sign > 0 else _negated(other[0, i], other[1, i])
        words[0, i], words[1, i] = _added(words[0, i], words[1, i], high, low)


@kernel
def total(parts: Words) -> Floats:
    """The sum of (twins, 2, count) words, as floats."""
    words = np.zeros((2, parts.shape[2]), dtype=np.uint64)
    for part in parts:
        add(words, part, 1)
    values = np.empty(words.shape[1])
    for i in range(values.size):
        sign = math.copysign(1.0, np.int64(words[0, i]))
        high, low = (words[0, i], words[1, i]) if sign > 0 else _negated(words[0, i], words[1, i])
        values[i] = sign * (high + low / ONE)
    return values


@kernel
def _added(
    high: np.uint64, low: np.uint64, more_high: np.uint64, more_low: np.uint64
) -> tuple[np.uint64, np.uint64]:
    return high + more_high + np.uint64(low + more_low < low), low + more_low


@kernel
def _negated(high: np.uint64, low: np.uint64) -> tuple[np.uint64, np.uint64]:
    return _added(~high, ~low, np.uint64(0), np.uint64(1))
