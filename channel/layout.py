"""Where a network's sites stand, and how generated users move among them. Places are x + 1j y, in metres."""

import cmath
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from channel.arrays import Complexes, Floats
from channel.mobility import Motion
from channel.propagation.antenna import AZIMUTHS_DEG

SIXTH_TURN = cmath.exp(1j * math.pi / 3)
RINGS = {1: 0, 7: 1, 19: 2}
"""By the number of sites."""


def hexagons(count: int, distance_m: float) -> Complexes:
    """The site in the middle, and then each ring anticlockwise from the x axis."""
    sites = [0j]
    for ring in range(1, RINGS[count] + 1):
        sites += [(ring + step * SIXTH_TURN**2) * SIXTH_TURN**side for side in range(6) for step in range(ring)]
    return np.array([site * distance_m for site in sites])


@dataclass(frozen=True, eq=False)
class Layout:
    """Places count from the first of the `sites`, and cells count through each site's `sectors` in turn.

    With wrap-around the network repeats at a `shift`, and at that turned by each sixth of a circle.
    """

    sites: Complexes
    sectors: int = 1
    shift: complex | None = None

    @classmethod
    def wrapping(cls, count: int, distance_m: float, sectors: int) -> Self:
        return cls(hexagons(count, distance_m), sectors, distance_m * (1 + RINGS[count] * (1 + SIXTH_TURN)))

    @property
    def cells(self) -> int:
        return self.sites.size * self.sectors

    @property
    def cell_sites(self) -> Complexes:
        return self.sites.repeat(self.sectors)

    @property
    def azimuths_deg(self) -> Floats:
        """Of each cell, and NaN for one antenna that serves all directions."""
        return np.resize(AZIMUTHS_DEG if self.sectors > 1 else math.nan, self.cells)

    def shortest(self, ways: Complexes) -> Complexes:
        """Each way from one place to another, as it is to the nearest of that one's images."""
        if self.shift is None:
            return ways
        scaled, rows = ways / self.shift, math.sqrt(3)  # the images lie on two rectangular grids
        x, y = scaled.real - np.rint(scaled.real), scaled.imag - rows * np.rint(scaled.imag / rows)
        is_other_nearer = np.abs(x) + rows * np.abs(y) > 1
        x, y = x - np.copysign(0.5, x) * is_other_nearer, y - np.copysign(rows / 2, y) * is_other_nearer
        shortest: Complexes = (x + 1j * y) * self.shift
        return shortest

    def inside(self, places: Complexes) -> Complexes:
        """The image of each that lies in one of the network's own hexagons."""
        if self.shift is None:
            return places
        found, least_m = places, np.full(places.shape, math.inf)
        for site in self.sites:
            way = self.shortest(places - site)
            found, least_m = np.where(np.abs(way) < least_m, site + way, found), np.fmin(np.abs(way), least_m)
        return found


class Line:
    """Constant speed along an endless straight line."""

    is_placed = is_foreseen = True

    def __init__(self, start: complex, velocity_m_s: complex) -> None:
        self._start, self._velocity = start, velocity_m_s

    @classmethod
    def at_random(cls, rng: np.random.Generator, speed_m_s: float, layout: Layout, nearest_m: float) -> Self:
        """Uniform over a network that wraps around, but not within `nearest_m` of a site, and heading anywhere."""
        assert layout.shift is not None
        while True:
            start = layout.shift * (rng.random() + rng.random() * SIXTH_TURN)
            if np.abs(layout.shortest(start - layout.sites)).min() >= nearest_m:
                return cls(start, cmath.rect(speed_m_s, math.tau * rng.random()))

    def at(self, times_s: Floats) -> tuple[Complexes, Floats]:
        return self._start + self._velocity * times_s, np.full(times_s.size, abs(self._velocity))

    def outlook(self, now_s: float, ahead_s: Floats) -> Complexes:
        return self.at(now_s + ahead_s)[0]


class FromSite:
    """A motion through a network, as one `site` sees it."""

    def __init__(self, motion: Motion, layout: Layout, site: complex) -> None:
        self._motion, self._layout, self._site = motion, layout, site
        self.is_placed, self.is_foreseen = motion.is_placed, motion.is_foreseen

    def at(self, times_s: Floats) -> tuple[Complexes, Floats]:
        positions, speeds = self._motion.at(times_s)
        return self._layout.shortest(positions - self._site), speeds

    def outlook(self, now_s: float, ahead_s: Floats) -> Complexes:
        return self._layout.shortest(self._motion.outlook(now_s, ahead_s) - self._site)
