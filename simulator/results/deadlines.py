"""How far a run is from its deadlines, and what missing them cost."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from policies.arrays import Floats
from simulator.latency.model import Latency
from simulator.results.measures import Chosen, percent
from simulator.results.tables import Columns

COSTS = ("on_time_pct", "makespan_slots", "violation_pct")


def staleness(periods: Columns) -> dict[str, float | None]:
    under_plan = periods["slots_under_plan"]
    return {
        "stale_slots_pct": percent(periods["stale_slots"].sum(), under_plan.sum()),
        "fallback_pct": percent(periods["fallback_slots"].sum(), periods["busy_slots"].sum()),
        "plan_age_s": float(np.nansum(periods["plan_age_s"] * under_plan) / under_plan.sum())
        if under_plan.any()
        else None,
    }


def headroom(plans: Columns, keys: Latency, overlapping: bool) -> dict[str, float | None]:
    """The greatest round trip and scale, each with the other as it is, that would leave no plan late.

    None where no value is too great, where even 0 is, and where the latencies were replayed. Plans that were
    skipped have no latency, and so no say. A plan must be done by its deadline and by the next release. Of
    decisions that are `overlapping` on the network, only the compute time must be over by then.
    """
    lead_s = np.where(plans["due"], plans["due_s"] - plans["release_s"], math.inf).round(11)
    gap_s = (_next_due_release_s(plans) - plans["release_s"]).round(11)
    has_say = ~np.isnan(plans["latency_s"]) & (np.minimum(lead_s, gap_s) < math.inf)
    ran, lead_s, gap_s = Chosen(plans, has_say), lead_s[has_say], gap_s[has_say]
    latency_s, compute_s, unscaled_s, rounds = ran["latency_s"], ran["compute_s"], ran["unscaled_s"], ran["rounds"]
    if np.isnan(unscaled_s).any() or (ran["due"] & (ran["outcome"] == "failed")).any():
        return {"round_trip_s": None, "scale": None}
    slack_s = ((lead_s if overlapping else np.minimum(lead_s, gap_s)) - latency_s).round(14)
    idle_s = (gap_s - compute_s).round(14) if overlapping else slack_s
    is_too_busy = overlapping and (idle_s < 0).any()
    found = {
        "round_trip_s": -math.inf if is_too_busy else keys.round_trip_s + _least(slack_s, rounds),
        "scale": keys.scale + _least(np.minimum(slack_s, idle_s), unscaled_s),
    }
    return {name: max(value, 0.0) if -1e-12 < value < math.inf else None for name, value in found.items()}


def _next_due_release_s(plans: Columns) -> Floats:
    """For each plan, the release of its group's next due one."""
    found, due_s = np.full(plans["due"].size, math.inf), np.where(plans["due"], plans["release_s"], math.inf)
    order = np.argsort(plans["group"], kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(plans["group"][order])) + 1):
        found[rows[:-1]] = np.minimum.accumulate(due_s[rows[:0:-1]])[::-1]
    return found


def _least(slack_s: Floats, amounts: Floats) -> float:
    """The least slack for each unit of an amount. A plan with none of it sets no limit, unless it is late."""
    per_unit = np.divide(slack_s, amounts, out=np.where(slack_s >= 0, math.inf, -math.inf), where=amounts > 0)
    return float(per_unit.min(initial=math.inf))


def miss_cost(summary: Mapping[str, Any], on_time: Mapping[str, Any]) -> dict[str, float | None]:
    """This run's figures, less those of the run with every plan on time."""
    return {key: None if None in (summary[key], on_time[key]) else summary[key] - on_time[key] for key in COSTS}
