"""A channel whose gains are given, with no model behind them."""

from channel.arrays import Floats
from channel.forecasts import Forecast, Randomness, Window
from channel.protocol import Channel


class RecordedChannel(Channel):
    """Nothing is known of the time before slot 0. A forecast looks back over `memory_slots` at most."""

    def __init__(self, gains: Floats, forecast: Forecast, memory_slots: int) -> None:
        self._gains, self._forecast, self._memory_slots = gains, forecast, memory_slots

    def gains(self, start: int, stop: int) -> Floats:
        return self._gains[start:stop]

    def position_m(self, slot: int) -> complex | None:
        return None

    def can_forecast(self, window: Window) -> bool:
        needed = min(window.start - window.now, self._memory_slots) if self._forecast.averages else 1
        return not self._forecast.causal or window.now + 1 >= needed

    def forecast(self, window: Window, rng: Randomness) -> Floats:
        assert self._forecast.from_record is not None
        past = max(window.now + 1 - self._memory_slots, 0), window.now + 1
        known = self.gains(*past) if self._forecast.causal else self.gains(window.start, window.stop)
        return self._forecast.from_record(known, window)
