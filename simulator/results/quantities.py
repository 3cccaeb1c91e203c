"""Names and units for scenario keys and summary fields, and numbers as people read them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simulator.results.wording import FIELDS, STATISTICS, UNLISTED

NOTHING = "\N{EN DASH}"
TIMES = "\N{MULTIPLICATION SIGN}"
UNITS: dict[str, dict[str, float]] = {
    "_dbm_hz": {"dBm/Hz": 1},
    "delay_s": {"ms": 1e-3},
    "_per_joule": {"bit/J": 1, "kbit/J": 1e3, "Mbit/J": 1e6, "Gbit/J": 1e9},
    "_s": {"µs": 1e-6, "ms": 1e-3, "s": 1},
    "_hz": {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9},
    "_bits": {"bit": 1, "kbit": 1e3, "Mbit": 1e6, "Gbit": 1e9},
    ".bits": {"bit": 1, "kbit": 1e3, "Mbit": 1e6, "Gbit": 1e9},
    "_bps": {"bit/s": 1, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9},
    "_bytes": {"B": 1, "kB": 1e3, "MB": 1e6},
    "_j": {"µJ": 1e-6, "mJ": 1e-3, "J": 1},
    "_w": {"µW": 1e-6, "mW": 1e-3, "W": 1, "kW": 1e3},
    "_m": {"m": 1},
    "_kmh": {"km/h": 1},
    "_db": {"dB": 1},
    "_dbm": {"dBm": 1},
    "_pct": {"%": 1},
    "_slots": {"slots": 1},
    "_plans": {"plans": 1},
    "_periods": {"periods": 1},
    "_misses": {"plans": 1},
    "_boost": {TIMES: 1},
    ".scale": {TIMES: 1},
    ".count": {"count": 1},
    "groups": {"count": 1},
    "cells": {"count": 1},
    "sites": {"count": 1},
    ".sample": {"count": 1},
    "handovers": {"count": 1},
    "users": {"count": 1},
    "uploads": {"count": 1},
    "plans": {"count": 1},
    "periods": {"count": 1},
    "rounds": {"count": 1},
    "tries": {"count": 1},
}
"""By the end of a key; the first that fits counts."""
KEY_NAMES = {
    "cell.groups": "Number of groups",
    "cell.radius_m": "Cell radius",
    "cell.reference_loss_db": "Path loss at 1 m",
    "cell.snr_gap_db": "SNR gap",
    "channel.history.snr_db": "SNR of the measurements",
    "channel.k_factor_db": "Rician factor",
    "channel.report_delay_slots": "Age of the reported gains",
    "channel.report_snr_db": "SNR of the reported gains",
    "latency.fixed_s": "Fixed compute time",
    "latency.jitter_s": "Mean jitter",
    "latency.link_bps": "Link rate",
    "latency.model": "Latency model",
    "latency.round_trip_s": "Link round trip",
    "latency.scale": "Compute time scale",
    "link.alpha": "Path-loss compensation",
    "link.bler_target": "BLER target",
    "link.dmrs_symbols": "DMRS symbols",
    "link.mcs": "MCS",
    "link.mcs_table": "MCS table",
    "link.model": "Link model",
    "link.p0_dbm": "Target received power P0",
    "link.retransmission_slots": "Time to a retransmission",
    "link.tdd": "TDD pattern",
    "link.transmissions": "HARQ transmissions",
    "mobility.speedup": "Trace speed-up",
    "network.interruption_s": "Handover interruption",
    "network.sites": "Number of sites",
    "network.twin_move_s": "Twin's time to move",
    "policy.admm.eps1": "ADMM tolerance eps1",
    "policy.admm.eps2": "ADMM tolerance eps2",
    "policy.gain_noise_db": "Noise on the gains",
    "policy.max_boost": "Largest boost",
    "policy.name": "Policy",
    "policy.reoptimize": "Re-optimisation",
    "traffic.activity": "Chance of an upload",
    "mobility.sample": "Number of nodes",
    "traffic.classes.arrivals": "Arrivals",
    "traffic.classes.bits": "Upload size",
    "traffic.classes.deadline_s": "Deadline",
    "traffic.classes.interval_s": "Time between uploads",
    "traffic.classes.jitter_s": "Jitter",
    "traffic.classes.late": "Late uploads",
    "traffic.classes.phase_s": "Phase",
    "traffic.classes.share": "Share of the users",
    "traffic.classes.spread": "Spread of upload sizes",
    "traffic.classes.weight": "Weight",
    "traffic.satisfied_at_pct": "Uploads on time that satisfy a user",
    "traffic.spread": "Spread of upload sizes",
    "users.count": "Number of users",
    "users.demand_bits": "Demand per user",
    "users.energy_j": "Energy budget",
    "users.max_power_w": "Highest transmit power",
    "users.power_w": "Transmit power",
}
"""The scenario's keys whose own words will not do as a label. The summary's fields are in wording.py."""
ASCII = str.maketrans({TIMES: "x", "\N{MINUS SIGN}": "-", NOTHING: "-", "µ": "u"})


@dataclass(frozen=True)
class Quantity:
    """`size` is the unit in the key's own unit: 0.001 for ms."""

    name: str
    unit: str = ""
    size: float = 1.0

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit not in ("", "count") else self.name

    @property
    def difference_unit(self) -> str:
        return "% points" if self.unit == "%" else self.unit

    def with_unit(self, number: str) -> str:
        if self.unit in ("", "count"):
            return number
        return f"{number}{self.unit}" if self.unit in ("%", TIMES) else f"{number} {self.unit}"


def quantity(key: str, values: ArrayLike = ()) -> Quantity:
    """The name of a dotted key, in the unit that suits the largest of `values`."""
    stem, _, last = key.rpartition(".")
    if last in STATISTICS:
        whole = quantity(stem, values)
        return Quantity(f"{whole.name}, {STATISTICS[last]}", whole.unit, whole.size)
    ending = next((ending for ending in UNITS if key.removesuffix("_bound").endswith(ending)), "")
    if ending.startswith("_") and ending not in ("_boost", "_plans", "_periods", "_misses"):
        last = last.removesuffix(ending)
    tables = stem.removesuffix(".options").replace(".options_for", "").split(".")[1:]
    words = " ".join([*tables, last]).replace("_", " ")
    field = FIELDS.get(key, UNLISTED)
    name = field.label or KEY_NAMES.get(key, words[:1].upper() + words[1:])
    if not ending:
        return Quantity(name, field.unit)
    largest = np.fmax.reduce(np.abs(np.asarray(values, float)), axis=None, initial=0) or 1.0
    units = list(UNITS[ending].items())
    return Quantity(name, *next((unit for unit in reversed(units) if unit[1] <= largest * 1.0001), units[0]))


def decimals(value: float, digits: int = 3) -> int:
    """The decimal places that give `value` so many significant digits."""
    return max(0, digits - 1 - math.floor(math.log10(abs(value)))) if value and math.isfinite(value) else 0


def figure(value: float | None, places: int | None = None) -> str:
    """By default to three digits, or to the unit."""
    if value is None or math.isnan(value):
        return NOTHING
    places = decimals(value) if places is None else places
    text = f"{value:.3g}" if places > 9 or abs(value) >= 1e9 else f"{value:z,.{places}f}"
    return text.replace("-", "\N{MINUS SIGN}")


def amount(key: str, value: float | None) -> str:
    """One value with its unit. Rounding never makes a boost none, or a share all or none."""
    if value is None:
        return NOTHING
    kind = quantity(key, value)
    if kind.unit == TIMES:
        return kind.with_unit(figure(value, max(3, min(9, decimals(value - 1, 1))) if abs(value - 1) > 1e-9 else 3))
    if kind.unit == "%" and 99.9 < value < 100 - 1e-9:
        return kind.with_unit(figure(value, decimals(100 - value, 1)))
    if kind.unit == "%" and 1e-9 < value < 1:
        return "under 0.01%" if value < 0.01 else kind.with_unit(f"{round(value, 2):g}")
    if (places := FIELDS.get(key, UNLISTED).decimals) is not None:
        return kind.with_unit(figure(value / kind.size, places))
    text = figure(round(value / kind.size, 9))
    return kind.with_unit(text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text)


def in_ascii(text: str) -> str:
    """The signs in amounts, for output whose code page may lack them."""
    return text.translate(ASCII)
