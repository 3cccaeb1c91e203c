"""One user's true gains, made as time advances, and the forecasts that its twin makes of them."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from channel.arrays import Complexes, Floats
from channel.fading import Fading
from channel.mobility import Motion
from channel.propagation import Propagation

Forecast = Literal["mean", "sampled", "last", "exact"]

PathGain = Callable[[Floats], Floats]
"""The linear path gain at each of some times."""

CHUNK_SLOTS = 500
CONTINUATIONS = 100


class UserChannel:
    """Gain is path gain times |h|^2, taken at the start of each slot.

    It covers the slots from `first_slot - history` on. Neither `history` nor the order of the calls changes
    any gain, so one seed gives every policy the same channel. A `measured` path gain replaces the distance law.
    """

    def __init__(
        self,
        motion: Motion,
        fading: Fading,
        propagation: Propagation,
        slot_s: float,
        first_slot: int = 0,
        history: int = 0,
        measured: PathGain | None = None,
    ) -> None:
        self._motion, self._fading, self._propagation, self._slot_s = motion, fading, propagation, slot_s
        self._start, self._measured = first_slot - history, measured
        self._h, self._cycles, self._gains, self._positions = self._make(
            self._start, first_slot, lambda cycles: fading.before(cycles[::-1])[::-1]
        )

    def gains(self, start: int, stop: int) -> Floats:
        """The true gains of slots [start, stop), linear."""
        self.extend(stop)
        return self._gains[self._place(start) : stop - self._start]

    def position_m(self, slot: int) -> complex | None:
        """The true position, with the base station at 0."""
        self.extend(slot + 1)
        return complex(self._positions[self._place(slot)])

    def extend(self, stop: int) -> None:
        """Make the gains up to `stop`, so that a timed forecast does not pay for the channel model."""
        while (end := self._start + self._gains.size) < stop:
            h, cycles, gains, positions = self._make(end, end + CHUNK_SLOTS, self._fading.advance)
            self._h = np.concatenate([self._h, h])
            self._cycles = np.concatenate([self._cycles, cycles])
            self._gains = np.concatenate([self._gains, gains])
            self._positions = np.concatenate([self._positions, positions])

    def forget(self, before: int) -> None:
        """Drop the slots before this one."""
        self.extend(before)
        if (drop := before - self._start) > 0:
            self._start = before
            self._h, self._cycles, self._gains = self._h[drop:], self._cycles[drop:], self._gains[drop:]
            self._positions = self._positions[drop:]

    def can_forecast(self, kind: Forecast, now: int, start: int) -> bool:
        """Always: the model says what to expect."""
        return True

    def forecast(
        self, kind: Forecast, now: int, start: int, stop: int, rng: Callable[[], np.random.Generator]
    ) -> Floats:
        """The gains of slots [start, stop) as the twin expects them in slot `now` <= start.

        Only `exact` reads a later slot than `now`. The others take the speed, or a measured path gain, to stay.
        `mean` is path gain x (1 + r^2 (|h|^2 - 1)), where r is the fading's correlation over the lag.
        """
        if kind == "exact":
            return self.gains(start, stop).copy()
        self.extend(now + 1)
        place = self._place(now)
        if kind == "last":
            return np.full(stop - start, self._gains[place])
        h, cycles = self._h.item(place), self._cycles.item(place)
        lags = np.arange(start - now, stop - now, dtype=np.float64)
        if kind == "mean":
            power = 1 + self._fading.correlation(cycles, lags) ** 2 * (abs(h) ** 2 - 1)
        else:
            futures = self._fading.continuations(h, cycles, lags, CONTINUATIONS, rng())
            power = (futures.real**2 + futures.imag**2).mean(axis=1)
        if self._measured is not None:
            return power * self._measured(np.array([now * self._slot_s]))
        return power * self._propagation.path_gain(self._motion.outlook(now * self._slot_s, lags * self._slot_s))

    def _place(self, slot: int) -> int:
        if slot < self._start:
            raise IndexError(f"slot {slot} is before the first one kept, {self._start}")
        return slot - self._start

    def _make(
        self, start: int, stop: int, fade: Callable[[Floats], Complexes]
    ) -> tuple[Complexes, Floats, Floats, Complexes]:
        times_s = np.arange(start, stop, dtype=np.float64) * self._slot_s
        positions, speeds = self._motion.at(times_s)
        path_gain = self._propagation.path_gain(positions) if self._measured is None else self._measured(times_s)
        cycles = self._propagation.doppler_hz(speeds) * self._slot_s
        h = fade(cycles)
        return h, cycles, path_gain * (h.real**2 + h.imag**2), positions
