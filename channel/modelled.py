"""A channel whose gains are made as time advances, and what its twin sees of them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from channel.arrays import Complexes, Floats
from channel.fading import Fading
from channel.forecasts import Forecast, Randomness, Window, wiener_forecast
from channel.forecasts.measurements import Measuring
from channel.forecasts.path_gain import STATE, PathGainForecast
from channel.forecasts.reports import EXACT, Reporting, ReportLaw, coherence_of, rician_law, with_errors
from channel.forecasts.wiener import WienerForecast
from channel.propagation.model import doppler_hz
from channel.protocol import Channel, Truth
from channel.true_gains import GainStretch, TrueGains

CHUNK_SLOTS = 500
"""Gains are made so many at a time, and later as many as there have been, up to a channel's `longest_chunk`."""
COLUMNS = {name: place[1] // 8 for name, place in (STATE.fields or {}).items()}
"""Where each field of `STATE` starts, in a row of plain numbers."""
GAIN, PATH_GAIN = COLUMNS["gain"], COLUMNS["path_gain"]
POSITION = slice(COLUMNS["position"], COLUMNS["position"] + 2)
LAGS = np.unique(np.geomspace(1, 10_001, 80).round() - 1)
NOWHERE = np.zeros((0, 0), np.complex128)


class ModelledChannel(Channel):
    """It covers the slots from `first_slot - history` on.

    Neither `history` nor the order of the calls changes a gain of the stay,
    so one seed gives every policy the same channel.
    With `measuring`, the twin has a noisy past of h, which is kept for that long. The errors of the `reporting` add
    to those. If it has a `likely_end`, it makes no gains beyond that until they are asked for.
    """

    def __init__(
        self,
        source: TrueGains,
        forecast: Forecast,
        first_slot: int = 0,
        history: int = 0,
        measuring: Measuring | None = None,
        reporting: Reporting = EXACT,
        longest_chunk: int = CHUNK_SLOTS,
        likely_end: int | None = None,
    ) -> None:
        self.fading, self._source, self._forecast = source.fading, source, forecast
        self._start, self._stop, self._measuring = first_slot - history, first_slot, measuring
        self._first_slot, self._longest_chunk, self._likely_end = first_slot, longest_chunk, likely_end
        self._kept = _as_table(source.before(self._start, first_slot))
        self.reporting, self._lookback = reporting, reporting.delay_slots + (measuring.slots if measuring else 0)
        self._errors, self._report_errors = (
            each.backwards().errors(history)[::-1] if each else np.zeros(0, np.complex128)
            for each in (measuring, reporting.measuring)
        )

    def gains(self, start: int, stop: int) -> Floats:
        self.extend(stop)
        return self._kept[self._place(start) : stop - self._start, GAIN]

    def truth(self, start: int, stop: int) -> Truth:
        self.extend(stop)
        kept = self._kept[self._place(start) : stop - self._start].view(STATE)[:, 0]
        conditions = self._source.propagation.conditions
        sight = np.array([np.nan if each.line_of_sight is None else each.line_of_sight for each in conditions])
        places = kept["position"] + (0 if self._source.is_placed else complex(np.nan, np.nan))
        return Truth(kept["gain"], kept["path_gain"], places.real, places.imag, sight[kept["condition"]], kept["k"])

    def measured_gains(self, start: int, stop: int) -> Floats:
        gains = self.gains(start, stop)
        if not self.reporting.noise:
            return gains
        kept = slice(start - self._start, stop - self._start)
        return with_errors(gains, self._kept[kept, PATH_GAIN], self._report_errors[kept])

    def reports(self, start: int, stop: int) -> Floats:
        return self.measured_gains(start - self.reporting.delay_slots, stop - self.reporting.delay_slots)

    def mean_gains(self, start: int, stop: int) -> Floats:
        self.extend(stop)
        first = self._place(start - self.reporting.delay_slots)
        return self._kept[first : first + stop - start, PATH_GAIN]

    def report_law(self, now: int, lag: int) -> ReportLaw:
        self.extend(now + 1)
        state = self._kept[self._place(now - self.reporting.delay_slots)]
        age = np.array([lag + self.reporting.delay_slots], np.float64)
        cycles = state.item(COLUMNS["cycles"])
        correlation, coherence_slots = (
            self.fading.correlation(cycles, age).item(),
            _coherence(type(self.fading), cycles),
        )
        return rician_law(state.item(COLUMNS["k"]), correlation, self.reporting.noise, coherence_slots)

    def reported_motion(self, now: int) -> tuple[complex | None, float | None]:
        position_m = self.position_m(then := now - self.reporting.delay_slots)
        cycles_at_1_m_s = doppler_hz(np.ones(1), self._source.propagation.carrier_hz).item() * self._source.slot_s
        return position_m, self._kept.item(self._place(then), COLUMNS["cycles"]) / cycles_at_1_m_s

    def position_m(self, slot: int) -> complex | None:
        self.extend(slot + 1)
        return complex(*self._kept[self._place(slot), POSITION].tolist()) if self._source.is_placed else None

    def extend(self, stop: int) -> None:
        while self._stop < stop:
            slots = max(self._stop - self._first_slot, CHUNK_SLOTS)
            if self._likely_end is not None and self._stop < self._likely_end:
                slots = self._likely_end - self._stop
            slots = min(slots, self._longest_chunk)
            self._kept = np.concatenate(
                [self._kept, _as_table(self._source.advance(self._stop, self._stop + slots))]
            )
            self._stop += slots
            if self._measuring:
                self._errors = np.concatenate([self._errors, self._measuring.errors(slots)])
            if noisy := self.reporting.measuring:
                self._report_errors = np.concatenate([self._report_errors, noisy.errors(slots)])

    def forget(self, before: int) -> None:
        while self._stop < before:  # a chunk at a time, so that a long leap takes no more memory
            self._drop(self._stop)
            self.extend(self._stop + 1)
        self._drop(before)

    def _drop(self, before: int) -> None:
        if (drop := before - self._start - self._lookback) > 0:
            self._start += drop
            self._kept, self._errors = self._kept[drop:], self._errors[drop:]
            self._report_errors = self._report_errors[drop:]

    def can_forecast(self, window: Window) -> bool:
        return True

    @classmethod
    def forecasts(cls, channels: Sequence[Self], window: Window, randomness: Randomness) -> Floats:
        return channels[0]._forecast.from_models(
            channels, window.aged(channels[0].reporting.delay_slots), randomness
        )

    def outlook(self, window: Window) -> WienerForecast:
        window = window.aged(self.reporting.delay_slots)
        return wiener_forecast(self, self.path_gain_forecast([self], window), 0, window)

    @classmethod
    def path_gain_forecast(cls, channels: Sequence[Self], window: Window) -> PathGainForecast:
        source, lags, (now, _, stop) = channels[0]._source, window.lags, window
        propagation, foreseen = source.propagation, source.motion.is_foreseen
        needed = stop if foreseen else now + 1
        for each in channels:
            if now < each._start or each._stop < needed:
                each._place(now)  # which refuses a slot that is forgotten
                each.extend(needed)
        twins = np.array([each._kept[now - each._start] for each in channels]).view(STATE)
        if not foreseen:
            now_s, ahead_s = now * source.slot_s, lags * source.slot_s
            places = np.array([each._source.motion.outlook(now_s, ahead_s) for each in channels])
            measured = None if source.measured is None else twins["path_gain"] * np.ones(lags.size)
            return PathGainForecast(propagation, twins, lags, places, measured)
        if propagation.is_random or propagation.is_rician:
            places = cls._ahead(channels, window, POSITION).view(np.complex128)[..., 0]
            return PathGainForecast(propagation, twins, lags, places)
        return PathGainForecast(propagation, twins, lags, NOWHERE, cls._ahead(channels, window, PATH_GAIN))

    @classmethod
    def _ahead(cls, channels: Sequence[Self], window: Window, column: int | slice) -> Floats:
        _, start, stop = window
        return np.array([each._kept[start - each._start : stop - each._start, column] for each in channels])

    def measured(self, now: int) -> tuple[Complexes, float]:
        """The twin takes away the direct ray, which it knows. What is left is the weaker, the higher K is."""
        self.extend(now + 1)
        seen = self._place(now) + 1
        past = slice(max(seen - (self._measuring.slots if self._measuring else 1), 0), seen)
        noise = self.reporting.noise + (self._measuring.noise if self._measuring else 0.0)
        if not noise:
            return self._column("scattered")[past].copy(), 0.0
        errors = np.sum([each[past] for each in (self._errors, self._report_errors) if each.size], axis=0)
        if self._source.propagation.is_rician:
            weaker = 1 + self._column("k")[past]
            errors = errors * np.sqrt(weaker)
            noise *= 2 ** (round(2 * np.log2(weaker.mean())) / 2)  # in steps, so that predictors can be shared
        return (self._column("scattered")[past] + errors)[::-1].copy(), noise

    def _column(self, name: str) -> NDArray[Any]:
        return self._kept.view(STATE)[name][:, 0]

    def _place(self, slot: int) -> int:
        if slot < self._start:
            raise IndexError(f"slot {slot} is before the first one kept, {self._start}")
        return slot - self._start


@lru_cache(maxsize=256)
def _coherence(fading: type[Fading], cycles: float) -> float:
    return coherence_of(LAGS, fading.correlation(cycles, LAGS) ** 2)


def _as_table(stretch: GainStretch) -> Floats:
    """A row of plain numbers for each slot, which NumPy copies faster than records. It reads as `STATE`."""
    table = np.empty(stretch.gain.size, STATE)
    for name, column in stretch._asdict().items():
        table[name] = column
    return table.view(np.float64).reshape(table.size, STATE.itemsize // 8)
