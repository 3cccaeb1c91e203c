"""A channel whose gains are given, with no model behind them."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from channel.arrays import Floats
from channel.forecasts import Forecast, Randomness, Window
from channel.forecasts.measurements import Measuring
from channel.forecasts.predictors import Predictor, TrackRecord, fitted
from channel.forecasts.reports import EXACT, Reporting, ReportLaw, empirical_law, with_errors
from channel.protocol import Channel, Truth

ORDER = 64
"""Of a fit, at most, unless `[channel.history]` says otherwise."""
LONGEST_PAST = 4000
"""The slots that a fit looks back over, or four periods if that is more."""
MEAN_PERIODS, LAW_PERIODS = 2, 10
"""The periods over which a user takes its mean gain, and those from which it learns the law of its fading."""


class RecordedChannel(Channel):
    """Nothing is known of the time before slot 0."""

    def __init__(
        self,
        gains: Floats,
        forecast: Forecast,
        period_slots: int,
        measuring: Measuring | None = None,
        reporting: Reporting = EXACT,
    ) -> None:
        self._gains, self._forecast, self.period_slots = gains, forecast, period_slots
        self._reported, self._delay = _measured(gains, reporting.measuring), reporting.delay_slots
        self._measured = _measured(self._reported, measuring)
        self._most_order = measuring.slots if measuring else ORDER
        self._fit = -1, Predictor(np.zeros((0, 1)))

    def gains(self, start: int, stop: int) -> Floats:
        return self._gains[start:stop]

    def truth(self, start: int, stop: int) -> Truth:
        unknown = np.full(stop - start, np.nan)
        return Truth(self.gains(start, stop), unknown, unknown, unknown, unknown, unknown)

    def reports(self, start: int, stop: int) -> Floats:
        return _padded(self._reported, start - self._delay, stop - self._delay)

    def mean_gains(self, start: int, stop: int) -> Floats:
        """The mean of the latest reports."""
        span = MEAN_PERIODS * self.period_slots
        reports = self.reports(start - span, stop)
        totals, counts = np.nancumsum(reports), np.cumsum(~np.isnan(reports))
        count = counts[span:] - counts[:-span]
        means: Floats = (totals[span:] - totals[:-span]) / np.where(count > 0, count, np.nan)
        return means

    def report_law(self, now: int, lag: int) -> ReportLaw:
        first = now + 1 - LAW_PERIODS * self.period_slots
        reports, means = self.reports(first, now + 1), self.mean_gains(first, now + 1)
        return empirical_law(reports[means > 0] / means[means > 0], lag + self._delay)

    def position_m(self, slot: int) -> complex | None:
        return None

    def can_forecast(self, window: Window) -> bool:
        needed = min(window.start - window.now, self.period_slots) if self._forecast.averages else 1
        return not self._forecast.causal or window.now + 1 >= max(needed, 1 + self._delay)

    @classmethod
    def forecasts(cls, channels: Sequence[Self], window: Window, randomness: Randomness) -> Floats:
        return np.array([each.forecast(window) for each in channels])

    def forecast(self, window: Window) -> Floats:
        if not self._forecast.causal:
            return self.gains(window.start, window.stop)
        assert self._forecast.from_record is not None
        return self._forecast.from_record(self, window.aged(self._delay))

    def latest(self, now: int, slots: int) -> Floats:
        return self._measured[max(now + 1 - slots, 0) : now + 1]

    def outlook(self, window: Window) -> TrackRecord:
        return self.track_record(window.aged(self._delay))

    def track_record(self, window: Window) -> TrackRecord:
        """Once there is a period's past, a fit serves for a period."""
        past = self.latest(window.now, max(LONGEST_PAST, 4 * self.period_slots))
        lags = np.arange(window.start - window.now, window.stop - window.now)
        fitted_at, predictor = self._fit
        fresh = self.period_slots <= fitted_at + 1 and 0 <= window.now - fitted_at < self.period_slots
        if not fresh or lags[-1] >= len(predictor.weights):
            reach = max(int(lags[0]) + 2 * self.period_slots, int(lags[-1]) + 1)
            self._fit = window.now, fitted(past, self._most_order, reach)
        return TrackRecord(self._fit[1], past, lags)


def _measured(gains: Floats, measuring: Measuring | None) -> Floats:
    """The noise is relative to the mean gain so far."""
    if measuring is None:
        return gains
    return with_errors(gains, np.cumsum(gains) / np.arange(1, gains.size + 1), measuring.errors(gains.size))


def _padded(values: Floats, start: int, stop: int) -> Floats:
    """The values of the slots [start, stop), with NaN for those before slot 0."""
    known = values[max(start, 0) : max(stop, 0)]
    return np.concatenate([np.full(stop - start - known.size, np.nan), known])
