"""Reports of a gain (CSI), which may be old and noisy, and what a user can tell from their statistics."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import chndtrix, ndtri

from channel.arrays import Complexes, Floats
from channel.forecasts.measurements import Measuring
from channel.forecasts.predictors import autocovariance

LEVELS = np.arange(1, 64) / 64
LEAST_SLOPE = 1e-3
"""However little the reports say, a higher one is never worse."""
FEWEST_SAMPLES = 20


class Reporting(NamedTuple):
    """Every gain that anyone acts on was measured `delay_slots` earlier, with the errors of `measuring`."""

    delay_slots: int = 0
    measuring: Measuring | None = None

    @property
    def noise(self) -> float:
        return self.measuring.noise if self.measuring else 0.0


EXACT = Reporting()


def with_errors(gains: Floats, mean_gains: Floats, errors: Complexes) -> Floats:
    """The gains as measured. The `errors` are of the amplitude, for a mean gain of 1."""
    measured: Floats = np.abs(np.sqrt(gains) + np.sqrt(mean_gains) * errors) ** 2
    return measured


class ReportLaw(NamedTuple):
    """One user's reports, as multiples of its mean gain: their `quantiles` at the `LEVELS`, and their `mean`.

    `slope` is that of the regression of the true gain on its report. In `coherence_slots`, the correlation of two
    true gains falls to 1 / e.
    """

    quantiles: Floats
    mean: float
    slope: float
    coherence_slots: float

    def expected(self, reports: Floats) -> Floats:
        """The true gains to expect after these reports."""
        expected: Floats = np.maximum(1 + max(self.slope, LEAST_SLOPE) * (reports - self.mean), 0.0)
        return expected


def rician_law(k: float, correlation: float, noise: float, coherence_slots: float) -> ReportLaw:
    """For the Rician factor `k`, and the `correlation` of the scattered fading from a report to the true gain.

    Noise adds to the scattered part. The slope is exact for Rayleigh fading, and leaves out the turning of a ray.
    """
    variance = (1 + 2 * k) / (1 + k) ** 2
    slope = correlation**2 * variance / (variance + noise * (2 + noise))
    k_reported = k / (1 + noise * (1 + k))
    k_db = round(10 * math.log10(k_reported), 1) if k_reported > 1e-3 else -math.inf
    return ReportLaw((1 + noise) * _rician_quantiles(k_db), 1 + noise, slope, coherence_slots)


@lru_cache(maxsize=2048)
def _rician_quantiles(k_db: float) -> Floats:
    k = 10 ** (k_db / 10)
    quantiles: Floats = (
        chndtrix(LEVELS, 2, 2 * k) / (2 + 2 * k) if k_db < 40 else 1 + ndtri(LEVELS) * (2 / k) ** 0.5
    )
    return quantiles


def empirical_law(reports: Floats, lag: int) -> ReportLaw:
    """From past `reports` over their mean, for a true gain `lag` slots after the one that was measured.

    Until there are enough of them, it takes the fading to be Rayleigh, and the reports to hold.
    """
    if reports.size < max(FEWEST_SAMPLES, 2 * lag):
        return rician_law(0.0, 1.0, 0.0, FEWEST_SAMPLES)
    covariance = autocovariance(reports)
    correlation = covariance / covariance[0] if covariance[0] > 1e-18 else np.ones(covariance.size)
    coherence_slots = coherence_of(np.arange(correlation.size, dtype=np.float64), correlation)
    return ReportLaw(np.quantile(reports, LEVELS), 1.0, float(correlation[lag]), coherence_slots)


def coherence_of(lags: Floats, correlations: Floats) -> float:
    """The lag at which they first fall to 1 / e, or else the last. The first is 1, at the lag 0."""
    return float(np.interp(-1 / math.e, -np.minimum.accumulate(correlations), lags))
