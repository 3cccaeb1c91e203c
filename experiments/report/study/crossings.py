"""Where a curve of means crosses a target, with a 95% interval from resampling the seeds.

A curve is straight between the values that were run, and does not exist beyond them.
"""

import math
from dataclasses import dataclass

import numpy as np

from experiments.report.study.statistics import FEWEST_SEEDS, ROUNDING, batched, ends, resampled
from experiments.report.tables import Array


@dataclass(frozen=True)
class Crossing:
    """`at`, `low` and `high` are infinite where they lie beyond the values that were run, on that side.

    `met_at` and `missed_at` are the values on either side of it, or NaN where there is none. `low` and `high` are
    NaN with too few seeds. `times` counts how often the curve crosses.
    """

    at: float
    low: float
    high: float
    met_at: float
    missed_at: float
    times: int
    seeds: int


def margins_of(values: Array, level: float, at_least: bool) -> Array:
    """By how much each value meets the level. It is negative for one that misses."""
    return values - level if at_least else level - values


def trend(margins: Array) -> int:
    """1 if a curve ends with a better mean than it starts with, -1 if with a worse. margins: (values, seeds)."""
    means = _means(margins[~np.isnan(margins).all(axis=1)])
    return int(means[-1] > means[0]) - int(means[-1] < means[0]) if len(means) else 0


def find_crossing(x: Array, margins: Array, rising: bool = False) -> Crossing | None:
    """Where the mean first goes from meeting the target to missing it, or None if there are no runs.

    Args:
        x: (values), in ascending order.
        margins: (values, seeds). NaN stands for no run, and minus infinity for an unbounded miss.
        rising: Whether the target is met toward large x, so that the search starts there. It counts only for a
            curve whose two ends do not tell.
    """
    known = ~np.isnan(margins).all(axis=1)
    if not known.any():
        return None
    x, margins = x[known], margins[known]
    means = _means(margins)
    met = means >= 0
    sign = -1 if (met[-1] if met[0] != met[-1] else rising) else 1
    x, margins, means, met = sign * x[::sign], margins[::sign], means[::sign], met[::sign]
    at = float(_falls(x, means[None])[0][0])
    seeds = int((~np.isnan(margins)).sum(axis=1).min())
    low, high = (
        sorted(sign * end for end in _interval(x, margins)) if seeds >= FEWEST_SEEDS else (math.nan, math.nan)
    )
    last_met = int(np.searchsorted(x, at, "right"))
    met_at, missed_at = (sign * np.r_[np.nan, x, np.nan][last_met : last_met + 2]).tolist()
    return Crossing(sign * at, low, high, met_at, missed_at, int(np.count_nonzero(np.diff(met))), seeds)


def _means(margins: Array) -> Array:
    """A mean that is the target but for rounding meets it."""
    means = np.nanmean(margins, axis=1)
    return np.where(np.abs(means) < ROUNDING * np.nanmean(np.abs(margins), axis=1), 0.0, means)


def _interval(x: Array, margins: Array) -> tuple[float, float]:
    """Every resample counts. One that lacks a point may cross anywhere."""
    finite = np.isfinite(margins)
    curves = resampled(batched(np.where(finite, margins, 0).T), batched(finite.T))
    unbounded = resampled(batched(np.isinf(margins).T), batched(~np.isnan(margins).T), widened=False) > 0
    curves[unbounded] = -np.inf
    earliest, latest = _falls(x, curves)
    lacking = np.isnan(curves).any(axis=1)
    return float(ends(np.where(lacking, -np.inf, earliest))[0]), float(ends(np.where(lacking, np.inf, latest))[1])


def _falls(x: Array, curves: Array) -> tuple[Array, Array]:
    """The earliest and the latest place at which each curve may first fall below 0. curves: (curves, values).

    They differ where it falls to minus infinity. A curve that never falls gives infinity if it ends at or above 0,
    and else minus infinity.
    """
    met = curves >= 0
    falls = met[:, :-1] & ~met[:, 1:]
    earliest = np.where(met[:, -1], np.inf, -np.inf)
    latest = earliest.copy()
    if len(rows := np.flatnonzero(falls.any(axis=1))):
        left = falls[rows].argmax(axis=1)
        above, below = curves[rows, left], curves[rows, left + 1]
        earliest[rows] = x[left] + (x[left + 1] - x[left]) * above / (above - below)
        latest[rows] = np.where(np.isinf(below), x[left + 1], earliest[rows])
    return earliest, latest
