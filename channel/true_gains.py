"""One user's true channel, from its motion, its shadowing and its fading."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from channel.arrays import Complexes, Floats, Ints
from channel.fading import Fading
from channel.mobility import Motion
from channel.propagation.model import Propagation, doppler_hz, ground_distance_m
from channel.propagation.shadowing import LargeScale, LargeScaleFading

PathGain = Callable[[Floats], Floats]
"""The linear path gain at each of some times."""
Surveyed = Callable[[Floats], tuple[Floats, Mapping[str, Floats]]]
"""At some times, the path gain that a network's survey has found, and the values of the processes behind it."""


class GainStretch(NamedTuple):
    """Consecutive slots. The fading is h = (sqrt(k) exp(j phase) + scattered) / sqrt(k + 1).

    `cycles` is the Doppler shift times the slot's length. The last five are those of `LargeScale`.
    """

    gain: Floats
    position: Complexes
    cycles: Floats
    scattered: Complexes
    phase: Floats
    path_gain: Floats
    condition: Ints
    shadow: Floats
    k: Floats
    k_score: Floats


class TrueGains:
    """Gain is path gain times |h|^2, taken at the start of each slot.

    A `measured` or `surveyed` path gain replaces the model's. The direct ray turns by one cycle for each wavelength
    that the user comes nearer to the base station.
    """

    def __init__(
        self,
        motion: Motion,
        fading: Fading,
        propagation: Propagation,
        randomness: Callable[[str], np.random.Generator],
        slot_s: float,
        measured: PathGain | None = None,
        surveyed: Surveyed | None = None,
    ) -> None:
        self.motion, self.fading, self.propagation = motion, fading, propagation
        self.slot_s, self.measured, self._surveyed = slot_s, measured, surveyed
        self.is_placed = measured is None or motion.is_placed
        self._large_scale = LargeScaleFading(propagation, randomness)
        self._first_phase = self._phase = (
            2 * math.pi * randomness("phase").random() if propagation.is_rician else 0.0
        )

    def advance(self, start: int, stop: int) -> GainStretch:
        """The next slots, of which the first is number `start`."""
        path = self._path(start, stop)
        phases = self._phase + np.concatenate([[0.0], path.turns.cumsum()])
        self._phase = phases.item(-1) % math.tau
        large_scale = self._along(path, self._large_scale.advance)
        return self._stretch(path, self.fading.advance(path.cycles), phases[:-1], large_scale)

    def before(self, start: int, first: int) -> GainStretch:
        """The slots from `start` to the `first`. It changes nothing that `advance` gives."""
        path = self._path(start, first)
        phases = self._first_phase - path.turns[::-1].cumsum()[::-1]
        large_scale = self._along(path, self._large_scale.before)
        return self._stretch(path, self.fading.before(path.cycles[::-1])[::-1], phases, large_scale)

    def _path(self, start: int, stop: int) -> "_Path":
        times_s = np.arange(start, stop + 1, dtype=np.float64) * self.slot_s
        positions, speeds = self.motion.at(times_s)
        cycles = doppler_hz(speeds[:-1], self.propagation.carrier_hz) * self.slot_s
        moves_m = turns = np.zeros(cycles.size)
        if self.propagation.is_random or self.propagation.is_rician:
            moves_m = np.abs(np.diff(positions))
            turns = -math.tau * cycles * np.diff(np.abs(positions)) / np.maximum(moves_m, 1e-9)
        return _Path(times_s[:-1], positions[:-1], ground_distance_m(positions[:-1]), moves_m, cycles, turns)

    def _along(
        self, path: "_Path", model: Callable[[Floats, Floats, Mapping[str, Floats]], LargeScale]
    ) -> LargeScale:
        path_gain, scores = self._surveyed(path.times_s) if self._surveyed else (None, {})
        path_gain = self.measured(path.times_s) if self.measured else path_gain
        large_scale = model(path.distances_m, path.moves_m, scores)
        return large_scale if path_gain is None else large_scale._replace(path_gain=path_gain)

    def _stretch(self, path: "_Path", scattered: Complexes, phases: Floats, large_scale: LargeScale) -> GainStretch:
        if self.propagation.is_rician:
            direct = np.sqrt(large_scale.k)
            power = (scattered.real + direct * np.cos(phases)) ** 2 + (
                scattered.imag + direct * np.sin(phases)
            ) ** 2
            power /= 1 + large_scale.k
        else:
            power = scattered.real**2 + scattered.imag**2
        return GainStretch(
            large_scale.path_gain * power, path.positions, path.cycles, scattered, phases, *large_scale
        )


class _Path(NamedTuple):
    """By slot. `moves_m`, and the direct ray's `turns` in radians, lead to the slot after."""

    times_s: Floats
    positions: Complexes
    distances_m: Floats
    moves_m: Floats
    cycles: Floats
    turns: Floats
