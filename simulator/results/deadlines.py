"""How far a run is from its deadlines, and what missing them cost."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from policies.arrays import Floats
from simulator.control.plan_log import PlanLog, PlanRow
from simulator.latency.model import Latency
from simulator.results.measures import percent
from simulator.results.rows import PeriodRow

COSTS = ("on_time_pct", "makespan_slots", "violation_pct")


def stale_slots_pct(periods: Sequence[PeriodRow]) -> float | None:
    return percent(sum(row["stale_slots"] for row in periods), sum(row["slots_under_plan"] for row in periods))


def fallback_pct(periods: Sequence[PeriodRow]) -> float | None:
    return percent(sum(row["fallback_slots"] for row in periods), sum(row["busy_slots"] for row in periods))


def plan_age_s(periods: Sequence[PeriodRow]) -> float | None:
    slots = sum(row["slots_under_plan"] for row in periods)
    return (
        math.fsum((row["plan_age_s"] or 0) * row["slots_under_plan"] for row in periods) / slots if slots else None
    )


def headroom(log: PlanLog, keys: Latency, overlapping: bool) -> dict[str, float | None]:
    """The greatest round trip and scale, each with the other as it is, that would leave no plan late.

    None where no value is too great, where even 0 is, and where the latencies were replayed. Plans that were
    skipped have no latency, and so no say. A plan must be done by its deadline and by the next release. Of
    decisions that are `overlapping` on the network, only the compute time must be over by then.
    """
    timings = []
    for row, until_due_s, until_next_s in _allowances(log.rows):
        cost = log.costs[row["plan"], row["group"]]
        if cost.unscaled_s is None or (row["due"] and row["outcome"] == "failed"):
            return {"round_trip_s": None, "scale": None}
        timings.append((cost.latency_s, cost.compute_s, cost.unscaled_s, row["rounds"], until_due_s, until_next_s))
    latency_s, compute_s, unscaled_s, rounds, lead_s, gap_s = np.array(timings, np.float64).reshape(-1, 6).T
    lead_s, gap_s = lead_s.round(11), gap_s.round(11)
    slack_s = ((lead_s if overlapping else np.minimum(lead_s, gap_s)) - latency_s).round(14)
    idle_s = (gap_s - compute_s).round(14) if overlapping else slack_s
    is_too_busy = overlapping and (idle_s < 0).any()
    found = {
        "round_trip_s": -math.inf if is_too_busy else keys.round_trip_s + _least(slack_s, rounds),
        "scale": keys.scale + _least(np.minimum(slack_s, idle_s), unscaled_s),
    }
    return {name: max(value, 0.0) if -1e-12 < value < math.inf else None for name, value in found.items()}


def _allowances(rows: Sequence[PlanRow]) -> Iterator[tuple[PlanRow, float, float]]:
    """Each plan that ran, and the time that it had: until its deadline, and until the next due plan's release."""
    next_release_s: dict[int, float] = {}
    for row in reversed(rows):
        deadline_s, next_s = row["due_s"] if row["due"] else math.inf, next_release_s.get(row["group"], math.inf)
        if row["due"]:
            next_release_s[row["group"]] = row["release_s"]
        if row["latency_s"] is not None and min(deadline_s, next_s) < math.inf:
            yield row, deadline_s - row["release_s"], next_s - row["release_s"]


def _least(slack_s: Floats, amounts: Floats) -> float:
    """The least slack for each unit of an amount. A plan with none of it sets no limit, unless it is late."""
    per_unit = np.divide(slack_s, amounts, out=np.where(slack_s >= 0, math.inf, -math.inf), where=amounts > 0)
    return float(per_unit.min(initial=math.inf))


def miss_cost(summary: Mapping[str, Any], on_time: Mapping[str, Any]) -> dict[str, float | None]:
    """This run's figures, less those of the run with every plan on time."""
    return {key: None if None in (summary[key], on_time[key]) else summary[key] - on_time[key] for key in COSTS}
