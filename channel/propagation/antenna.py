"""A sector's antenna, as in 3GPP TR 38.901 table 7.3-1: a column of ten elements, tilted down by 12 degrees."""

import math
from dataclasses import dataclass

import numpy as np

from channel.arrays import Complexes, Floats

ELEMENTS, TILT_RAD = 10, math.radians(12)
ELEMENT_DBI, DEEPEST_DB, BEAMWIDTH_RAD = 8.0, 30.0, math.radians(65)
AZIMUTHS_DEG = (30.0, 150.0, 270.0)
"""Of a site's three sectors, anticlockwise from the x axis."""


@dataclass(frozen=True)
class Sector:
    """It stands `height_m` above the users' antennas. A column of azimuths gives a row of gains for each."""

    azimuth_deg: float | Floats
    height_m: float

    def __call__(self, positions: Complexes) -> Floats:
        """The linear gain towards these places, which count from the site."""
        down = np.arctan2(self.height_m, np.abs(positions))
        aside = np.angle(positions) - np.radians(self.azimuth_deg)
        aside -= math.tau * np.rint(aside / math.tau)
        loss_db = np.minimum((down * down + aside * aside) * (12 / BEAMWIDTH_RAD**2), DEEPEST_DB)
        half_phase = (np.sin(down) - math.sin(TILT_RAD)) * (math.pi / 2) + 1e-12  # half a wavelength apart
        array_gain = (np.sin(ELEMENTS * half_phase) / np.sin(half_phase)) ** 2 / ELEMENTS
        gain: Floats = np.exp((ELEMENT_DBI - loss_db) * (math.log(10) / 10)) * array_gain
        return gain
