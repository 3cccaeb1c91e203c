"""The coordinator's price step, which levels the load over the slots. It reads sums only."""

import math

import numpy as np

from policies.arrays import Floats
from policies.jit import inner_kernel, kernel, lean_kernel

MEMORY = 5
LONGEST_SHIFT = 2.0
LOWEST_LOG_PRICE = -60.0
LOWEST_PLAIN_PRICE = 1e-4


class Leveller:
    """A diagonal Newton step on ln p, with Anderson acceleration.

    An accelerated step that lowers the `merit` is taken back, and replaced by the plain one. Where there is
    no merit to judge by (NaN), the memory is dropped whenever the step grows.
    """

    def __init__(self, prices: Floats) -> None:
        self.prices = prices
        self._history = np.zeros((2, MEMORY + 1, prices.size))
        self.forget()

    def forget(self) -> None:
        """Drop the past steps, which mislead once the twins' problem has changed."""
        self._past, self._size, self._merit = 0, math.inf, 0.0

    def step(self, sums: Floats, level: float, merit: float) -> None:
        prices = np.empty(self.prices.size)
        if self._past > 1 and merit < self._merit * (1 - 1e-7):
            _post(self._history[1, 0], self._history[1], 1, prices)
            self._past = 1
        else:
            limit = self._size if math.isnan(merit) else math.inf
            self._past, self._size = _step(self.prices, sums, level, self._history, self._past, limit, prices)
            self._merit = merit
        self.prices = prices


def load_kernels() -> None:
    """A tiny problem may take no step back."""
    _post(np.ones(1), np.ones((1, 1)), 1, np.ones(1))


@lean_kernel
def overwrite(kept: Floats, prices: Floats) -> None:
    """Put `prices` at the start of `kept`, scaled to the sum of those that they replace."""
    before = after = 0.0
    for t in range(prices.size):
        before, after = before + kept[t], after + prices[t]
    for t in range(prices.size):
        kept[t] = prices[t] * (before / after)


@lean_kernel
def plain_step(prices: Floats, sums: Floats, level: float, out: Floats) -> float:
    """Fill `out` with the next prices, and further slots with the last. Returns the first slot's move in ln p."""
    size, top = prices.size, 0.0
    for t in range(size):
        out[t] = prices[t] * math.exp(_newton(sums[t], sums[size + t], level))
        top = max(top, out[t])
    moved = abs(math.log(out[0] / prices[0]))
    for t in range(out.size):
        out[t] = max(out[t] / top, LOWEST_PLAIN_PRICE) if t < size else out[size - 1]
    return moved


@lean_kernel
def _post(log_prices: Floats, points: Floats, past: int, out: Floats) -> None:
    """Only ratios of prices matter: make the highest 1, and move the `past` points with it."""
    top = -math.inf
    for t in range(out.size):
        top = max(top, log_prices[t])
    for t in range(out.size):
        out[t] = math.exp(max(log_prices[t] - top, LOWEST_LOG_PRICE))
        for age in range(past):
            points[age, t] -= top


@inner_kernel
def _newton(load: float, slope: float, level: float) -> float:
    """The change in ln p that brings one slot's load to the level."""
    if load > 0:
        return min(max(math.log(load / level) * load / slope, -1.0), 1.0)
    return -1.0 if slope > 0 else 0.0


@kernel
def _step(
    prices: Floats, sums: Floats, level: float, history: Floats, past: int, limit: float, out: Floats
) -> tuple[int, float]:
    """Fill `out` with the next prices. Returns the steps now in `history`, and this one's squared size.

    `history` holds `past` plain steps and the ln p that each led to, latest first.
    """
    size = prices.size
    steps, points = history[0], history[1]
    past = min(past, MEMORY)
    for age in range(past, 0, -1):
        for t in range(size):
            steps[age, t], points[age, t] = steps[age - 1, t], points[age - 1, t]
    weights, weight = np.empty(size), 0.0  # the dual's curvature: slots that cost nothing have no say in the mix
    for t in range(size):
        step = _newton(sums[t], sums[size + t], level)
        steps[0, t], points[0, t], weights[t] = step, math.log(prices[t]) + step, prices[t] * sums[size + t]
        weight += weights[t]
    norm = _dot(steps[0], steps[0], weights) / weight
    if norm > limit:
        past = 0

    # Least squares by Gram-Schmidt: the mix of past points whose mixed step is smallest.
    basis, moves = np.empty((past, size)), np.empty((past, size))
    shift = np.empty(size)
    for t in range(size):
        shift[t] = 0.0
    for j in range(past):
        for t in range(size):
            basis[j, t], moves[j, t] = steps[0, t] - steps[j + 1, t], points[0, t] - points[j + 1, t]
        whole = _dot(basis[j], basis[j], weights)
        for i in range(j):
            overlap = _dot(basis[j], basis[i], weights)
            for t in range(size):
                basis[j, t] -= overlap * basis[i, t]
                moves[j, t] -= overlap * moves[i, t]
        length = _dot(basis[j], basis[j], weights)
        scale = 1 / math.sqrt(length) if length > 1e-8 * whole + 1e-200 else 0.0
        share = _dot(basis[j], steps[0], weights) * scale
        for t in range(size):
            basis[j, t] *= scale
            moves[j, t] *= scale
            shift[t] -= share * moves[j, t]
    longest = LONGEST_SHIFT
    for t in range(size):
        longest = max(longest, abs(shift[t]))
    for t in range(size):
        shift[t] = points[0, t] + LONGEST_SHIFT / longest * shift[t]
    _post(shift, points, past + 1, out)
    return past + 1, norm


@inner_kernel
def _dot(first: Floats, second: Floats, weights: Floats) -> float:
    total = 0.0
    for t in range(first.size):
        total += first[t] * second[t] * weights[t]
    return total
