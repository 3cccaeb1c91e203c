"""The summary's figures, computed from a run's tables."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from simulator.control.plan_log import PlanRow
from simulator.results.rows import PeriodRow, UploadRow

MUCH_CENSORED_PCT = 10.0
MUCH_FALLBACK_PCT = 10.0
"""A run or a point with more of its slots shared equally, for want of a plan, is marked wherever it is shown."""


def is_much_censored(censored_pct: float | None) -> bool:
    """Whether the makespan says more of the period's length than of the policy, so that uploads on time lead."""
    return censored_pct is not None and censored_pct > MUCH_CENSORED_PCT


def mean(values: Iterable[float | None]) -> float | None:
    """The mean of the values that exist, or None."""
    known = [value for value in values if value is not None]
    return math.fsum(known) / len(known) if known else None


def percentiles(seconds: Sequence[float]) -> dict[str, float | None]:
    values = np.percentile(seconds, (50, 99, 100)).tolist() if seconds else [None] * 3
    return dict(zip(("p50", "p99", "max"), values, strict=True))


def plan_measures(plans: Sequence[PlanRow]) -> dict[str, Any]:
    """Misses are over the due plans, and latency and rounds over those of them that were made and valid."""
    due = [row for row in plans if row["due"]]
    outcomes = Counter(row["outcome"] for row in due)
    made = [row for row in due if row["outcome"] in ("on_time", "late")]
    return {
        "plans": len(plans),
        "due_plans": len(due),
        "deadline_misses": sum(row["missed"] for row in due),
        "deadline_miss_pct": mean(100.0 * row["missed"] for row in due),
        "late_plans": outcomes["late"],
        "skipped_plans": outcomes["skipped"],
        "failed_plans": outcomes["failed"],
        "idle_plans": len(plans) - len(due),
        "overloaded_plans": sum(row["status"] == "overloaded" for row in plans),
        "capped_plans": sum(row["status"] == "capped" for row in plans),
        "settled_plans": sum(row["settled_after"] is not None for row in made),
        "latency_s": percentiles([row["latency_s"] or 0.0 for row in made]),
        "rounds": mean(row["rounds"] for row in made),
        "message_bytes": mean(row["message_bytes"] for row in made),
    }


def upload_measures(periods: Sequence[PeriodRow], uploads: Sequence[UploadRow], promising: bool) -> dict[str, Any]:
    """Over the scored uploads and the given periods, of a policy that may be `promising`. See also service.py."""
    scored = [row for row in uploads if row["scored"]]
    bounds = [row["bandwidth_boost_bound"] for row in periods]
    demand = math.fsum(row["demand_bits"] for row in scored)
    promised = math.fsum(row["promised_bits"] or 0.0 for row in scored)
    promises, unpromised = sum(row["promises"] for row in scored), sum(row["unpromised"] for row in scored)
    return {
        "uploads_left": sum(row["outcome"] == "left" for row in uploads),
        "makespan_slots": mean(row["makespan_slots"] for row in periods),
        "planned_slots": mean(row["planned_slots"] for row in periods),
        "unfinished_periods": sum(row["unfinished"] > 0 for row in periods),
        "censored_pct": mean(100.0 * (row["unfinished"] > 0) for row in periods),
        "out_of_energy_pct": mean(100.0 * (row["cause"] == "energy") for row in scored),
        "out_of_power_pct": mean(100.0 * (row["cause"] == "power") for row in scored),
        "unplanned_pct": mean(100.0 * (not row["planned"]) for row in scored),
        "over_budget_pct": mean(100.0 * row["over_budget"] for row in scored),
        "fairness": _fairness(scored),
        "mean_snr_db": mean(row["mean_snr_db"] for row in scored),
        "violation_pct": mean(row["violation_pct"] for row in scored),
        "promised_pct": percent(promised, demand) if promising else None,
        "promises_kept_pct": percent(sum(row["promises_kept"] for row in scored), promises),
        "unpromised_pct": percent(unpromised, promises + unpromised),
        "outage_pct": percent(
            sum(row["outages"] or 0 for row in scored), sum(row["own_slots"] or 0 for row in scored)
        ),
        "bandwidth_boost": mean(row["bandwidth_boost"] for row in periods),
        "energy_boost": mean(row["energy_boost"] for row in scored),
        "bandwidth_boost_bound": mean(bounds) if None not in bounds else None,
        "energy_boost_bound": _energy_bound(periods, scored),
    }


def peak_measures(periods: Sequence[PeriodRow], uploads: Sequence[UploadRow], warm_up: int) -> dict[str, Any]:
    """After the `warm_up` periods, whether or not the uploads are scored."""
    return {
        "peak_bandwidth_boost": _greatest(row["peak_bandwidth_boost"] for row in periods[warm_up:]),
        "peak_power_w": _greatest(row["peak_power_w"] for row in uploads if row["period"] >= warm_up),
    }


def percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None


def _greatest(values: Iterable[float | None]) -> float | None:
    return max((value for value in values if value is not None), default=None)


def _fairness(uploads: Sequence[UploadRow]) -> float | None:
    """Jain's index, (sum x)^2 / (n sum x^2), where x is the part of a user's demand that was delivered."""
    sent, demand = defaultdict[str, float](float), defaultdict[str, float](float)
    for row in uploads:
        sent[row["user"]] += row["sent_bits"]
        demand[row["user"]] += row["demand_bits"]
    parts = [sent[user] / demand[user] for user in demand]
    squares = math.fsum(part**2 for part in parts)
    return math.fsum(parts) ** 2 / (len(parts) * squares) if squares else None


def _energy_bound(periods: Sequence[PeriodRow], uploads: Sequence[UploadRow]) -> float | None:
    """Weighted as `energy_boost` is, by the uploads that a plan served."""
    bounds = {row["period"]: row["energy_boost_bound"] for row in periods}
    return mean(bounds[row["period"]] for row in uploads if row["planned"])
