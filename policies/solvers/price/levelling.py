"""The coordinator's price step, which levels the load over the slots. It reads sums only."""

import math

import numpy as np

from policies.arrays import Floats
from policies.jit import kernel

MEMORY = 4
LOWEST_LOG_PRICE = -60.0


class Leveller:
    """A diagonal Newton step on ln p, with Anderson acceleration."""

    def __init__(self, prices: Floats) -> None:
        self.prices = prices
        self._history = np.empty((2, MEMORY + 1, prices.size))
        self._state = np.array([0.0, math.inf])

    def forget(self) -> None:
        """Drop the past steps, which mislead once the twins' problem has changed."""
        self._state[:] = 0, math.inf

    def step(self, sums: Floats, level: float) -> None:
        prices = np.empty_like(self.prices)
        _step(self.prices, sums, level, self._history, self._state, prices)
        self.prices = prices


@kernel
def read_market(prices: Floats, sums: Floats) -> tuple[float, float, float]:
    """The price of all slots in use, their price-weighted mean load, and the peak load."""
    total = spent = peak = 0.0
    for t in range(prices.size):
        if sums[prices.size + t] > 0:
            total += prices[t]
        spent += prices[t] * sums[t]
        peak = max(peak, sums[t])
    return total, spent / total, peak


@kernel
def _step(prices: Floats, sums: Floats, level: float, history: Floats, state: Floats, out: Floats) -> None:
    """`history` holds past steps and the points they led to; `state` their number and the last size."""
    size = prices.size
    steps, points = history[0], history[1]
    for age in range(MEMORY, 0, -1):
        for t in range(size):
            steps[age, t], points[age, t] = steps[age - 1, t], points[age - 1, t]
    norm = 0.0
    for t in range(size):
        load, slope = sums[t], sums[size + t]
        step = -1.0 if slope > 0 else 0.0
        if load > 0:
            step = min(max(math.log(load / level) * load / slope, -1.0), 1.0)
        steps[0, t], points[0, t] = step, math.log(prices[t])
        norm += step * step
    past = int(state[0])
    if norm > state[1]:
        past = 0
    state[0], state[1] = min(past + 1, MEMORY), norm
    for t in range(size):
        points[0, t] += steps[0, t]

    # Least squares by Gram-Schmidt: the mix of past points whose mixed step is smallest.
    basis, moves = np.empty((past, size)), np.empty((past, size))
    shift = np.zeros(size)
    for j in range(past):
        for t in range(size):
            basis[j, t], moves[j, t] = steps[0, t] - steps[j + 1, t], points[0, t] - points[j + 1, t]
        for i in range(j):
            overlap = _dot(basis[j], basis[i])
            for t in range(size):
                basis[j, t] -= overlap * basis[i, t]
                moves[j, t] -= overlap * moves[i, t]
        length = _dot(basis[j], basis[j])
        scale = 1 / math.sqrt(length) if length > 1e-6 * norm else 0.0
        weight = _dot(basis[j], steps[0]) * scale
        for t in range(size):
            basis[j, t] *= scale
            moves[j, t] *= scale
            shift[t] -= weight * moves[j, t]
    reach = 1 / max(1.0, shift.max(), -shift.min())
    for t in range(size):
        out[t] = points[0, t] + reach * shift[t]
    top = out.max()
    for t in range(size):
        out[t] = math.exp(max(out[t] - top, LOWEST_LOG_PRICE))
    for age in range(MEMORY + 1):
        for t in range(size):
            points[age, t] -= top


@kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for t in range(first.size):
        total += first[t] * second[t]
    return total
