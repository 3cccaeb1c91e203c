"""Path loss and Doppler shift."""

import math
from dataclasses import dataclass

import numpy as np

from channel.arrays import Complexes, Floats

LIGHT_M_S = 299_792_458.0
NEAREST_M = 10.0


def free_space_loss_db(carrier_hz: float) -> float:
    """The loss at 1 m: 20 log10(4 pi / wavelength)."""
    return 20 * math.log10(4 * math.pi * carrier_hz / LIGHT_M_S)


@dataclass(frozen=True)
class Propagation:
    carrier_hz: float
    reference_loss_db: float
    exponent: float

    def path_gain(self, positions: Complexes) -> Floats:
        """L0 d^-exponent, linear, with the base station at 0 and d at least 10 m."""
        distance = np.maximum(np.abs(positions), NEAREST_M)
        gain: Floats = math.pow(10.0, -self.reference_loss_db / 10) * distance**-self.exponent
        return gain

    def doppler_hz(self, speeds_m_s: Floats) -> Floats:
        return speeds_m_s * (self.carrier_hz / LIGHT_M_S)
