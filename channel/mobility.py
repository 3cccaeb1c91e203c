"""How a user moves, with the base station at 0."""

import cmath
import math
from typing import Protocol, Self

import numpy as np

from channel.arrays import Complexes, Floats


class Motion(Protocol):
    is_placed: bool
    """False if only the speeds are known, and the positions mean nothing."""
    is_foreseen: bool
    """Whether its outlook is its true path, which a channel then need not work out twice."""

    def at(self, times_s: Floats) -> tuple[Complexes, Floats]:
        """True positions and speeds (m/s)."""

    def outlook(self, now_s: float, ahead_s: Floats) -> Complexes:
        """Where the user expects to be after each of the rising times `ahead_s`, from what it knows now."""


class StraightMotion:
    """Constant speed in a straight line, reflected at the cell's edge.

    In a circle every chord of such a path has the same length, and is the one before it turned about
    the centre by the same angle. That gives the position at any time in closed form. A user knows
    its own heading and the cell's edge, and so its path.
    """

    is_placed = is_foreseen = True

    def __init__(self, start: complex, heading_rad: float, speed_m_s: float, radius_m: float) -> None:
        self._direction = cmath.exp(1j * heading_rad)
        local = start / self._direction
        self._offset = local.imag
        self._half_chord = math.sqrt(max(radius_m**2 - local.imag**2, 1e-12))
        self._travelled = local.real + self._half_chord
        self._turn = -2 * math.atan2(self._half_chord, local.imag)
        self._speed = speed_m_s

    @classmethod
    def at_random(cls, rng: np.random.Generator, speed_m_s: float, radius_m: float) -> Self:
        """Uniform over the cell, heading anywhere."""
        start = cmath.rect(radius_m * math.sqrt(rng.random()), 2 * math.pi * rng.random())
        return cls(start, 2 * math.pi * rng.random(), speed_m_s, radius_m)

    def at(self, times_s: Floats) -> tuple[Complexes, Floats]:
        chords, along = np.divmod(self._travelled + self._speed * times_s, 2 * self._half_chord)
        local = along - self._half_chord + 1j * self._offset
        return local * self._direction * np.exp(1j * self._turn * chords), np.full(times_s.size, self._speed)

    def outlook(self, now_s: float, ahead_s: Floats) -> Complexes:
        return self.at(now_s + ahead_s)[0]
