"""Means over seeds with their intervals, and paired differences. NaN stands for a run with no value."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from experiments.report.tables import Array

ROUNDING = 1e-12
"""Relative differences below this are the arithmetic's, or a spreadsheet's."""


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


def tightest(bounds: Array, axes: Sequence[int]) -> Array:
    """Each seed's largest lower bound along `axes`, which keep a length of one."""
    return np.asarray(np.fmax.reduce(bounds, axis=tuple(axes), keepdims=True))
