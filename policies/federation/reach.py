"""What one user could carry with the band to itself."""

import math

import numpy as np

from policies.arrays import Bools, Floats, Ints
from policies.jit import kernel

REACH = 1 - 1e-6
"""A twin counts on no more than this much of what it could carry alone."""


@kernel
def within_reach(snr: Floats, need: float, band: float, allowance: int) -> float:
    """`need`, or what the whole of `band` would carry in the best `allowance` slots if that is less."""
    total = 0.0
    for t in range(min(allowance, snr.size)):
        total += band * math.log1p(snr[t] / band)
        if total * REACH >= need:  # most users are far from their limit, and leave here soon
            return need
    efficiencies = np.empty(snr.size)
    for t in range(snr.size):
        efficiencies[t] = math.log1p(snr[t] / band)
    return min(need, REACH * band * top_sum(efficiencies, allowance))


def are_within_reach(snr: Floats, need: Floats, band: float, allowance: Ints) -> Bools:
    """Who carries its `need` with the whole of `band` in its best `allowance` slots."""
    best_first = np.sort(snr)[:, ::-1]
    efficiency = np.log1p(best_first / band).sum(axis=1, where=np.arange(snr.shape[1]) < allowance[:, None])
    reaching: Bools = REACH * band * efficiency >= need
    return reaching


@kernel
def top_sum(values: Floats, count: int) -> float:
    """The sum of the `count` largest values. It picks out those or the rest, whichever are fewer."""
    if 2 * count <= values.size:
        return _signed_top_sum(values, count, 1.0)
    total = 0.0
    for value in values:
        total += value
    return total - least_sum(values, values.size - count)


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
