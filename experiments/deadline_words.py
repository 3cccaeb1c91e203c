"""A run's headroom and the cost of its misses in sentences, for the terminal and the report alike."""

from collections.abc import Callable, Mapping
from typing import Any

SLIGHT_POINTS, SLIGHT_SLOTS = 1.0, 1.0


def deadline_sentences(
    summary: Mapping[str, Any], replayed: bool, duration: Callable[[float], str]
) -> dict[str, str]:
    """Sentences by their heading. A summary from an earlier release has none."""
    if not summary["due_plans"] or summary.get("headroom") is None:
        return {}
    found = {}
    if settled := summary["settled_plans"]:
        found["Anytime"] = f"{settled} of {summary['due_plans']} plans were settled early, to meet their deadline."
    if not replayed and not summary["failed_plans"]:
        found["Headroom"] = _headroom(summary, duration)
    if summary["stale_slots_pct"]:
        found["Stale slots"] = (
            f"{summary['stale_slots_pct']:.1f}% of the planned slots ran under a plan made for another time."
        )
    if summary["miss_cost"] is not None:
        found["Miss cost"] = _cost(summary)
    elif summary["deadline_misses"] or settled:
        found["Miss cost"] = "Run it again with --miss-cost to see what the latency cost."
    return found


def _headroom(summary: Mapping[str, Any], duration: Callable[[float], str]) -> str:
    round_trip_s, scale = summary["headroom"]["round_trip_s"], summary["headroom"]["scale"]
    limits = [] if round_trip_s is None else [f"latency.round_trip_s up to {duration(round_trip_s)}"]
    limits += [] if scale is None else [f"latency.scale up to {scale:.3g}"]
    if limits:
        return f"These plans would all be on time with {', or with '.join(limits)}."
    if summary["deadline_misses"]:
        return (
            "None: some plan would be late even with a latency.round_trip_s of 0, or with no compute time. "
            "plans.csv splits each latency into compute and network."
        )
    return "These plans take no rounds and no compute time, so they cannot be late."


def _cost(summary: Mapping[str, Any]) -> str:
    if not summary["deadline_misses"] and not summary["settled_plans"]:
        return "Nothing, since every plan was on time. Set a latency beyond the headroom to see what is lost there."
    cost = summary["miss_cost"]
    measures = (
        ("uploads on time", cost["on_time_pct"], "points", SLIGHT_POINTS),
        ("makespan", cost["makespan_slots"], "slots", SLIGHT_SLOTS),
        ("violation", cost["violation_pct"], "points", SLIGHT_POINTS),
    )
    known = [each for each in measures if each[1] is not None]
    if not known:
        return "It is unknown, since no upload is scored."
    changes = ", ".join(f"{name} {value:+z.1f} {unit}" for name, value, unit, _ in known)
    text = f"Against the same run with no latency: {changes}."
    if summary["stale_slots_pct"] and all(abs(value) < slight for _, value, _, slight in known):
        text += (
            " That is next to nothing, because the old plan was still as good: users, demands and mean gains had "
            "hardly changed since it was made."
        )
    return text
