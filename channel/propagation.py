"""Path loss, by the name that `cell.propagation` takes, and the Doppler shift."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from channel.arrays import Complexes, Floats

LIGHT_M_S = 299_792_458.0
NEAREST_M = 10.0


def free_space_loss_db(carrier_hz: float) -> float:
    """The loss at 1 m: 20 log10(4 pi / wavelength)."""
    return 20 * math.log10(4 * math.pi * carrier_hz / LIGHT_M_S)


def doppler_hz(speeds_m_s: Floats, carrier_hz: float) -> Floats:
    return speeds_m_s * (carrier_hz / LIGHT_M_S)


class Site(Protocol):
    """The keys of `[cell]` that a model is built from."""

    carrier_hz: float
    reference_loss_db: float | None
    path_loss_exponent: float


class Propagation(Hashable, Protocol):
    @property
    def carrier_hz(self) -> float: ...

    def path_gain(self, positions: Complexes) -> Floats:
        """Linear, with the base station at 0."""


@dataclass(frozen=True)
class LogDistance:
    """L0 d^-exponent, where d is at least 10 m."""

    carrier_hz: float
    reference_loss_db: float
    exponent: float

    @classmethod
    def at(cls, site: Site) -> Self:
        loss_db = free_space_loss_db(site.carrier_hz) if site.reference_loss_db is None else site.reference_loss_db
        return cls(site.carrier_hz, loss_db, site.path_loss_exponent)

    def path_gain(self, positions: Complexes) -> Floats:
        distance = np.maximum(np.abs(positions), NEAREST_M)
        gain: Floats = math.pow(10.0, -self.reference_loss_db / 10) * distance**-self.exponent
        return gain


PROPAGATIONS: dict[str, Callable[[Site], Propagation]] = {"log-distance": LogDistance.at}
