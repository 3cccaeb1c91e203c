"""Numbers as 128-bit integers with 64 bits after the point, which add exactly and in any order.

An array of them is (2, count): the high words, then the low ones. Arithmetic wraps around, so masks cancel.
"""

import math

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats, Ints
from policies.jit import kernel

Words = NDArray[np.uint64]

RANGE = 2.0**63
ONE = 2.0**64


@kernel
def encode(
    values: Floats, span: tuple[int, int, int], largest: float, pads: Words, places: Ints, words: Words
) -> bool:
    """Fill the `places` of `words` with the rows of `values` plus their pads. Returns whether all are in range.

    The `span` is the first value, the first pad, and how many. Places beyond the rows get zeros. Values are rounded
    up, so a load is never understated and whatever is above 0 stays so.
    """
    first, start, count = span
    for row in range(places.size):
        pad, word = pads[places[row]], words[places[row]]
        for step in range(count):
            i, j = np.uint64(first + step), np.uint64(start + step)  # unsigned, which spares the test for i < 0
            value = values[row, i] if row < len(values) else 0.0
            size = abs(value)
            if not size < largest:
                return False
            whole = np.int64(size)
            part = (size - whole) * ONE
            high, low = np.uint64(whole), np.uint64(np.ceil(part) if value > 0 else part)
            if value < 0:
                high, low = _negated(high, low)
            word[0, i], word[1, i] = _added(high, low, pad[0, j], pad[1, j])
    return True


@kernel
def blur(values: Floats, noise: Words, places: Ints, words: Words) -> None:
    """Where one of a row's first values is not 0, its word becomes that of the `noise`, (rows, 2, flags)."""
    for row in range(len(values)):
        for i in range(noise.shape[2]):
            if values[row, i]:
                words[places[row], 0, i], words[places[row], 1, i] = noise[row, 0, i], noise[row, 1, i]


@kernel
def combine(parts: Words, added: int, words: Words) -> None:
    """Fill `words` with the sum of the first `added` of the (parts, 2, count) words, less the rest."""
    highs, lows = words[0], words[1]
    for i in range(lows.size):
        highs[i] = lows[i] = 0
    for part in range(len(parts)):
        high, low = parts[part, 0], parts[part, 1]
        if part < added:
            for i in range(low.size):
                highs[i], lows[i] = _added(highs[i], lows[i], high[i], low[i])
        else:
            for i in range(low.size):
                highs[i], lows[i] = highs[i] - high[i] - np.uint64(lows[i] < low[i]), lows[i] - low[i]


@kernel
def total(parts: Words, values: Floats) -> None:
    """Fill `values` with the sum of (twins, 2, count) words."""
    for i in range(values.size):
        high = low = np.uint64(0)
        for twin in range(len(parts)):
            high, low = _added(high, low, parts[twin, 0, i], parts[twin, 1, i])
        sign = math.copysign(1.0, np.int64(high))
        if sign < 0:
            high, low = _negated(high, low)
        values[i] = sign * (high + low / ONE)


@kernel
def _added(
    high: np.uint64, low: np.uint64, more_high: np.uint64, more_low: np.uint64
) -> tuple[np.uint64, np.uint64]:
    return high + more_high + np.uint64(low + more_low < low), low + more_low


@kernel
def _negated(high: np.uint64, low: np.uint64) -> tuple[np.uint64, np.uint64]:
    return _added(~high, ~low, np.uint64(0), np.uint64(1))
