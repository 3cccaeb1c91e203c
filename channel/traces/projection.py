"""Degrees to metres."""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from channel.arrays import Complexes, Floats

DEGREE_M = 111_200.0


def on_globe(longitude: Floats, latitude: Floats) -> NDArray[np.bool_]:
    return (np.abs(longitude) <= 360) & (np.abs(latitude) <= 90)


def nearly_metres(places: Complexes) -> Complexes:
    """On a flat earth about the first place, which is good enough to check speeds by."""
    sound = on_globe(places.real, places.imag)
    origin = places[sound][0] if sound.any() else 0j
    offset = np.where(sound, places, np.nan) - origin
    east = ((offset.real + 180) % 360 - 180) * np.cos(np.radians(origin.imag))
    return np.asarray(DEGREE_M * (east + 1j * offset.imag), dtype=np.complex128)


class Projection:
    """Azimuthal equidistant on WGS 84 about `centre`, with x east and y north. It has no seam at the date line.

    Places are longitude + 1j latitude.
    """

    def __init__(self, centre: complex) -> None:
        from pyproj import Proj

        self.centre = centre
        self._map = Proj(proj="aeqd", ellps="WGS84", lon_0=centre.real, lat_0=centre.imag)

    @classmethod
    def amid(cls, places: Complexes) -> Self:
        """About the median of the places as vectors, which neither the date line nor a stray fix moves."""
        longitude, latitude = np.radians(places.real), np.radians(places.imag)
        vectors = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
        x, y, z = (np.median(each) for each in vectors)
        return cls(complex(*np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(4)))

    def metres(self, places: Complexes) -> Complexes:
        x, y = self._map(places.real.tolist(), places.imag.tolist())
        return np.asarray(np.array(x) + 1j * np.array(y), dtype=np.complex128)

    def degrees(self, point: complex) -> complex:
        return complex(*self._map(point.real, point.imag, inverse=True))
