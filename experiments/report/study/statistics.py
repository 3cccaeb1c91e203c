"""Means over seeds with their intervals, paired differences, and resamples. NaN stands for a run with no value."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri, stdtrit

from experiments.report.tables import Array

ROUNDING = 1e-12
"""Relative differences below this are the arithmetic's, or a spreadsheet's."""
RESAMPLES, MOST_BATCHES = 2000, 500
"""More seeds than that are resampled in batches, which are as independent as single seeds."""
FEWEST_SEEDS = 5
"""Resamples of fewer give an interval that misses far more often than one time in twenty."""


@dataclass(frozen=True)
class Estimate:
    """One value per point. The 95% interval is mean ± half, and half is NaN below two seeds."""

    mean: Array
    half: Array
    median: Array
    count: Array


def estimate(values: Array) -> Estimate:
    """half = t(0.975, n - 1) s / sqrt(n), over the seeds that have a value. values: (*points, seeds)."""
    count = np.isfinite(values).sum(axis=-1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a point with under two values gives NaN, as it should
        mean, median = np.nanmean(values, axis=-1), np.nanmedian(values, axis=-1)
        half = stdtrit(count - 1, 0.975) * np.nanstd(values, axis=-1, ddof=1) / np.sqrt(count)
    half = np.where(half < ROUNDING * np.abs(mean), 0.0, half)
    return Estimate(np.asarray(mean), half, np.asarray(median), np.asarray(count))


def paired(values: Array, axes: Sequence[int]) -> tuple[dict[int, int], Array]:
    """The reference's place on each of `axes`, and every run less the reference's run on the same seed.

    The reference is the first that has any value. A seed that either side lacks gives NaN, as the reference does.
    """
    others = tuple(axis for axis in range(values.ndim) if axis not in axes)
    known = np.isfinite(values).any(axis=others)
    places = np.unravel_index(np.argmax(known), np.shape(known))
    reference = {axis: int(place) for axis, place in zip(sorted(axes), places, strict=True)}
    index = tuple(
        slice(reference[axis], reference[axis] + 1) if axis in axes else slice(None) for axis in range(values.ndim)
    )
    differences = values - values[index]
    differences[np.abs(differences) < ROUNDING * np.abs(values)] = 0.0
    differences[index] = np.nan
    return reference, differences


def batched(values: Array) -> Array:
    """Sums over the seeds of each batch. values: (seeds, columns)."""
    sums = np.zeros((min(len(values), MOST_BATCHES), values.shape[1]))
    np.add.at(sums, np.arange(len(values)) % len(sums), values)
    return sums


def resampled(sums: Array, counts: Array, widened: bool = True) -> Array:
    """(RESAMPLES, columns): the sum over the count, for seeds drawn with replacement. Both are (seeds, columns).

    All columns share each draw, and every call makes the same draws. Resamples of n seeds spread too little, so
    their distance from the estimate is `widened` by sqrt(n / (n - 1)) t(0.975, n - 1) / z(0.975). The `ends` of a
    plain mean are then close to its t interval.
    """
    draws = _draws(len(sums))
    with np.errstate(invalid="ignore", divide="ignore"):  # a draw with no count gives NaN
        found, centre = (draws @ sums) / (draws @ counts), sums.sum(axis=0) / counts.sum(axis=0)
    n = np.maximum(np.count_nonzero(counts, axis=0), 2)
    factor = np.sqrt(n / (n - 1)) * stdtrit(n - 1, 0.975) / ndtri(0.975) if widened else 1
    return np.asarray(centre + factor * (found - centre))


@lru_cache(maxsize=2)
def _draws(seeds: int) -> Array:
    """(RESAMPLES, seeds): how often each seed is drawn."""
    return np.random.default_rng(0).multinomial(seeds, np.full(seeds, 1 / seeds), RESAMPLES).astype(float)


def ends(resamples: Array) -> tuple[Array, Array]:
    """What leaves out 2.5% of the resamples on each side. They may be infinite."""
    ordered, outside = np.sort(resamples, axis=0), len(resamples) // 40
    return ordered[outside], ordered[-1 - outside]


def tightest(bounds: Array, axes: Sequence[int]) -> Array:
    """Each seed's largest lower bound along `axes`, which keep a length of one."""
    return np.asarray(np.fmax.reduce(bounds, axis=tuple(axes), keepdims=True))
