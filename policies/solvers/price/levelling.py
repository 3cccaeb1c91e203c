"""The coordinator's price step, which levels the load over the slots. It reads sums only."""

import math

import numpy as np

from policies.arrays import Floats
from policies.jit import kernel

MEMORY = 5
LONGEST_SHIFT = 2.0
LOWEST_LOG_PRICE = -60.0
LOWEST_PLAIN_PRICE = 1e-4


class Leveller:
    """A diagonal Newton step on ln p, with Anderson acceleration. Only the prices' ratios matter: the highest is 1.

    An accelerated step that lowers the `merit` is taken back, and replaced by the plain one. Where there is
    no merit to judge by (NaN), the memory is dropped whenever the step grows.
    """

    def __init__(self, prices: Floats) -> None:
        self.prices = prices
        self._steps, self._targets = np.zeros((MEMORY + 1, prices.size)), np.zeros((MEMORY + 1, prices.size))
        """The last plain steps, latest first, and the ln p that each led to."""
        self.forget()

    def forget(self) -> None:
        """Drop the past steps, which mislead once the twins' problem has changed."""
        self._past, self._size, self._merit = 0, math.inf, 0.0

    def step(self, sums: Floats, level: float, merit: float) -> None:
        stepped = np.empty(self.prices.size)
        if self._past > 1 and merit < self._merit * (1 - 1e-7):
            self._past = 1
            post(self._targets[0], self._targets, self._past, stepped)
        else:
            limit, self._merit = self._size if math.isnan(merit) else math.inf, merit
            self._past, self._size = _accelerated_step(
                self.prices, sums, level, self._steps, self._targets, min(self._past, MEMORY), limit, stepped
            )
        self.prices = stepped


@kernel
def overwrite(kept: Floats, prices: Floats) -> None:
    """Put `prices` at the start of `kept`, scaled to the sum of those that they replace."""
    scale = kept[: prices.size].sum() / prices.sum()
    for t in range(prices.size):
        kept[t] = prices[t] * scale


@kernel
def plain_step(prices: Floats, sums: Floats, level: float, stepped: Floats) -> float:
    """Set the `stepped` prices, and any further slots to the last. Returns the first slot's move in ln p."""
    size, highest = prices.size, 0.0
    for t in range(size):
        stepped[t] = prices[t] * math.exp(_newton(sums[t], sums[size + t], level))
        highest = max(highest, stepped[t])
    moved = abs(math.log(stepped[0] / prices[0]))
    for t in range(stepped.size):
        stepped[t] = max(stepped[t] / highest, LOWEST_PLAIN_PRICE) if t < size else stepped[size - 1]
    return moved


@kernel
def _newton(load: float, slope: float, level: float) -> float:
    """The change in ln p that brings one slot's load to the level."""
    if load > 0:
        return min(max(math.log(load / level) * load / slope, -1.0), 1.0)
    return -1.0 if slope > 0 else 0.0


@kernel
def _accelerated_step(
    prices: Floats,
    sums: Floats,
    level: float,
    steps: Floats,
    targets: Floats,
    past: int,
    limit: float,
    stepped: Floats,
) -> tuple[int, float]:
    """Set the `stepped` prices. Returns how many `steps` and `targets` are now known, and this step's squared size.

    The `past` ones are used unless that size is above the `limit`.
    """
    size, total_curvature = prices.size, 0.0
    curvature = np.empty(size)  # the dual's, as weights: slots that cost nothing have no say
    for age in range(past, 0, -1):
        for t in range(size):
            steps[age, t], targets[age, t] = steps[age - 1, t], targets[age - 1, t]
    for t in range(size):
        steps[0, t] = _newton(sums[t], sums[size + t], level)
        targets[0, t], curvature[t] = math.log(prices[t]) + steps[0, t], prices[t] * sums[size + t]
        total_curvature += curvature[t]
    squared_size = _dot(steps, 0, steps, 0, curvature) / total_curvature
    used = 0 if squared_size > limit else past
    post(_anderson(steps, targets, used, curvature), targets, used + 1, stepped)
    return used + 1, squared_size


@kernel
def post(log_prices: Floats, targets: Floats, known: int, prices: Floats) -> None:
    """Set `prices`, scaled so that the highest is 1. The `known` targets move to the same scale."""
    highest = -math.inf
    for value in log_prices:
        highest = max(highest, value)
    for t in range(prices.size):
        prices[t] = math.exp(max(log_prices[t] - highest, LOWEST_LOG_PRICE))
        for age in range(known):
            targets[age, t] -= highest


@kernel
def _anderson(steps: Floats, targets: Floats, past: int, weights: Floats) -> Floats:
    """The mix of the targets whose mixed step is smallest: least squares, by Gram-Schmidt.

    `basis` spans the differences from the latest step, and `images` holds the same mixes of the targets.
    """
    size = weights.size
    basis, images, shift = np.empty((past, size)), np.empty((past, size)), np.zeros(size)
    for age in range(past):
        for t in range(size):
            basis[age, t], images[age, t] = steps[0, t] - steps[age + 1, t], targets[0, t] - targets[age + 1, t]
        whole = _dot(basis, age, basis, age, weights)
        for earlier in range(age):
            overlap = _dot(basis, age, basis, earlier, weights)
            for t in range(size):
                basis[age, t] -= overlap * basis[earlier, t]
                images[age, t] -= overlap * images[earlier, t]
        rest = _dot(basis, age, basis, age, weights)
        scale = 1 / math.sqrt(rest) if rest > 1e-8 * whole + 1e-200 else 0.0
        share = _dot(basis, age, steps, 0, weights) * scale
        for t in range(size):
            basis[age, t] *= scale
            images[age, t] *= scale
            shift[t] -= share * images[age, t]
    longest, mixed = LONGEST_SHIFT, np.empty(size)
    for value in shift:
        longest = max(longest, abs(value))
    for t in range(size):
        mixed[t] = targets[0, t] + LONGEST_SHIFT / longest * shift[t]
    return mixed


@kernel
def _dot(first: Floats, first_row: int, second: Floats, second_row: int, weights: Floats) -> float:
    total = 0.0
    for t in range(weights.size):
        total += first[first_row, t] * second[second_row, t] * weights[t]
    return total
