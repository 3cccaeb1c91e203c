"""What a propagation model is: path loss, shadowing and a Rician factor, with and without line of sight."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol

import numpy as np

from channel.arrays import Complexes, Floats
from channel.propagation.antenna import Sector

LIGHT_M_S = 299_792_458.0
NEAREST_M = 10.0
NEPERS_PER_DB = math.log(10) / 10

ByDistance = Callable[[Floats], Floats]
"""A function of the distance along the ground, in metres. Equal ones must have the same hash."""


def doppler_hz(speeds_m_s: Floats, carrier_hz: float) -> Floats:
    return speeds_m_s * (carrier_hz / LIGHT_M_S)


def ground_distance_m(positions: Complexes) -> Floats:
    """No model holds closer than 10 m."""
    return np.maximum(np.abs(positions), NEAREST_M)


class Site(Protocol):
    """The keys of `[cell]` that a model is built from."""

    carrier_hz: float
    radius_m: float
    reference_loss_db: float | None
    path_loss_exponent: float
    line_of_sight: Literal["auto", "always", "never"]
    shadowing_db: float | None
    shadowing_distance_m: float | None
    station_height_m: float | None
    user_height_m: float | None


@dataclass(frozen=True)
class Shadowing:
    """Normal in dB, with the correlation exp(-move / `distance_m`). From `far_m` on its deviation is `far_db`."""

    deviation_db: float = 0.0
    distance_m: float = 50.0
    far_m: float = math.inf
    far_db: float = 0.0

    def deviation_at(self, distance_m: Floats) -> Floats | float:
        if self.far_m == math.inf:
            return self.deviation_db
        return np.where(distance_m > self.far_m, self.far_db, self.deviation_db)


@dataclass(frozen=True)
class KFactor:
    """The power of the direct ray over that of the scattered ones. It is normal in dB, as shadowing is."""

    mean_db: float
    deviation_db: float = 0.0
    distance_m: float = math.inf


@dataclass(frozen=True)
class Condition:
    """`line_of_sight` is None in a model that does not tell. With no `k_factor` the fading is Rayleigh."""

    path_gain: ByDistance
    shadowing: Shadowing = Shadowing()
    k_factor: KFactor | None = None
    line_of_sight: bool | None = None


@dataclass(frozen=True)
class Sight:
    """The `chance` of line of sight, and the move over which it decorrelates."""

    chance: ByDistance
    distance_m: float


@dataclass(frozen=True)
class Deployment:
    """The usual distance between sites, the masts' height above the users, and how near users are placed."""

    site_distance_m: float = 500.0
    height_m: float = 23.5
    nearest_m: float = NEAREST_M


@dataclass(frozen=True)
class Propagation:
    """It has one condition, or with a `sight` two: without line of sight, and with it.

    `reads` names the keys of `[cell]` that not every model has. `warnings` say where it is used outside its range.
    The `antenna` is that of the cell's sector, if it is one.
    """

    carrier_hz: float
    conditions: tuple[Condition, ...]
    sight: Sight | None = None
    reads: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    deployment: Deployment = Deployment()
    antenna: Sector | None = None

    @cached_property
    def wavelength_m(self) -> float:
        return LIGHT_M_S / self.carrier_hz

    @cached_property
    def is_random(self) -> bool:
        """Whether a user's position leaves its path gain or its Rician factor open."""
        first = self.conditions[0]
        varying_k = first.k_factor is not None and first.k_factor.deviation_db > 0
        return self.sight is not None or first.shadowing.deviation_db > 0 or varying_k

    @cached_property
    def is_rician(self) -> bool:
        return any(condition.k_factor is not None for condition in self.conditions)

    def with_antenna(self, path_gain: Floats, positions: Complexes) -> Floats:
        return path_gain if self.antenna is None else path_gain * self.antenna(positions)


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
