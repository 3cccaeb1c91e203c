"""Numbers as 128-bit integers with 64 bits after the point, which add exactly and in any order.

An array of them is (2, count): the high words, then the low ones. Arithmetic wraps around, so masks cancel.
"""

import math

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats, Ints
from policies.jit import kernel

Words = NDArray[np.uint64]

HIGH, LOW = 0, 1
RANGE = 2.0**63
ONE = 2.0**64


@kernel
def encode(
    values: Floats, first: int, count: int, largest: float, pads: Words, first_pad: int, places: Ints, words: Words
) -> bool:
    """Put `count` of each row's `values`, plus pads, at its place in `words`. Returns whether all are in range.

    Places beyond the rows get zeros. Values are rounded up, so a load is never understated and whatever is above 0
    stays so.
    """
    for row, place in enumerate(places):
        for step in range(count):
            i, j = np.uint64(first + step), np.uint64(first_pad + step)  # unsigned, which spares the test for i < 0
            value = values[row, i] if row < len(values) else 0.0
            size = abs(value)
            if not size < largest:
                return False
            whole = np.int64(size)
            part = (size - whole) * ONE
            high, low = np.uint64(whole), np.uint64(np.ceil(part) if value > 0 else part)
            if value < 0:
                high, low = _negated(high, low)
            words[place, HIGH, i], words[place, LOW, i] = _added(
                high, low, pads[place, HIGH, j], pads[place, LOW, j]
            )
    return True


@kernel
def blur(values: Floats, noise: Words, places: Ints, words: Words) -> None:
    """Where one of a row's first values is not 0, its word becomes that of the `noise`, (rows, 2, flags)."""
    for row in range(len(values)):
        for i in range(noise.shape[2]):
            if values[row, i]:
                words[places[row], HIGH, i], words[places[row], LOW, i] = noise[row, HIGH, i], noise[row, LOW, i]


@kernel
def combine(parts: Words, added: int, words: Words) -> None:
    """Fill `words` with the sum of the first `added` of the (parts, 2, count) words, less the rest."""
    highs, lows = words[HIGH], words[LOW]
    for i in range(lows.size):
        highs[i] = lows[i] = 0
    for part in range(len(parts)):
        high, low = parts[part, HIGH], parts[part, LOW]
        if part < added:
            for i in range(low.size):
                highs[i], lows[i] = _added(highs[i], lows[i], high[i], low[i])
        else:
            for i in range(low.size):
                highs[i], lows[i] = highs[i] - high[i] - np.uint64(lows[i] < low[i]), lows[i] - low[i]


def total(parts: Words) -> Floats:
    """The sum of (twins, 2, count) words."""
    values = np.empty(parts.shape[2])
    _add_up(parts, values)
    return values


@kernel
def _add_up(parts: Words, values: Floats) -> None:
    for i in range(values.size):
        high = low = np.uint64(0)
        for twin in range(len(parts)):
            high, low = _added(high, low, parts[twin, HIGH, i], parts[twin, LOW, i])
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
