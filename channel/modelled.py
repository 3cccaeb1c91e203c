"""A channel whose gains are made as time advances, from motion, propagation and fading."""

from collections.abc import Callable

import numpy as np

from channel.arrays import Complexes, Floats
from channel.belief import Belief
from channel.fading import Fading
from channel.forecasts import Forecast, Randomness, Window, belief_of
from channel.measuring import Measuring
from channel.mobility import Motion
from channel.propagation import Propagation, doppler_hz
from channel.protocol import Channel

PathGain = Callable[[Floats], Floats]
"""The linear path gain at each of some times."""

CHUNK_SLOTS = 500


class ModelledChannel(Channel):
    """Gain is path gain times |h|^2, taken at the start of each slot.

    It covers the slots from `first_slot - history` on. Neither `history` nor the order of the calls changes
    any gain, so one seed gives every policy the same channel. A measured `path_gain` replaces the distance law.
    With `measuring`, the twin has a noisy past of h, which is kept for that long.
    """

    def __init__(
        self,
        motion: Motion,
        fading: Fading,
        propagation: Propagation,
        forecast: Forecast,
        slot_s: float,
        first_slot: int = 0,
        history: int = 0,
        path_gain: PathGain | None = None,
        measuring: Measuring | None = None,
    ) -> None:
        self.fading, self._forecast = fading, forecast
        self._motion, self._propagation, self._slot_s = motion, propagation, slot_s
        self._start, self._path_gain, self._measuring = first_slot - history, path_gain, measuring
        self._h, self._cycles, self._gains, self._positions = self._make(
            self._start, first_slot, lambda cycles: fading.before(cycles[::-1])[::-1]
        )
        self._errors = measuring.backwards().errors(history)[::-1] if measuring else np.zeros(0, np.complex128)

    def gains(self, start: int, stop: int) -> Floats:
        self.extend(stop)
        return self._gains[self._place(start) : stop - self._start]

    def position_m(self, slot: int) -> complex | None:
        self.extend(slot + 1)
        return complex(self._positions[self._place(slot)])

    def extend(self, stop: int) -> None:
        while (end := self._start + self._gains.size) < stop:
            h, cycles, gains, positions = self._make(end, end + CHUNK_SLOTS, self.fading.advance)
            self._h = np.concatenate([self._h, h])
            self._cycles = np.concatenate([self._cycles, cycles])
            self._gains = np.concatenate([self._gains, gains])
            self._positions = np.concatenate([self._positions, positions])
            if self._measuring:
                self._errors = np.concatenate([self._errors, self._measuring.errors(CHUNK_SLOTS)])

    def forget(self, before: int) -> None:
        self.extend(before)
        if (drop := before - self._start - (self._measuring.slots if self._measuring else 0)) > 0:
            self._start += drop
            self._h, self._cycles, self._gains = self._h[drop:], self._cycles[drop:], self._gains[drop:]
            self._positions, self._errors = self._positions[drop:], self._errors[drop:]

    def can_forecast(self, window: Window) -> bool:
        return True

    def forecast(self, window: Window, rng: Randomness) -> Floats:
        return self._forecast.from_model(self, window, rng)

    def outlook(self, window: Window) -> Belief:
        return belief_of(self, window)

    def measured(self, now: int) -> tuple[Complexes, float]:
        self.extend(now + 1)
        seen = self._place(now) + 1
        if self._measuring is None:
            return self._h[seen - 1 : seen].copy(), 0.0
        past = slice(max(seen - self._measuring.slots, 0), seen)
        return (self._h[past] + self._errors[past])[::-1].copy(), self._measuring.noise

    def observe(self, now: int) -> tuple[complex, float]:
        self.extend(now + 1)
        return self._h.item(self._place(now)), self._cycles.item(self._place(now))

    def path_gain_ahead(self, now: int, lags: Floats) -> Floats:
        if self._path_gain is not None:
            return self._path_gain(np.array([now * self._slot_s]))
        return self._propagation.path_gain(self._motion.outlook(now * self._slot_s, lags * self._slot_s))

    def _place(self, slot: int) -> int:
        if slot < self._start:
            raise IndexError(f"slot {slot} is before the first one kept, {self._start}")
        return slot - self._start

    def _make(
        self, start: int, stop: int, fade: Callable[[Floats], Complexes]
    ) -> tuple[Complexes, Floats, Floats, Complexes]:
        times_s = np.arange(start, stop, dtype=np.float64) * self._slot_s
        positions, speeds = self._motion.at(times_s)
        path_gain = self._propagation.path_gain(positions) if self._path_gain is None else self._path_gain(times_s)
        cycles = doppler_hz(speeds, self._propagation.carrier_hz) * self._slot_s
        h = fade(cycles)
        return h, cycles, path_gain * (h.real**2 + h.imag**2), positions
