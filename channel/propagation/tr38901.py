"""The outdoor scenarios of 3GPP TR 38.901: urban macro (UMa), urban micro (UMi) and rural macro (RMa).

Path loss is that of its table 7.4.1-1, the chance of line of sight (LOS) that of table 7.4.2-1, and the other
figures those of tables 7.5-6 and 7.6.3.1-2.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from channel.arrays import Floats
from channel.propagation.model import (
    LIGHT_M_S,
    NEPERS_PER_DB,
    Condition,
    Deployment,
    KFactor,
    Propagation,
    Shadowing,
    Sight,
    Site,
)

KEYS = ("line_of_sight", "station_height_m", "user_height_m")
USER_M = 1.5
BUILDINGS_M, STREETS_M = 5.0, 20.0
"""RMa's mean height of buildings and width of streets."""


class Slope(NamedTuple):
    """A loss in dB over the straight distance d: `at_1_m` + `per_decade` log10 d + `per_metre` d."""

    at_1_m: float
    per_decade: float
    per_metre: float = 0.0

    def loss_db(self, metres: Floats, decades: Floats) -> Floats:
        loss_db = self.at_1_m + self.per_decade * decades
        return loss_db + self.per_metre * metres if self.per_metre else loss_db


@dataclass(frozen=True)
class PathLoss:
    """`near` holds up to the breakpoint, and `far` beyond it. Without LOS the loss is at least `blocked`."""

    height_m: float
    near: Slope
    breakpoint_m: float
    far: Slope
    blocked: Slope | None = None

    def __call__(self, distance_m: Floats) -> Floats:
        metres = np.sqrt(distance_m * distance_m + self.height_m**2)
        decades = np.log10(metres)
        loss_db = np.where(
            distance_m <= self.breakpoint_m, self.near.loss_db(metres, decades), self.far.loss_db(metres, decades)
        )
        if self.blocked is not None:
            loss_db = np.maximum(loss_db, self.blocked.loss_db(metres, decades))
        gain: Floats = np.exp(-NEPERS_PER_DB * loss_db)
        return gain

    def without_sight(self, blocked: Slope) -> "PathLoss":
        return PathLoss(self.height_m, self.near, self.breakpoint_m, self.far, blocked)


@dataclass(frozen=True)
class UrbanSight:
    scale_m: float

    def __call__(self, distance_m: Floats) -> Floats:
        near = np.minimum(18 / distance_m, 1.0)
        chance: Floats = near + (1 - near) * np.exp(distance_m / -self.scale_m)
        return chance


def rural_sight(distance_m: Floats) -> Floats:
    return np.exp((10 - distance_m) / 1000)


def urban_macro(site: Site) -> Propagation:
    station_m, user_m = _heights(site, 25.0)
    lg_ghz = math.log10(site.carrier_hz / 1e9)
    clear = _urban_loss(site.carrier_hz, station_m, user_m, Slope(28 + 20 * lg_ghz, 22))
    blocked = clear.without_sight(Slope(13.54 + 20 * lg_ghz - 0.6 * (user_m - USER_M), 39.08))
    conditions = (
        Condition(blocked, Shadowing(6.0, 50.0), line_of_sight=False),
        Condition(clear, Shadowing(4.0, 37.0), KFactor(9.0, 3.5, 12.0), line_of_sight=True),
    )
    warnings = _outside("UMa", site, Range(100e9, 5000.0, (25.0, 25.0), (1.5, 13.0)))
    deployment = Deployment(500.0, station_m - user_m, 35.0)
    return Propagation(
        site.carrier_hz, conditions, Sight(UrbanSight(63.0), 50.0), KEYS, tuple(warnings), deployment
    )


def urban_micro(site: Site) -> Propagation:
    station_m, user_m = _heights(site, 10.0)
    lg_ghz = math.log10(site.carrier_hz / 1e9)
    clear = _urban_loss(site.carrier_hz, station_m, user_m, Slope(32.4 + 20 * lg_ghz, 21))
    blocked = clear.without_sight(Slope(22.4 + 21.3 * lg_ghz - 0.3 * (user_m - USER_M), 35.3))
    conditions = (
        Condition(blocked, Shadowing(7.82, 13.0), line_of_sight=False),
        Condition(clear, Shadowing(4.0, 10.0), KFactor(9.0, 5.0, 15.0), line_of_sight=True),
    )
    warnings = _outside("UMi", site, Range(100e9, 5000.0, (10.0, 10.0), (1.5, 22.5)))
    deployment = Deployment(200.0, station_m - user_m, 10.0)
    return Propagation(
        site.carrier_hz, conditions, Sight(UrbanSight(36.0), 50.0), KEYS, tuple(warnings), deployment
    )


def rural_macro(site: Site) -> Propagation:
    station_m, user_m = _heights(site, 35.0)
    lg, lg_ghz, roofs = math.log10, math.log10(site.carrier_hz / 1e9), BUILDINGS_M**1.72
    near = Slope(
        20 * lg(40 * math.pi / 3) + 20 * lg_ghz - min(0.044 * roofs, 14.77),
        20 + min(0.03 * roofs, 10),
        0.002 * lg(BUILDINGS_M),
    )
    breakpoint_m = 2 * math.pi * station_m * user_m * site.carrier_hz / LIGHT_M_S
    at_breakpoint = near.at_1_m + near.per_decade * lg(breakpoint_m) + near.per_metre * breakpoint_m
    clear = PathLoss(station_m - user_m, near, breakpoint_m, Slope(at_breakpoint - 40 * lg(breakpoint_m), 40))
    per_decade = 43.42 - 3.1 * lg(station_m)
    at_1_km = (
        161.04
        - 7.1 * lg(STREETS_M)
        + 7.5 * lg(BUILDINGS_M)
        - (24.37 - 3.7 * (BUILDINGS_M / station_m) ** 2) * lg(station_m)
        + 20 * lg_ghz
        - (3.2 * lg(11.75 * user_m) ** 2 - 4.97)
    )
    blocked = clear.without_sight(Slope(at_1_km - 3 * per_decade, per_decade))
    conditions = (
        Condition(blocked, Shadowing(8.0, 120.0), line_of_sight=False),
        Condition(clear, Shadowing(4.0, 37.0, breakpoint_m, 6.0), KFactor(7.0, 4.0, 40.0), line_of_sight=True),
    )
    farthest_m = 10_000.0 if site.line_of_sight == "always" else 5000.0
    warnings = _outside("RMa", site, Range(30e9, farthest_m, (10.0, 150.0), (1.0, 10.0)))
    deployment = Deployment(1732.0, station_m - user_m, 35.0)
    return Propagation(site.carrier_hz, conditions, Sight(rural_sight, 60.0), KEYS, tuple(warnings), deployment)


def _heights(site: Site, usual_station_m: float) -> tuple[float, float]:
    station_m, user_m = site.station_height_m or usual_station_m, site.user_height_m or USER_M
    if user_m >= station_m:
        raise ValueError(
            f"the users' antennas, at {user_m:g} m, are not below the base station's, at {station_m:g} m; "
            "lower cell.user_height_m or raise cell.station_height_m"
        )
    return station_m, user_m


def _urban_loss(carrier_hz: float, station_m: float, user_m: float, near: Slope) -> PathLoss:
    """Beyond the breakpoint the loss goes on with 40 dB a decade. Heights count from 1 m above the street."""
    breakpoint_m, height_m = 4 * (station_m - 1) * (user_m - 1) * carrier_hz / LIGHT_M_S, station_m - user_m
    far = Slope(near.at_1_m - (40 - near.per_decade) * math.log10(math.hypot(breakpoint_m, height_m)), 40)
    return PathLoss(height_m, near, breakpoint_m, far)


class Range(NamedTuple):
    highest_hz: float
    farthest_m: float
    station_m: tuple[float, float]
    user_m: tuple[float, float]


def _outside(name: str, site: Site, valid: Range) -> Iterator[str]:
    for key, value, (least, most), unit, scale in (
        ("carrier_hz", site.carrier_hz, (0.5e9, valid.highest_hz), "GHz", 1e9),
        ("radius_m", site.radius_m, (10.0, valid.farthest_m), "m", 1),
        ("station_height_m", site.station_height_m, valid.station_m, "m", 1),
        ("user_height_m", site.user_height_m, valid.user_m, "m", 1),
    ):
        if value is not None and not least <= value <= most:
            holds = f"{least / scale:g} to {most / scale:g}" if least < most else f"{least:g}"
            yield (
                f"cell.{key} is {value / scale:g} {unit}, but this {name} model holds only for {holds} {unit}; "
                "its formulas are used all the same"
            )
