"""Numbers as 128-bit integers with 64 bits after the point, which add exactly and in any order.

An array of them is (2, count): the high words, then the low ones. Arithmetic wraps around, so masks cancel.
"""

import math

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats, Ints
from policies.jit import inner_kernel, lean_kernel

Words = NDArray[np.uint64]

RANGE = 2.0**63
ONE = 2.0**64


@lean_kernel
def encode(values: Floats, largest: float, pads: Words, start: int, places: Ints, words: Words) -> bool:
    """Fill the `places` of `words` with the rows of `values` plus their pads from `start` on.

    Values are rounded up, so a load is never understated and whatever is above 0 stays so. Returns whether all
    are within `largest`.
    """
    for row in range(places.size):
        pad, word = pads[places[row]], words[places[row]]
        for i in range(values.shape[1]):
            size = abs(values[row, i])
            if not size < largest:
                return False
            whole = np.int64(size)
            part = (size - whole) * ONE
            high, low = np.uint64(whole), np.uint64(np.ceil(part) if values[row, i] > 0 else part)
            if values[row, i] < 0:
                high, low = _negated(high, low)
            word[0, i], word[1, i] = _added(high, low, pad[0, start + i], pad[1, start + i])
    return True


@lean_kernel
def add(words: Words, parts: Words, added: int) -> None:
    """To the start of `words`, add the first `added` of the (parts, 2, count) words, and subtract the rest."""
    highs, lows = words[0], words[1]
    for part in range(len(parts)):
        high, low = parts[part, 0], parts[part, 1]
        if part < added:
            for i in range(low.size):
                highs[i], lows[i] = _added(highs[i], lows[i], high[i], low[i])
        else:
            for i in range(low.size):
                highs[i], lows[i] = highs[i] - high[i] - np.uint64(lows[i] < low[i]), lows[i] - low[i]


@lean_kernel
def total(parts: Words, words: Words, values: Floats) -> None:
    """Fill `values` with the sum of (twins, 2, count) words. `words` is scratch that starts as zeros."""
    add(words, parts, len(parts))
    for i in range(values.size):
        sign = math.copysign(1.0, np.int64(words[0, i]))
        high, low = (words[0, i], words[1, i]) if sign > 0 else _negated(words[0, i], words[1, i])
        values[i] = sign * (high + low / ONE)


@inner_kernel
def _added(
    high: np.uint64, low: np.uint64, more_high: np.uint64, more_low: np.uint64
) -> tuple[np.uint64, np.uint64]:
    return high + more_high + np.uint64(low + more_low < low), low + more_low


@inner_kernel
def _negated(high: np.uint64, low: np.uint64) -> tuple[np.uint64, np.uint64]:
    return _added(~high, ~low, np.uint64(0), np.uint64(1))
