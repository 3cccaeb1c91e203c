"""The scattered part h of small-scale fading: complex, of unit mean power, and stationary from the first slot.

`cycles` is the Doppler shift times the slot's length, f_d tau, which is also the distance moved in wavelengths.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.linalg.blas import ztbsv
from scipy.special import j0

from channel.arrays import Complexes, Floats

GRID_POINTS, MOST_POINTS = 16, 64
"""Jakes' field is worked out at so many points a wavelength, unless that makes over so many for each slot."""
TAPS = np.arange(-3, 5)
TO_POLYNOMIAL = np.linalg.inv(np.vander(TAPS))
"""From the values at those points around a place, to the coefficients of the polynomial through them."""


class Fading(Protocol):
    def advance(self, cycles: Floats) -> Complexes:
        """h in the next slots. cycles[i] leads from slot i to the one after it."""

    def before(self, cycles: Floats) -> Complexes:
        """h in the slots before the first, latest first. It changes nothing that `advance` gives."""

    @staticmethod
    def correlation(cycles: Floats | float, lags: Floats) -> Floats:
        """E[h(t + lag) h*(t)] at a steady speed."""

    @staticmethod
    def continuations(
        latest: complex, cycles: float, lags: Floats, count: int, rng: np.random.Generator
    ) -> Complexes:
        """(lags, count) random futures of h given its latest value. `lags` are consecutive."""


def _gaussian(rng: np.random.Generator, *shape: int) -> Complexes:
    """CN(0, 1)."""
    return rng.normal(0, math.sqrt(0.5), (*shape, 2)).view(np.complex128)[..., 0]


class GaussMarkov:
    """h' = rho h + sqrt(1 - rho^2) CN(0, 1), with rho = J0(2 pi f_d tau)."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._past_seed = int(rng.integers(1 << 62))
        self._first = self._next = complex(_gaussian(rng, 1)[0])

    def advance(self, cycles: Floats) -> Complexes:
        walk = self._walk(self._next, cycles, self._rng)
        self._next = complex(walk[-1])
        return walk[:-1]

    def before(self, cycles: Floats) -> Complexes:
        # The process has the same law in both directions of time.
        return self._walk(self._first, cycles, np.random.default_rng(self._past_seed))[1:]

    @staticmethod
    def _walk(h: complex, cycles: Floats, rng: np.random.Generator) -> Complexes:
        rho = j0(2 * math.pi * cycles)
        news = np.sqrt(np.maximum(1 - rho**2, 0)) * _gaussian(rng, cycles.size)
        bands = np.zeros((2, cycles.size + 1), np.complex128, order="F")
        bands[1, :-1] = -rho  # the recursion is a bidiagonal system, which BLAS solves in that very order
        walk: Complexes = ztbsv(1, bands, np.concatenate([[h], news]), lower=1, diag=1)
        return walk

    @staticmethod
    def correlation(cycles: Floats | float, lags: Floats) -> Floats:
        correlation: Floats = j0(2 * math.pi * cycles) ** lags
        return correlation

    @staticmethod
    def continuations(
        latest: complex, cycles: float, lags: Floats, count: int, rng: np.random.Generator
    ) -> Complexes:
        rho = float(j0(2 * math.pi * cycles))
        futures = _gaussian(rng, lags.size, count)
        futures[1:] *= math.sqrt(max(1 - rho**2, 0))
        jump = rho ** lags[0]
        futures[0] = jump * latest + math.sqrt(max(1 - jump**2, 0)) * futures[0]
        for row in range(1, lags.size):
            futures[row] += rho * futures[row - 1]
        return futures


class Jakes:
    """A sum of equal plane waves with random phases, whose correlation is J0(2 pi f_d tau lag) at every lag.

    The angles of arrival are evenly spaced from a random start, and cover half a circle so that no two waves
    have the same Doppler shift. One user's time averages then match the theory, and not only the ensemble's.
    """

    WAVES = 128

    def __init__(self, rng: np.random.Generator) -> None:
        self._shifts = self._draw_shifts(rng)
        self._waves = np.exp(2j * math.pi * rng.random(self.WAVES)) / math.sqrt(self.WAVES)
        self._turn, self._travelled = np.exp(1j * self._shifts / GRID_POINTS), 0.0

    def advance(self, cycles: Floats) -> Complexes:
        travelled = self._travelled + np.concatenate([[0.0], np.cumsum(cycles)])
        self._travelled = float(travelled[-1])
        return self._field(travelled[:-1])

    def before(self, cycles: Floats) -> Complexes:
        return self._field(-np.cumsum(cycles))

    def _field(self, travelled: Floats) -> Complexes:
        """It is band-limited in distance, so a grid and a polynomial through it give it to within 4e-7."""
        places = np.floor(travelled * GRID_POINTS)
        if not places.size or np.ptp(places) > MOST_POINTS * places.size:
            return np.asarray(self._waves_at(travelled).sum(axis=1))
        first = places.min()
        grid = self._on_grid((first + TAPS[0]) / GRID_POINTS, int(places.max() - first) + TAPS.size)
        nearby = grid.take((places - first).astype(np.int64) + np.arange(TAPS.size)[:, None])
        coefficients = (TO_POLYNOMIAL @ nearby.view(np.float64)).view(np.complex128)
        field: Complexes = coefficients[0]
        part = (travelled * GRID_POINTS - places).astype(np.complex128)
        for coefficient in coefficients[1:]:
            field = field * part + coefficient
        return field

    def _on_grid(self, start: float, points: int) -> Complexes:
        """Each wave turns by the same angle from one point to the next, and from one row of points to the next."""
        side = math.isqrt(points) + 1
        turns, rows = np.empty((2, side, self.WAVES), np.complex128)
        turns[0], turns[1:] = 1.0, self._turn
        turns = turns.cumprod(axis=0)
        rows[0], rows[1:] = self._waves_at(np.array([start])), turns[-1] * self._turn
        grid: Complexes = (rows.cumprod(axis=0) @ turns.T).ravel()
        return grid

    def _waves_at(self, travelled: Floats) -> Complexes:
        waves: Complexes = np.exp(1j * np.outer(travelled, self._shifts)) * self._waves
        return waves

    @classmethod
    def _draw_shifts(cls, rng: np.random.Generator) -> Floats:
        """Each wave's turn in radians per wavelength moved."""
        shifts: Floats = 2 * math.pi * np.cos(math.pi * (np.arange(cls.WAVES) + rng.random()) / cls.WAVES)
        return shifts

    @staticmethod
    def correlation(cycles: Floats | float, lags: Floats) -> Floats:
        correlation: Floats = j0(2 * math.pi * cycles * lags)
        return correlation

    @staticmethod
    def continuations(
        latest: complex, cycles: float, lags: Floats, count: int, rng: np.random.Generator
    ) -> Complexes:
        # Fresh Gaussian fields, each corrected to pass through the latest value.
        waves = _gaussian(rng, Jakes.WAVES, count) / math.sqrt(Jakes.WAVES)
        fields = np.exp(1j * np.outer(cycles * lags, Jakes._draw_shifts(rng))) @ waves
        futures: Complexes = fields + np.outer(Jakes.correlation(cycles, lags), latest - waves.sum(axis=0))
        return futures


FADINGS: dict[str, Callable[[np.random.Generator], Fading]] = {"gauss-markov": GaussMarkov, "jakes": Jakes}
