"""A channel whose gains are given, with no model behind them."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from channel.arrays import Floats
from channel.forecasts import Forecast, Randomness, Window
from channel.forecasts.measurements import Measuring
from channel.forecasts.predictors import Predictor, TrackRecord, fitted
from channel.protocol import Channel, Truth

ORDER = 64
"""Of a fit, at most, unless `[channel.history]` says otherwise."""
LONGEST_PAST = 4000
"""The slots that a fit looks back over, or four periods if that is more."""


class RecordedChannel(Channel):
    """Nothing is known of the time before slot 0."""

    def __init__(
        self, gains: Floats, forecast: Forecast, period_slots: int, measuring: Measuring | None = None
    ) -> None:
        self._gains, self._forecast, self.period_slots = gains, forecast, period_slots
        self._measured, self._most_order = gains, ORDER
        if measuring is not None:  # the noise is relative to the mean gain so far
            level = np.cumsum(gains) / np.arange(1, gains.size + 1)
            self._measured = np.abs(np.sqrt(gains) + np.sqrt(level) * measuring.errors(gains.size)) ** 2
            self._most_order = measuring.slots
        self._fit = -1, Predictor(np.zeros((0, 1)))

    def gains(self, start: int, stop: int) -> Floats:
        return self._gains[start:stop]

    def truth(self, start: int, stop: int) -> Truth:
        unknown = np.full(stop - start, np.nan)
        return Truth(self.gains(start, stop), unknown, unknown, unknown, unknown, unknown)

    def position_m(self, slot: int) -> complex | None:
        return None

    def can_forecast(self, window: Window) -> bool:
        needed = min(window.start - window.now, self.period_slots) if self._forecast.averages else 1
        return not self._forecast.causal or window.now + 1 >= needed

    @classmethod
    def forecasts(cls, channels: Sequence[Self], window: Window, randomness: Randomness) -> Floats:
        return np.array([each.forecast(window) for each in channels])

    def forecast(self, window: Window) -> Floats:
        if not self._forecast.causal:
            return self.gains(window.start, window.stop)
        assert self._forecast.from_record is not None
        return self._forecast.from_record(self, window)

    def latest(self, now: int, slots: int) -> Floats:
        return self._measured[max(now + 1 - slots, 0) : now + 1]

    def outlook(self, window: Window) -> TrackRecord:
        """Once there is a period's past, a fit serves for a period."""
        past = self.latest(window.now, max(LONGEST_PAST, 4 * self.period_slots))
        lags = np.arange(window.start - window.now, window.stop - window.now)
        fitted_at, predictor = self._fit
        fresh = self.period_slots <= fitted_at + 1 and 0 <= window.now - fitted_at < self.period_slots
        if not fresh or lags[-1] >= len(predictor.weights):
            self._fit = window.now, fitted(past, self._most_order, int(lags[0]) + 2 * self.period_slots)
        return TrackRecord(self._fit[1], past, lags)
