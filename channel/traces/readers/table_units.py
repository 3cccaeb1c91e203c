"""A table's units, held against the speeds that it states. That exposes feet, milliseconds and frames."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from channel.arrays import Complexes, Floats, Ints
from channel.files.delimited import number
from channel.files.headers import Column
from channel.files.text import Source
from channel.traces.projection import on_globe
from channel.traces.readers.columns import FRAMES, LENGTHS, PLANE, SPEEDS
from channel.traces.readers.table_header import Header
from channel.traces.times import DOUBTFUL_STEP_S
from channel.traces.trace import FASTEST_M_S

FRAME_RATES_HZ = (1, 2, 2.5, 4, 5, 10, 12.5, 15, 20, 24, 25, 30, 50, 60)
TIME_UNITS = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
AGREES, FITS = 1.25, 1.03
"""Factors between two speeds: within the first they agree, and within the second a unit explains them."""
FEWEST_LEGS = 3
UNLIKELY_STEP_S, CREEPING_M_S = 90.0, 0.05
DEGREES_FROM = 3e4
"""Bare x and y that fall short of the speeds by this factor are degrees, as coordinates.py finds."""


@dataclass(frozen=True)
class Sample:
    """The first rows: their fields, and their nodes, times and metres as they are read so far.

    `bare` are the roles, of time and x, whose unit is only a guess.
    """

    fields: Sequence[Sequence[str]]
    node: Ints
    times_s: Floats
    points: Complexes
    bare: Sequence[str]


def with_units_checked(source: Source, header: Header, sample: Sample) -> Header:
    """The header with the units that fit. Raises `DataError` if several do, or none."""
    roles = _speed_roles(header.columns)
    ratio = _speed_over_displacement([header.columns[role] for role in roles], sample)
    stated = " and ".join(header.names[header.columns[role].place] for role in roles)
    if header.columns["time"].unit == FRAMES:
        return _with_frame_rate(source, header, ratio, stated)
    if ratio is None:
        return header
    has_unit = header.columns[roles[0]].scale is not None
    misfit = min(
        _factor(ratio * scale, 1) for scale in ([1.0] if has_unit else SPEEDS.values()) if scale != LENGTHS["ft"]
    )
    if misfit < AGREES or ("x" in sample.bare and DEGREES_FROM < ratio < 20 * DEGREES_FROM):
        return header
    finding = f"the speeds in {stated} are {ratio:.3g} times those that the positions and times give"
    fitting = _fitting_units(ratio, sample)
    if len(fitting) == 1:
        ((role, unit, scale),) = fitting
        source.how_read.note(f"The unit of {role} is {unit}, since otherwise {finding}.")
        return _with_unit(header, PLANE if role == "x" else [role], unit, scale)
    if sample.bare:
        units = {"time": "s", "x": "m"} | {role: unit for role, unit, _ in reversed(fitting) if role == "time"}
        roles_to_set = [each for role in sample.bare for each in (PLANE if role == "x" else [role])]
        keys = ", ".join(header.key_for(role, units.get(role, "m")) for role in roles_to_set)
        raise source.error(f"{finding}, so a unit is wrong; give the true units, as in {keys}")
    if has_unit:
        source.warn(f"{finding}, so they are not used; check the units in mobility.columns")
    return replace(header, columns={role: each for role, each in header.columns.items() if role not in roles})


def check_bare_times(source: Source, header: Header, sample: Sample) -> None:
    """Times with no unit are seconds, unless nothing confirms that and their steps look more like milliseconds."""
    if header.position and _speed_roles(header.columns):
        return
    order = np.lexsort([sample.times_s, sample.node])
    steps, moves = np.diff(sample.times_s[order]), np.abs(np.diff(sample.points[order]))
    legs = (np.diff(sample.node[order]) == 0) & (steps > 0) & np.isfinite(steps + moves)
    if not legs.any() or (step := float(np.median(steps[legs]))) < DOUBTFUL_STEP_S:
        return
    pace = np.quantile(moves[legs] / steps[legs], 0.9)
    may_be_degrees = "x" in sample.bare and on_globe(sample.points.real, sample.points.imag).any()
    is_creeping = 0 < pace < CREEPING_M_S and not may_be_degrees
    if 1e3 * pace < FASTEST_M_S and (not header.position or is_creeping or step >= UNLIKELY_STEP_S):
        raise source.error(
            f"its times have no unit, and advance by {step:.6g}, which is long for seconds; give their unit, as in "
            f"{header.key_for('time', 'ms')} or {header.key_for('time', 's')}"
        )


def _speed_roles(columns: Mapping[str, Column]) -> list[str]:
    velocity = ["x_velocity", "y_velocity"]
    if columns.keys() >= set(velocity) and not ("speed" in columns and columns["speed"].scale):
        return velocity
    return ["speed"] if "speed" in columns else []


def _speed_over_displacement(columns: Sequence[Column], sample: Sample) -> float | None:
    """None unless the legs agree on it, which they do not where fixes are stale or mostly noise."""
    if not columns or len(sample.fields) <= FEWEST_LEGS:
        return None
    parts = [[number(fields[each.place]) * (each.scale or 1.0) for fields in sample.fields] for each in columns]
    order = np.lexsort([sample.times_s, sample.node])
    with np.errstate(all="ignore"):
        speeds = np.linalg.norm(parts, axis=0)[order]
        stated = (speeds[1:] + speeds[:-1]) / 2 * np.diff(sample.times_s[order])
        moved = np.abs(np.diff(sample.points[order]))
        legs = (np.diff(sample.node[order]) == 0) & (stated > 0) & np.isfinite(stated) & np.isfinite(moved)
        if legs.sum() < FEWEST_LEGS:
            return None
        low, middle, high = np.quantile((moved / stated)[legs], [0.25, 0.5, 0.75], method="nearest")
        if not 0 < high < min(AGREES**2 * low, math.inf):
            return None
        alike = legs & (moved < 2 * middle * stated) & (2 * moved > middle * stated)
        return float(stated[alike].sum() / moved[alike].sum()) if alike.any() else None


def _fitting_units(ratio: float, sample: Sample) -> list[tuple[str, str, float]]:
    """Each role, unit and scale that would make the speeds agree."""
    fitting = []
    if "x" in sample.bare:
        fitting += [
            ("x", unit, LENGTHS[unit]) for unit in ("ft", "km", "cm", "mm") if _factor(ratio, LENGTHS[unit]) < FITS
        ]
    if "time" in sample.bare:
        fitting += [("time", unit, s) for unit, s in TIME_UNITS.items() if _factor(ratio * s, 1) < FITS]
        whole = (sample.times_s[np.isfinite(sample.times_s)] % 1 == 0).all()
        if whole and (rate := _usual_rate(ratio)):
            fitting.append(("time", f"{rate:g} Hz", 1 / rate))
    return fitting


def _with_frame_rate(source: Source, header: Header, ratio: float | None, stated: str) -> Header:
    usual = header.layout.frame_rate_hz if header.layout else None
    rate = usual if ratio is None or (usual and _factor(ratio, usual) < FITS) else _usual_rate(ratio)
    if rate is None:
        hint = "" if ratio is None else f" (the speeds in {stated}, if in m/s, give {ratio:.4g} a second)"
        raise source.error(
            f"time is in 'frames', at a rate that the file does not settle{hint}; "
            f"give it, as in {header.key_for('time', '25 Hz')}"
        )
    reason = "as is usual in this layout" if ratio is None else f"which the speeds in {stated} confirm"
    source.how_read.note(f"The times count frames at {rate:g} a second, {reason}.")
    return _with_unit(header, ["time"], f"{rate:g} Hz", 1 / rate)


def _usual_rate(ratio: float) -> float | None:
    rate = min(FRAME_RATES_HZ, key=lambda each: _factor(ratio, each))
    return rate if _factor(ratio, rate) < FITS else None


def _with_unit(header: Header, roles: Sequence[str], unit: str, scale: float) -> Header:
    changed = {role: Column(header.columns[role].place, unit, scale) for role in roles}
    return replace(header, columns={**header.columns, **changed})


def _factor(first: float, second: float) -> float:
    return max(first / second, second / first) if first > 0 else math.inf
