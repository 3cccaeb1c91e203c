"""How far a run is from its deadlines, and what missing them cost."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from simulator.control.plan_log import PlanLog, PlanRow
from simulator.latency.model import Latency
from simulator.results.rows import PeriodRow

COSTS = ("on_time_pct", "makespan_slots", "violation_pct")


def stale_slots_pct(periods: Sequence[PeriodRow], free_slots: int) -> float | None:
    """The `free_slots` are left out, since the first plan cannot be late."""
    planned = sum(row["slots_under_plan"] for row in periods) - free_slots
    return 100 * sum(row["stale_slots"] for row in periods) / planned if planned else None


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
    round_trip_s = scale = math.inf
    for row, lead_s, gap_s in _allowances(log.rows):
        cost, rounds = log.costs[row["plan"], row["group"]], row["rounds"] or 0
        if cost.unscaled_s is None or (row["due"] and row["outcome"] == "failed"):
            return {"round_trip_s": None, "scale": None}
        slack_s = round((lead_s if overlapping else min(lead_s, gap_s)) - cost.latency_s, 14)
        round_trip_s = min(round_trip_s, keys.round_trip_s + _per(slack_s, rounds))
        scale = min(scale, keys.scale + _per(slack_s, cost.unscaled_s))
        if overlapping:
            idle_s = round(gap_s - (cost.compute_s or 0), 14)
            round_trip_s = min(round_trip_s, _per(idle_s, 0))
            scale = min(scale, keys.scale + _per(idle_s, cost.unscaled_s))
    found = {"round_trip_s": round_trip_s, "scale": scale}
    return {name: max(value, 0.0) if -1e-12 < value < math.inf else None for name, value in found.items()}


def _allowances(rows: Sequence[PlanRow]) -> Iterator[tuple[PlanRow, float, float]]:
    """Each plan that ran, and the time that it had: until its deadline, and until the next due plan's release."""
    next_release_s: dict[int, float] = {}
    for row in reversed(rows):
        deadline_s, next_s = row["due_s"] if row["due"] else math.inf, next_release_s.get(row["group"], math.inf)
        if row["due"]:
            next_release_s[row["group"]] = row["release_s"]
        if row["latency_s"] is not None and min(deadline_s, next_s) < math.inf:
            yield row, round(deadline_s - row["release_s"], 11), round(next_s - row["release_s"], 11)


def _per(slack_s: float, amount: float) -> float:
    return slack_s / amount if amount else math.inf if slack_s >= 0 else -math.inf


def miss_cost(summary: Mapping[str, Any], on_time: Mapping[str, Any]) -> dict[str, float | None]:
    """This run's figures, less those of the run with every plan on time."""
    return {key: None if None in (summary[key], on_time[key]) else summary[key] - on_time[key] for key in COSTS}
