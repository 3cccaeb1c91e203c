"""Forecasts of a recorded channel, which has no phase and no known Doppler shift: linear maps of its past gains."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_toeplitz

from channel.arrays import Floats, Ints, Singles

PAST_PER_WEIGHT = 8
"""A fit takes this many past gains for each of its weights."""
FLOOR = 0.02
"""Of the mean gain. A linear forecast can fall below 0, which no gain does."""


@dataclass(frozen=True)
class Predictor:
    """`weights`, (lags, order), apply to the latest gains less their `level`, oldest first."""

    weights: Floats
    level: float = 0.0

    @property
    def order(self) -> int:
        return int(self.weights.shape[1])

    def __call__(self, recent: Floats, lags: Ints) -> Floats:
        """recent: (..., order). Gives (..., lags)."""
        gains: Floats = np.maximum(self.level + (recent - self.level) @ self.weights[lags].T, FLOOR * self.level)
        return gains


def fitted(past: Floats, most_order: int, reach: int) -> Predictor:
    """An autoregression, as a predictor for the lags below `reach`.

    It is fitted by the Yule-Walker equations, and its order is the one that Akaike's criterion prefers.
    """
    level, covariance = float(past.mean()), autocovariance(past)
    if past.size < 2 or not covariance[0] > 1e-12 * level**2:
        return Predictor(np.zeros((reach, 1)), level)
    correlation, highest = covariance / covariance[0], max(min(most_order, past.size // PAST_PER_WEIGHT), 1)
    orders = {min(1 << power, highest) for power in range(highest.bit_length() + 1)}
    fits = [solve_toeplitz(correlation[:order], correlation[1 : order + 1]) for order in sorted(orders)]
    best = min(fits, key=lambda fit: past.size * math.log(1 - fit @ correlation[1 : fit.size + 1]) + 2 * fit.size)
    weights = np.r_[np.eye(best.size), np.zeros((reach, best.size))]  # each gain, as a sum of the known ones
    for row in range(best.size, len(weights)):
        weights[row] = best[::-1] @ weights[row - best.size : row]
    return Predictor(weights[best.size - 1 :], level)


def autocovariance(values: Floats) -> Floats:
    size = 2 << values.size.bit_length()
    spectrum = np.fft.rfft(values - values.mean(), size)
    return np.fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[: values.size] / values.size


@dataclass(frozen=True)
class TrackRecord:
    """A forecast's errors, taken to be like those that the same predictor would have made in the `past`."""

    predictor: Predictor
    past: Floats
    lags: Ints

    @cached_property
    def gains(self) -> Floats:
        return self.predictor(self.past[-self.predictor.order :], self.lags)

    @property
    def spread(self) -> Floats:
        return np.zeros(self.lags.size)

    def coherence(self, slots: int) -> Floats:
        covariance = np.r_[autocovariance(self.past), np.zeros(slots)][:slots]
        coherence: Floats = np.maximum(covariance, 0) / covariance[0] if covariance[0] > 0 else np.ones(slots)
        return coherence

    def futures(self, slots: Ints, count: int, draw: int) -> Singles:
        rng, order, lags = np.random.default_rng(draw), self.predictor.order, self.lags[slots]
        past = _lengthened(self.past, 4 * (order + int(lags[-1])), rng)
        nows = rng.integers(order - 1, past.size - lags[-1], count)
        forecasts = self.predictor(sliding_window_view(past, order)[nows - order + 1], lags)
        ratios = np.divide(past[nows[:, None] + lags], forecasts, out=np.ones_like(forecasts), where=forecasts > 0)
        widened = ratios.T * np.maximum(ratios.mean(axis=1), 1e-30) ** self._doubt(int(slots[-1] - slots[0]) + 1)
        futures: Singles = np.minimum(widened, 1e30).astype(np.float32, order="C")
        return futures

    def _doubt(self, span: int) -> float:
        """How much wider new errors are than those in the past that the predictor was fitted to.

        With n independent stretches in that past, it is about 2 / n, as for Student's prediction interval.
        """
        coherence = self.coherence(self.past.size)
        lasting = 2 * coherence[: np.r_[coherence, 0].argmin()].sum()
        return float(min(2 * max(span, lasting) / self.past.size, 1.0))


def _lengthened(past: Floats, least: int, rng: np.random.Generator) -> Floats:
    """A past too short to hold several whole forecasts is drawn out by a block bootstrap."""
    if past.size >= least:
        return past
    block = max(past.size // 3, 1)
    starts = rng.integers(0, past.size, 4 * least // block + 1)
    longer: Floats = past[(starts[:, None] + np.arange(block)).ravel() % past.size]
    return longer
