"""The summary's figures, computed from a run's tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Bools, Floats, Ints
from simulator.results.tables import Columns

MUCH_CENSORED_PCT = 10.0
MUCH_FALLBACK_PCT = 10.0
"""A run or a point with more of its slots shared equally, for want of a plan, is marked wherever it is shown."""


def is_much_censored(censored_pct: float | None) -> bool:
    """Whether the makespan says more of the period's length than of the policy, so that uploads on time lead."""
    return censored_pct is not None and censored_pct > MUCH_CENSORED_PCT


class Chosen(Mapping[str, NDArray[Any]]):
    """Some rows of a table. A column is copied only when it is read."""

    def __init__(self, table: Columns, rows: Bools | slice) -> None:
        self._table, self._rows = table, rows

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._table[name][self._rows]

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)

    def __len__(self) -> int:
        return len(self._table)


def mean(values: NDArray[Any]) -> float | None:
    """The mean of the values that exist, or None."""
    known = values[~np.isnan(values)]
    return float(known.sum() / known.size) if known.size else None


def mean_pct(marks: Bools) -> float | None:
    return percent(count(marks), marks.size)


def percent(part: float, whole: float) -> float | None:
    return float(100 * part / whole) if whole else None


def percentiles(seconds: Floats) -> dict[str, float | None]:
    values = np.percentile(seconds, (50, 99, 100)).tolist() if seconds.size else [None] * 3
    return dict(zip(("p50", "p99", "max"), values, strict=True))


def by_user(nodes: Ints, values: NDArray[Any] | None = None) -> Floats:
    """The sum of the values of each user that has any, or their number."""
    totals: Floats = np.bincount(nodes, values)[np.bincount(nodes) > 0].astype(np.float64)
    return totals


def count(marks: Bools) -> int:
    return int(np.count_nonzero(marks))


def plan_measures(plans: Columns) -> dict[str, Any]:
    """Misses are over the due plans, and latency and rounds over those of them that were made and valid."""
    due, outcome = Chosen(plans, plans["due"]), plans["outcome"][plans["due"]]
    made = Chosen(due, (outcome == "on_time") | (outcome == "late"))
    return {
        "plans": plans["due"].size,
        "due_plans": outcome.size,
        "deadline_misses": count(due["missed"]),
        "deadline_miss_pct": mean_pct(due["missed"]),
        "late_plans": count(outcome == "late"),
        "skipped_plans": count(outcome == "skipped"),
        "failed_plans": count(outcome == "failed"),
        "idle_plans": count(~plans["due"]),
        "overloaded_plans": count(plans["status"] == "overloaded"),
        "capped_plans": count(plans["status"] == "capped"),
        "settled_plans": count(~np.isnan(made["settled_after"])),
        "latency_s": percentiles(made["latency_s"]),
        "rounds": mean(made["rounds"]),
        "message_bytes": mean(made["message_bytes"]),
    }


def upload_measures(periods: Columns, counted: Bools, uploads: Columns, promising: bool) -> dict[str, Any]:
    """Over the scored uploads and the `counted` periods, of a policy that may be `promising`."""
    scored, energy_bounds, periods = (
        Chosen(uploads, uploads["scored"]),
        periods["energy_boost_bound"],
        Chosen(periods, counted),
    )
    bounds, causes = periods["bandwidth_boost_bound"], scored["cause"]
    promises, unpromised = scored["promises"].sum(), scored["unpromised"].sum()
    return {
        "uploads_left": count(uploads["outcome"] == "left"),
        "makespan_slots": mean(periods["makespan_slots"]),
        "planned_slots": mean(periods["planned_slots"]),
        "unfinished_periods": count(periods["unfinished"] > 0),
        "censored_pct": mean_pct(periods["unfinished"] > 0),
        "out_of_energy_pct": mean_pct(causes == "energy"),
        "out_of_power_pct": mean_pct(causes == "power"),
        "unplanned_pct": mean_pct(scored["planned"] == 0),
        "over_budget_pct": mean_pct(scored["over_budget"] > 0),
        "fairness": _fairness(scored),
        "mean_snr_db": mean(scored["mean_snr_db"]),
        "violation_pct": mean(scored["violation_pct"]),
        "promised_pct": percent(np.nan_to_num(scored["promised_bits"]).sum(), scored["demand_bits"].sum())
        if promising
        else None,
        "promises_kept_pct": percent(scored["promises_kept"].sum(), promises),
        "unpromised_pct": percent(unpromised, promises + unpromised),
        "outage_pct": percent(np.nansum(scored["outages"]), np.nansum(scored["own_slots"])),
        "bandwidth_boost": mean(periods["bandwidth_boost"]),
        "energy_boost": mean(scored["energy_boost"]),
        "bandwidth_boost_bound": None if np.isnan(bounds).any() else mean(bounds),
        # Weighted as `energy_boost` is, by the uploads that a plan served.
        "energy_boost_bound": mean(energy_bounds[scored["period"][scored["planned"] > 0].astype(np.int64)]),
    }


def peak_measures(periods: Columns, uploads: Columns, warm_up: int) -> dict[str, Any]:
    """After the `warm_up` periods, whether or not the uploads are scored."""
    return {
        "peak_bandwidth_boost": _greatest(periods["peak_bandwidth_boost"][warm_up:]),
        "peak_power_w": _greatest(uploads["peak_power_w"][uploads["period"] >= warm_up]),
    }


def _greatest(values: Floats) -> float | None:
    return None if np.isnan(values).all() else float(np.nanmax(values))


def _fairness(uploads: Columns) -> float | None:
    """Jain's index, (sum x)^2 / (n sum x^2), where x is the part of a user's demand that was delivered."""
    parts = by_user(uploads["node"], uploads["sent_bits"]) / by_user(uploads["node"], uploads["demand_bits"])
    return float(parts.sum() ** 2 / (parts.size * (parts**2).sum())) if parts.any() else None
