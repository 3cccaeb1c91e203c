"""A run's summary, computed from its tables."""

import math
import os
import platform
from collections import Counter
from collections.abc import Iterable, Sequence
from importlib import metadata
from typing import Any

import numpy as np

from simulator.records import PeriodRow, PlanRow, UploadRow

FORMAT_VERSION = 1
LIBRARIES = ("twinsched", "numpy", "scipy", "numba", "simpy", "cvxpy", "scs", "clarabel", "casadi")


def mean(values: Iterable[float | None]) -> float | None:
    """The mean of the values that exist, or None."""
    known = [value for value in values if value is not None]
    return math.fsum(known) / len(known) if known else None


def percentiles(seconds: Sequence[float]) -> dict[str, float | None]:
    values = np.percentile(seconds, (50, 99, 100)).tolist() if seconds else [None] * 3
    return dict(zip(("p50", "p99", "max"), values, strict=True))


def measures(
    plans: Sequence[PlanRow], periods: Sequence[PeriodRow], uploads: Sequence[UploadRow]
) -> dict[str, Any]:
    """Latency and rounds are over the plans that had users, and percentages over uploads that stayed."""
    outcomes = Counter(row["outcome"] for row in plans)
    worked = [row for row in plans if row["users"] and row["outcome"] != "failed"]
    stayed = [row for row in uploads if row["outcome"] != "left"]
    bounds = [row["bandwidth_boost_bound"] for row in periods if row["uploads"]]
    demand = math.fsum(row["demand_bits"] for row in stayed)
    return {
        "plans": len(plans),
        "deadline_misses": sum(row["missed"] for row in plans),
        "late_plans": outcomes["late"],
        "skipped_plans": outcomes["skipped"],
        "failed_plans": outcomes["failed"],
        "idle_plans": sum(row["status"] == "idle" for row in plans),
        "overloaded_plans": sum(row["status"] == "overloaded" for row in plans),
        "capped_plans": sum(row["status"] == "capped" for row in plans),
        "latency_s": percentiles([row["latency_s"] or 0.0 for row in worked]),
        "rounds": mean(row["rounds"] for row in worked),
        "users": len({row["user"] for row in uploads}),
        "uploads": len(uploads),
        "uploads_left": len(uploads) - len(stayed),
        "makespan_slots": mean(row["makespan_slots"] for row in periods),
        "planned_slots": mean(row["planned_slots"] for row in periods if row["uploads"]),
        "unfinished_periods": sum(row["unfinished"] > 0 for row in periods),
        "on_time_pct": mean(100.0 * (row["outcome"] == "on_time") for row in stayed),
        "unplanned_pct": mean(100.0 * (not row["planned"]) for row in stayed),
        "lost_bits_pct": 100 * math.fsum(row["lost_bits"] for row in stayed) / demand if demand else None,
        "violation_pct": mean(row["violation_pct"] for row in uploads),
        "bandwidth_boost": mean(row["bandwidth_boost"] for row in periods),
        "energy_boost": mean(row["energy_boost"] for row in uploads),
        "bandwidth_boost_bound": mean(bounds) if None not in bounds else None,
        "energy_boost_bound": _energy_bound(periods, uploads),
    }


def _energy_bound(periods: Sequence[PeriodRow], uploads: Sequence[UploadRow]) -> float | None:
    """Weighted as `energy_boost` is, by the uploads that a plan served."""
    bounds = {row["period"]: row["energy_boost_bound"] for row in periods}
    return mean(bounds[row["period"]] for row in uploads if row["planned"])


def provenance() -> dict[str, Any]:
    """The versions and the host, since measured latency is a property of both."""
    return {
        "versions": {"python": platform.python_version()} | {name: _version(name) for name in LIBRARIES},
        "host": {
            "name": platform.node(),
            "system": f"{platform.system()} {platform.release()}",
            "machine": platform.machine(),
            "cores": os.cpu_count(),
        },
    }


def _version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:  # run from a checkout that is not installed
        return None
