"""The paper's distance law."""

import math
from dataclasses import dataclass

from channel.arrays import Floats
from channel.propagation.model import LIGHT_M_S, Condition, Propagation, Site


def free_space_loss_db(carrier_hz: float) -> float:
    """The loss at 1 m: 20 log10(4 pi / wavelength)."""
    return 20 * math.log10(4 * math.pi * carrier_hz / LIGHT_M_S)


@dataclass(frozen=True)
class LogDistance:
    """L0 d^-exponent."""

    reference_loss_db: float
    exponent: float

    def __call__(self, distance_m: Floats) -> Floats:
        gain: Floats = math.pow(10.0, -self.reference_loss_db / 10) * distance_m**-self.exponent
        return gain


def log_distance(site: Site) -> Propagation:
    loss_db = free_space_loss_db(site.carrier_hz) if site.reference_loss_db is None else site.reference_loss_db
    condition = Condition(LogDistance(loss_db, site.path_loss_exponent))
    return Propagation(site.carrier_hz, (condition,), reads=("reference_loss_db", "path_loss_exponent"))
