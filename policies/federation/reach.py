"""What one user could carry with the band to itself."""

import math

import numpy as np

from policies.arrays import Floats
from policies.jit import kernel

REACH = 1 - 1e-6
"""A twin counts on no more than this much of what it could carry alone."""


@kernel
def within_reach(snr: Floats, need: float, band: float, allowance: int) -> float:
    """`need`, or what the whole of `band` would carry in the best `allowance` slots if that is less."""
    total, nats = 0.0, np.empty(snr.size)
    for t in range(snr.size):
        nats[t] = math.log1p(snr[t] / band)
        total += band * nats[t]
        if t < allowance and total * REACH >= need:  # most users are far from their limit, and leave here soon
            return need
    return min(need, REACH * band * top_sum(nats, allowance))


@kernel
def top_sum(values: Floats, count: int) -> float:
    """The sum of the `count` largest values. It picks out those or the rest, whichever are fewer."""
    sign, total = 1.0, 0.0
    if 2 * count > values.size:
        sign, count = -1.0, values.size - count
        for value in values:
            total += value
    return total + _signed_top_sum(values, count, sign)


@kernel
def least_sum(values: Floats, count: int) -> float:
    """The sum of the `count` least values, however large the rest are."""
    return -_signed_top_sum(values, count, -1.0)


@kernel
def _signed_top_sum(values: Floats, count: int, sign: float) -> float:
    """The sum of the `count` largest of `sign` times the values, by insertion."""
    if count <= 0:
        return 0.0
    best = np.empty(count)
    for place in range(count):
        best[place] = -math.inf
    for value in values:
        if sign * value > best[0]:
            place = 0
            while place + 1 < count and best[place + 1] < sign * value:
                best[place] = best[place + 1]
                place += 1
            best[place] = sign * value
    picked = 0.0
    for value in best:
        picked += value
    return picked
