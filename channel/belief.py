"""What measurements of the fading say of its future: a Gaussian, by Wiener's linear prediction.

With R the correlations among the measurements plus their noise, and r those between them and a later slot,
h in that slot has the mean r R^-1 y and the variance 1 - r R^-1 r.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from channel.arrays import Complexes, Floats, Ints, Singles

NOISE_BANK = 1 << 20


class Knowledge(NamedTuple):
    """All that a predictor's weights depend on. `noise` is a measurement's, over the mean power of h."""

    correlation: Callable[[float, Floats], Floats]
    cycles: float
    measurements: int
    noise: float


class Belief:
    """The gains at `lags` after the latest of some `measured` values of h, which come latest first."""

    def __init__(self, knowledge: Knowledge, measured: Complexes, lags: range, path_gain: Floats) -> None:
        self._knowledge, self._first_lag = knowledge, lags.start
        self._correlation, weights, variance = _wiener(knowledge, _reach(lags.stop - 1))
        self._mean = weights[lags.start : lags.stop] @ measured.view(np.float64).reshape(-1, 2)
        known = np.einsum("ij,ij->i", self._mean, self._mean)
        self._power = known + variance[lags.start : lags.stop]
        self.gains: Floats = self._power * path_gain
        self.spread: Floats = 1 - (known / self._power) ** 2

    def coherence(self, slots: int) -> Floats:
        coherence: Floats = self._correlation[:slots] ** 2
        return coherence

    def futures(self, slots: Ints, count: int, draw: int) -> Singles:
        factor = _error_factor(self._knowledge, tuple((slots + self._first_lag).tolist()))
        parts = factor @ _white_noise(draw, 2 * len(slots) * count).reshape(2, len(slots), count)
        parts += self._mean[slots].T[:, :, None].astype(np.float32)
        parts *= parts
        futures: Singles = (parts[0] + parts[1]) / self._power[slots, None].astype(np.float32)
        return futures


def _reach(lag: int) -> int:
    """A power of two, so that windows of many lengths share their weights."""
    return 1 << lag.bit_length()


@lru_cache(maxsize=256)
def _wiener(knowledge: Knowledge, reach: int) -> tuple[Floats, Floats, Floats]:
    """By lag, up to `reach`: the correlation of h, the weights (lags, measurements), and the error's variance."""
    size = knowledge.measurements
    correlation = knowledge.correlation(knowledge.cycles, np.arange(reach + size, dtype=np.float64))
    between = sliding_window_view(correlation, size)[:reach]
    among = correlation[np.abs(np.arange(size)[:, None] - np.arange(size))] + knowledge.noise * np.eye(size)
    weights = np.ascontiguousarray(np.linalg.solve(among, between.T).T)
    return correlation, weights, np.maximum(1 - (weights * between).sum(axis=1), 1e-12)


@lru_cache(maxsize=1024)
def _error_factor(knowledge: Knowledge, chosen: tuple[int, ...]) -> Singles:
    """L such that L L^T is the covariance of the errors' real parts at the `chosen` lags."""
    lags = np.array(chosen)
    correlation, weights, _ = _wiener(knowledge, _reach(chosen[-1]))
    between = correlation[lags[:, None] + np.arange(knowledge.measurements)]
    values, vectors = np.linalg.eigh(correlation[np.abs(lags[:, None] - lags)] - weights[lags] @ between.T)
    factor: Singles = (vectors * np.sqrt(np.maximum(values, 0) / 2)).astype(np.float32)
    return factor


def _white_noise(draw: int, size: int) -> Singles:
    """Drawing normal numbers would take longer than all the rest, so they come from a random place in a bank."""
    if 4 * size > NOISE_BANK:
        return np.random.default_rng(draw).standard_normal(size, dtype=np.float32)
    start = draw % (NOISE_BANK - size)
    return _bank()[start : start + size]


@cache
def _bank() -> Singles:
    return np.random.default_rng(0).standard_normal(NOISE_BANK, dtype=np.float32)
