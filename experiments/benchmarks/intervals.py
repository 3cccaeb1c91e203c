"""95% confidence intervals over seeds. One seed gives a mean and no interval."""

import statistics
from collections.abc import Iterable

import numpy as np

from experiments.report.study.statistics import estimate

Interval = dict[str, float | None]


def interval(values: Iterable[float]) -> Interval:
    """The mean, with Student's t interval."""
    sample = list(values)
    return _around(statistics.fmean(sample), sample)


def ratio(tops: Iterable[float], bottoms: Iterable[float]) -> Interval:
    """The ratio of two means over the same seeds, with the delta method's interval."""
    pairs = list(zip(tops, bottoms, strict=True))
    scale = statistics.fmean(bottom for _, bottom in pairs)
    mean = statistics.fmean(top for top, _ in pairs) / scale
    return _around(mean, [(top - mean * bottom) / scale for top, bottom in pairs])


def _around(mean: float, sample: list[float]) -> Interval:
    if len(sample) < 2:
        return {"mean": mean, "low": None, "high": None}
    half = float(estimate(np.array(sample, float)).half)
    return {"mean": mean, "low": mean - half, "high": mean + half}
