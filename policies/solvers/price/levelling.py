"""The coordinator's price step, which levels the load over the slots. It reads sums only."""

import math

import numpy as np

from policies.arrays import Floats
from policies.jit import kernel

MEMORY = 5
LONGEST_SHIFT = 2.0
LOWEST_LOG_PRICE = -60.0
LOWEST_PLAIN_PRICE = 1e-4

BASIS, MIXED, WEIGHTS, ROWS = MEMORY + 1, 2 * MEMORY + 1, 2 * MEMORY + 2, 2 * MEMORY + 3
"""The history's first rows each hold a plain step and then the ln p that it led to, latest first. The rows from
BASIS on are scratch, of the same form.
"""


class Leveller:
    """A diagonal Newton step on ln p, with Anderson acceleration.

    An accelerated step that lowers the `merit` is taken back, and replaced by the plain one. Where there is
    no merit to judge by (NaN), the memory is dropped whenever the step grows.
    """

    def __init__(self, prices: Floats) -> None:
        self.prices = prices
        self._history = np.zeros((ROWS, 2 * prices.size))
        self.forget()

    def forget(self) -> None:
        """Drop the past steps, which mislead once the twins' problem has changed."""
        self._past, self._size, self._merit = 0, math.inf, 0.0

    def step(self, sums: Floats, level: float, merit: float) -> None:
        prices = np.empty(self.prices.size)
        if self._past > 1 and merit < self._merit * (1 - 1e-7):
            _post(self._history, 0, 1, prices)
            self._past = 1
        else:
            limit = self._size if math.isnan(merit) else math.inf
            self._past, self._size = _step(self.prices, sums, level, self._history, self._past, limit, prices)
            self._merit = merit
        self.prices = prices


def load_kernels() -> None:
    """A tiny problem may take no step back."""
    _post(np.ones((1, 2)), 0, 1, np.ones(1))


@kernel
def overwrite(kept: Floats, prices: Floats) -> None:
    """Put `prices` at the start of `kept`, scaled to the sum of those that they replace."""
    before = after = 0.0
    for t in range(prices.size):
        before, after = before + kept[t], after + prices[t]
    for t in range(prices.size):
        kept[t] = prices[t] * (before / after)


@kernel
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


@kernel
def _post(history: Floats, row: int | np.int64, past: int, out: Floats) -> None:
    """Fill `out` with a row's prices. Only their ratios matter: the highest becomes 1, and the `past` moves too."""
    size, top = out.size, -math.inf
    for t in range(size, 2 * size):
        top = max(top, history[row, t])
    for t in range(size, 2 * size):
        out[t - size] = math.exp(max(history[row, t] - top, LOWEST_LOG_PRICE))
        for age in range(past):
            history[age, t] -= top


@kernel
def _newton(load: float, slope: float, level: float) -> float:
    """The change in ln p that brings one slot's load to the level."""
    if load > 0:
        return min(max(math.log(load / level) * load / slope, -1.0), 1.0)
    return -1.0 if slope > 0 else 0.0


@kernel
def _step(
    prices: Floats, sums: Floats, level: float, history: Floats, past: int, limit: float, out: Floats
) -> tuple[int, float]:
    """Fill `out` with the next prices. Returns the steps now in `history`, and this one's squared size."""
    size, past, latest, mixed = prices.size, min(past, MEMORY), history[0], history[MIXED]
    for age in range(past, 0, -1):
        _mix(history[age], 0.0, latest, 1.0, history[age - 1])
    weights, weight = history[WEIGHTS, :size], 0.0  # the dual's curvature: slots that cost nothing have no say
    for t in range(size):
        step, curvature = _newton(sums[t], sums[size + t], level), prices[t] * sums[size + t]
        latest[t], latest[size + t], weights[t], mixed[size + t] = step, math.log(prices[t]) + step, curvature, 0.0
        weight += curvature
    norm = _dot(latest, latest, weights) / weight
    if norm > limit:
        past = 0

    # Least squares by Gram-Schmidt: the mix of past points whose mixed step is smallest.
    for age in range(past):
        basis = history[BASIS + age]
        _mix(basis, 1.0, latest, -1.0, history[age + 1])
        whole = _dot(basis, basis, weights)
        for row in range(BASIS, BASIS + age):
            _mix(basis, 1.0, basis, -_dot(basis, history[row], weights), history[row])
        length = _dot(basis, basis, weights)
        scale = 1 / math.sqrt(length) if length > 1e-8 * whole + 1e-200 else 0.0
        share = _dot(basis, latest, weights) * scale
        _mix(basis, scale, basis, 0.0, basis)
        _mix(mixed, 1.0, mixed, -share, basis)
    longest = LONGEST_SHIFT
    for t in range(size, 2 * size):
        longest = max(longest, abs(mixed[t]))
    _mix(mixed, 1.0, latest, LONGEST_SHIFT / longest, mixed)
    _post(history, np.int64(MIXED), past + 1, out)
    return past + 1, norm


@kernel
def _mix(out: Floats, first_part: float, first: Floats, second_part: float, second: Floats) -> None:
    for t in range(out.size):
        out[t] = first_part * first[t] + second_part * second[t]


@kernel
def _dot(first: Floats, second: Floats, weights: Floats) -> float:
    total = 0.0
    for t in range(weights.size):
        total += first[t] * second[t] * weights[t]
    return total
