"""A trace's nodes as users of a cell or a network."""

import numpy as np

from channel.arrays import Complexes, Floats
from channel.traces.trace import Trace, Track

CANDIDATES, WITNESSES = 200, 5000


class TrackMotion:
    """Motion along a track of two samples or more, held at its ends. Time 0 is the trace's `start_s`.

    Speeds are the track's own. Unlike the displacement, they do not leap at a jump or after a stale fix.
    The trace's clock runs `speedup` times as fast as the run's. A log without positions has no `station`.
    """

    is_foreseen = False

    def __init__(self, track: Track, station: complex | None, start_s: float, speedup: float = 1.0) -> None:
        assert track.speeds_m_s is not None
        self._times = (track.times_s - start_s) / speedup
        self._points = track.points - (station or 0j)
        self.is_placed = station is not None
        self._velocities = np.diff(self._points) / np.diff(track.times_s) * speedup
        self._speeds = track.speeds_m_s * speedup

    def at(self, times_s: Floats) -> tuple[Complexes, Floats]:
        positions = np.asarray(np.interp(times_s, self._times, self._points), dtype=np.complex128)
        if self._speeds.size == self._times.size:
            return positions, np.interp(times_s, self._times, self._speeds)
        return positions, self._speeds[np.searchsorted(self._times[1:-1], times_s, "right")]

    def outlook(self, now_s: float, ahead_s: Floats) -> Complexes:
        """Dead reckoning: the user keeps its present heading and speed, whatever the trace does next."""
        leg = int(np.searchsorted(self._times[1:-1], now_s, "right"))
        velocity, elapsed = self._velocities.item(leg), now_s - self._times.item(leg)
        here = self._points.item(leg) + velocity * max(elapsed, 0.0)
        if velocity:
            velocity *= self.at(np.array([now_s]))[1].item() / abs(velocity)
        moving_s = ahead_s if elapsed >= 0 else np.maximum(ahead_s + elapsed, 0.0)
        return np.asarray(here + velocity * moving_s, dtype=np.complex128)


class MeasuredPath:
    """A path gain that runs straight, in dB, from one measurement to the next."""

    def __init__(self, times_s: Floats, decibels: Floats) -> None:
        self._times, self._decibels = times_s, decibels

    def __call__(self, times_s: Floats) -> Floats:
        gains: Floats = 10 ** (np.interp(times_s, self._times, self._decibels) / 10)
        return gains


def stays(track: Track, sites: Complexes, radius_m: float) -> list[tuple[float, float]]:
    """The intervals, in the file's seconds, during which the track is within `radius_m` of any of the `sites`."""
    starts, ends = np.concatenate([_near(track, site, radius_m) for site in sites.tolist()], axis=1)
    if not starts.size:
        return []
    order = np.argsort(starts, kind="stable")
    starts, ends = starts[order], np.maximum.accumulate(ends[order])
    breaks = starts[1:] - ends[:-1] > 1e-6
    return list(zip(starts[np.r_[True, breaks]].tolist(), ends[np.r_[breaks, True]].tolist(), strict=True))


def _near(track: Track, site: complex, radius_m: float) -> Floats:
    """When it comes and goes, (2, legs), on each leg that has a part within `radius_m` of the site."""
    origin, step = track.points[:-1] - site, np.diff(track.points)
    # |origin + s step| = radius is a quadratic in s, the part of the leg covered.
    a, b, c = np.abs(step) ** 2, (origin * step.conj()).real, np.abs(origin) ** 2 - radius_m**2
    moving = a > 0
    root, divisor = np.sqrt(np.maximum(b**2 - a * c, 0)), np.where(moving, a, 1.0)
    enter = np.where(moving, (-b - root) / divisor, 0.0).clip(0, 1)
    leave = np.where(moving, (-b + root) / divisor, c <= 0).clip(0, 1)
    inside = leave > enter
    begins, lengths = track.times_s[:-1][inside], np.diff(track.times_s)[inside]
    return np.array([begins + enter[inside] * lengths, begins + leave[inside] * lengths])


def busiest_place(trace: Trace, radius_m: float) -> complex:
    """A place amid the traffic, to the nearest metre.

    It is the centre of the samples around the sample with most others within `radius_m`. The centre of all
    samples could lie far from every road.
    """
    points = np.concatenate([track.points for track in trace.tracks])
    witnesses = points[:: -(-points.size // WITNESSES)]
    candidates = witnesses[:: -(-witnesses.size // CANDIDATES)]
    near = np.abs(candidates[:, None] - witnesses) <= radius_m
    centre = witnesses[near[near.sum(axis=1).argmax()]].mean()
    return complex(round(centre.real), round(centre.imag))
