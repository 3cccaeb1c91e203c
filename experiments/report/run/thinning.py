"""Long series, cut down to what a figure can show without hiding their extremes."""

from dataclasses import dataclass

import numpy as np

from experiments.report.tables import Array

MOST_MARKS, BINS, MOST_STEPS, TAIL_STEPS = 300, 150, 1000, 200


@dataclass(frozen=True)
class Binned:
    """Over equal spans of x. An empty span holds NaN."""

    x: Array
    least: Array
    mean: Array
    most: Array


def binned(x: Array, y: Array) -> Binned:
    edges = np.linspace(x.min(), x.max(), BINS + 1)
    known = np.isfinite(y)
    bins, y = np.clip(np.searchsorted(edges, x[known], "right") - 1, 0, BINS - 1), y[known]
    least, most, count = np.full(BINS, np.nan), np.full(BINS, np.nan), np.bincount(bins, minlength=BINS)
    np.fmin.at(least, bins, y)
    np.fmax.at(most, bins, y)
    mean = np.bincount(bins, y, BINS) / np.where(count > 0, count, np.nan)
    return Binned((edges[1:] + edges[:-1]) / 2, least, mean, most)


def cumulative(values: Array, total: int | None = None) -> tuple[Array, Array]:
    """Steps of the percentage of `total` at or below each value, from 0. They are ever finer toward the largest."""
    ordered, count = np.sort(values), len(values)
    if not count:
        return ordered, ordered
    tail = count - np.geomspace(1, count, TAIL_STEPS).round().astype(int)
    kept = np.union1d(np.linspace(0, count - 1, MOST_STEPS).astype(int), tail)
    return np.r_[ordered[0], ordered[kept]], 100 * np.r_[0, kept + 1] / (total or count)


def some(count: int, most: int) -> Array:
    """Places of a fair sample, the same each time. A fixed stride could pick one user of every period."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])
