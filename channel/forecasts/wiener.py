"""What measurements of the fading say of its future: a Gaussian, by Wiener's linear prediction.

With R the correlations among the measurements plus their noise, and r those between them and a later slot,
h in that slot has the mean r R^-1 y and the variance 1 - r R^-1 r.
"""

import itertools
from collections.abc import Callable
from functools import cache
from threading import Lock
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached
from scipy.linalg import lapack, toeplitz

from channel.arrays import Complexes, Floats, Ints, Singles
from channel.forecasts.path_gain import FUTURE_KNOTS, PathGainForecast

NOISE_BANK, CACHE_BYTES = 1 << 20, 32 << 20


class FadingStatistics(NamedTuple):
    """All that a predictor depends on. `noise` is a measurement's, over the mean power of h."""

    correlation: Callable[[float, Floats], Floats]
    cycles: float
    measurements: int
    noise: float


class WienerForecast:
    """The gains of the twin in one `row` of the `path`, given its `measured` scattered fading, latest first."""

    def __init__(self, statistics: FadingStatistics, measured: Complexes, path: PathGainForecast, row: int) -> None:
        self._statistics, self._path, self._row = statistics, path, row
        self._first_lag, self._k = int(path.lags[0]), path.twin(row).k
        lags = slice(self._first_lag, self._first_lag + path.lags.size)
        self._correlation, cholesky, variance = _wiener(statistics, _reach(lags.stop - 1))
        ahead = self._correlation[lags.start : lags.stop + measured.size - 1]
        weights = _solved(cholesky, measured.view(np.float64).reshape(-1, 2))
        self._scattered = mean = np.array([np.correlate(ahead, part) for part in weights.T]).T
        if self._k:
            mean = mean + self._k**0.5 * self._ray(slice(None)).T
        known = np.einsum("ij,ij->i", mean, mean)
        self._power = (known + variance[lags]) / (1 + self._k)
        self.gains: Floats = self._power * path.path_gain[row]
        self.spread: Floats = 1 - (known / (known + variance[lags])) ** 2

    def coherence(self, slots: int) -> Floats:
        """Shadowing and sight last for the whole plan. They count by their part in the variance of the ln gain."""
        r = self._correlation[:slots]
        coherence: Floats = r**2
        if self._k:
            turned = self._path.phase[self._row, :slots]
            coherence = (coherence + 2 * self._k * r * np.cos(turned - turned[0])) / (1 + 2 * self._k)
        if self._path.propagation.is_random:
            lasting, fading = self._path.log_variance(self._row, slots // 2), float(self.spread[:slots].mean())
            coherence += (1 - coherence) * ((lasting + 1e-6) / (lasting + 1e-6 + fading))
        return coherence

    def futures(self, slots: Ints, count: int, draw: int) -> Singles:
        (factor,) = _error_factor(self._statistics, tuple((slots + self._first_lag).tolist()))
        parts = factor @ _white_noise(draw, 2 * len(slots) * count).reshape(2, len(slots), count)
        parts += self._scattered[slots].T[:, :, None].astype(np.float32)
        multiples, k = self._large_scale(slots, count, draw)
        if self._path.propagation.is_rician:
            parts += np.sqrt(k) * self._ray(slots)[:, :, None].astype(np.float32)
        parts *= parts
        futures: Singles = (parts[0] + parts[1]) / self._power[slots, None].astype(np.float32)
        futures *= multiples / (1 + k)
        return futures

    def _large_scale(self, slots: Ints, count: int, draw: int) -> tuple[Singles | np.float32, Singles | np.float32]:
        if not self._path.propagation.is_random:
            return np.float32(1), np.float32(self._k)
        starts = itertools.count(draw + 2 * len(slots) * count, FUTURE_KNOTS * count)
        return self._path.futures(
            self._row, slots, lambda rows: _white_noise(next(starts), rows * count).reshape(rows, count)
        )

    def _ray(self, slots: Ints | slice) -> Floats:
        """The direct ray's real and imaginary part at unit power, (2, slots)."""
        phase = self._path.phase[self._row, slots]
        return np.array([np.cos(phase), np.sin(phase)])


def _size_bytes(arrays: tuple[Floats | Singles, ...]) -> int:
    """A cache is limited by these, since one entry may be thousands of times another."""
    return 1000 + sum(each.nbytes for each in arrays)


def _reach(lag: int) -> int:
    """A power of two, so that windows of many lengths share their predictor."""
    return 1 << lag.bit_length()


@cached(LRUCache(CACHE_BYTES, _size_bytes), lock=Lock())
def _wiener(statistics: FadingStatistics, reach: int) -> tuple[Floats, Floats, Floats]:
    """The correlation of h by lag, the Cholesky factor of R, and the error's variance by lag, up to `reach`.

    R is a Toeplitz matrix, so from each lag to the next r R^-1 r loses one square and gains another
    (Gohberg and Semencul). That takes one column of the inverse, and no solution for each lag.
    """
    size = statistics.measurements
    correlation = statistics.correlation(statistics.cycles, np.arange(reach + size, dtype=np.float64))
    cholesky = np.linalg.cholesky(toeplitz(correlation[:size]) + statistics.noise * np.eye(size)).T
    column = _solved(cholesky, np.eye(size, 1))[:, 0]
    lost, gained = (np.correlate(correlation, each) ** 2 / column[0] for each in (column, column[::-1]))
    at_first = correlation[:size] @ _solved(cholesky, correlation[:size])
    explained = at_first + np.r_[0, np.cumsum(gained[1:] - lost[:-1])]
    return correlation, cholesky, np.maximum(1 - explained, 1e-12)


def _solved(cholesky: Floats, values: Floats) -> Floats:
    """R^-1 times the values. SciPy's `cho_solve` would take longer to check them than this does to solve."""
    solution: Floats = lapack.dpotrs(cholesky, values)[0]
    return solution


@cached(LRUCache(CACHE_BYTES, _size_bytes), lock=Lock())
def _error_factor(statistics: FadingStatistics, chosen: tuple[int, ...]) -> tuple[Singles]:
    """L such that L L^T is the covariance of the errors' real parts at the `chosen` lags."""
    lags = np.array(chosen)
    correlation, cholesky, _ = _wiener(statistics, _reach(chosen[-1]))
    between = correlation[lags[:, None] + np.arange(statistics.measurements)]
    explained = between @ _solved(cholesky, between.T)
    values, vectors = np.linalg.eigh(correlation[np.abs(lags[:, None] - lags)] - explained)
    return ((vectors * np.sqrt(np.maximum(values, 0) / 2)).astype(np.float32),)


def _white_noise(draw: int, size: int) -> Singles:
    """Drawing normal numbers would take longer than all the rest, so they come from a random place in a bank."""
    if 4 * size > NOISE_BANK:
        return np.random.default_rng(draw).standard_normal(size, dtype=np.float32)
    start = draw % (NOISE_BANK - size)
    return noise_bank()[start : start + size]


@cache
def noise_bank() -> Singles:
    return np.random.default_rng(0).standard_normal(NOISE_BANK, dtype=np.float32)
