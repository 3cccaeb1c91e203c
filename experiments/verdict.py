"""A run's verdict, its headroom and the cost of its misses in sentences, for the terminal and the report alike."""

from typing import Literal

from channel.plurals import counted
from policies.catalogue import CATALOGUE
from simulator.results.diagnosis import HANDSET_W
from simulator.results.measures import MUCH_FALLBACK_PCT
from simulator.results.overview import label
from simulator.results.quantities import amount
from simulator.results.wording import (
    MARKS,
    Facts,
    answer_of,
    guarantee,
    has_neighbours,
    privacy_caveat,
    who_saw_what,
)

SLIGHT_POINTS, SLIGHT_SLOTS = 1.0, 1.0


def title(facts: Facts, solver: object) -> str:
    policy: str = facts["policy"]
    if policy in CATALOGUE and not facts["is_built_in"]:
        return as_plugin(policy)
    return f"{policy} with the {solver} solver" if solver and facts["uses_solver"] else policy


def as_plugin(name: str) -> str:
    """For a user's policy that has the name of a built-in one."""
    return f"{name} (plug-in)"


def marks(facts: Facts) -> dict[str, Literal["good", "caution", "plain"]]:
    """What kind of run it was, each with its tone."""
    found: dict[str, Literal["good", "caution", "plain"]] = {}
    for key, mark in MARKS.items():
        answer = answer_of(facts, key)
        found[mark.worded(answer)] = (
            "good" if answer == mark.best else "caution" if answer in mark.words else "plain"
        )
    return found | dict.fromkeys(filter(None, [privacy_caveat(facts)]), "caution")


def sentences(facts: Facts) -> dict[str, str]:
    """By their heading, what to know before quoting its numbers."""
    known = {"Who saw what": who_saw_what(facts), "Guarantee": guarantee(facts)}
    return _deadline_sentences(facts) | {heading: text for heading, text in known.items() if text}


def who_was_there(facts: Facts) -> str:
    users = facts.get("users_in_cell") or facts["users"]
    groups = f" in {facts['groups']:,} groups" if facts["groups"] > 1 else ""
    if has_neighbours(facts):
        groups = f" in {facts['cells']:,} cells{groups.replace(' in ', ' of ')}"
    sending = f" ({facts['users']:,} with an upload)" if facts["users"] < users else ""
    return counted(users, "user") + groups + sending


def verdict(facts: Facts) -> tuple[str, Literal["good", "caution", "bad"]]:
    if not facts["uploads"]:
        return "Nobody was in the cell at the start of any period, so nothing was uploaded.", "caution"
    on_time_pct = facts["on_time_pct"]
    some_failed = facts["unfinished_periods"] or (facts["has_queues"] and (on_time_pct or 0) < 100)
    if on_time_pct is None and facts["has_queues"]:
        sending = f"No upload is scored. The cell carried {amount('throughput_bps', facts['throughput_bps'])}."
    elif on_time_pct is None:
        sending = "Nobody stayed for a whole period, so no upload is scored."
    elif some_failed:
        sending = f"{amount('on_time_pct', facts['on_time_pct'])} of uploads finished in time."
    else:
        sending = f"Every {'scored ' if facts['unscored_uploads'] else ''}upload finished in time."
    if too_loud := (facts.get("peak_power_w") or 0) > HANDSET_W:
        sending += f" That took up to {amount('peak_power_w', facts['peak_power_w'])}, which no handset has."
    text = " ".join([*failure(facts), _deadlines(facts), *fallback(facts), sending])
    if facts["policy_failures"] or facts["deadline_misses"]:
        return text, "bad"
    return text, "caution" if some_failed or on_time_pct is None or too_loud else "good"


def failure(facts: Facts) -> list[str]:
    if not (count := facts["policy_failures"]):
        return []
    instead = "equal shares" if facts["failed_decisions"] else "an older plan or equal shares"
    return [f"{facts['policy']} failed {counted(count, 'time')}, and {instead} stood in for it."]


def fallback(facts: Facts) -> list[str]:
    if (pct := facts.get("fallback_pct") or 0) <= MUCH_FALLBACK_PCT:
        return []
    return [
        f"In {amount('fallback_pct', pct)} of the slots no {facts['job']} had arrived, and equal shares stood in."
    ]


def tighter_step_s(facts: Facts) -> float | None:
    """The time between releases, if it is less than the deadline. A job that outlasts it costs the next one."""
    step_s: float | None = facts.get("step_s")
    return step_s if step_s and step_s < (facts["deadline_s"] or 0) * (1 - 1e-9) else None


def _deadlines(facts: Facts) -> str:
    due, deadline, step_s = facts["due_plans"], amount("deadline_s", facts["deadline_s"]), tighter_step_s(facts)
    job, step = f"due {facts['job']}" if due < facts["plans"] else facts["job"], amount("step_s", step_s)
    if step_s and (skipped := facts["skipped_plans"]):
        why = f"the planner was still busy, so the limit is the {step} step"
        if facts["job"] == "decision":
            why = f"the scheduler was still busy, since its compute time must fit in the {step} slot"
        text = f"{skipped:,} of {counted(due, job)} {'was' if skipped == 1 else 'were'} skipped: {why}."
        if others := facts["deadline_misses"] - skipped:
            text += f" Another {others:,} missed the {deadline} deadline ({_kinds(facts, 'late', 'failed')})."
        return text
    if misses := facts["deadline_misses"]:
        kinds = _kinds(facts, "late", "skipped", "failed")
        return f"{misses:,} of {counted(due, job)} missed the {deadline} deadline ({kinds})."
    if due:
        tighter = f", but the tighter limit is the {step} step" if step_s and facts["job"] == "plan" else ""
        return f"{f'All {due:,} {job}s' if due > 1 else f'The one {job}'} met the {deadline} deadline{tighter}."
    if facts["deadline_s"] is None:
        return "This policy decides on the spot, so it has no deadline to miss."
    if facts["plans"]:
        return "No plan was due: at no release did a user have anything to plan for."
    return f"No {job} had a deadline."


def _kinds(facts: Facts, *kinds: str) -> str:
    return ", ".join(f"{count:,} {kind}" for kind in kinds if (count := facts[f"{kind}_plans"]))


def _deadline_sentences(facts: Facts) -> dict[str, str]:
    if not facts["due_plans"] or facts.get("headroom") is None:
        return {}
    found = {}
    if settled := facts["settled_plans"]:
        found["Anytime"] = f"{settled} of {facts['due_plans']} plans were settled early, to meet their deadline."
    if facts["latency_model"] != "replay" and not facts["failed_plans"]:
        found["Headroom"] = _headroom(facts)
    if facts["stale_slots_pct"]:
        stale = amount("stale_slots_pct", facts["stale_slots_pct"])
        found["Stale slots"] = f"{stale} ran under a {facts['job']} made for another time."
    if facts["miss_cost"] is not None:
        found["Miss cost"] = _cost(facts)
    elif facts["deadline_misses"] or settled:
        found["Miss cost"] = "Run it again with --miss-cost to see what the latency cost."
    return found


def _headroom(facts: Facts) -> str:
    round_trip_s, scale = facts["headroom"]["round_trip_s"], facts["headroom"]["scale"]
    limits = [] if round_trip_s is None else [f"latency.round_trip_s up to {amount('round_trip_s', round_trip_s)}"]
    limits += [] if scale is None else [f"latency.scale up to {scale:.3g}"]
    if limits:
        return f"No {facts['job']} would miss with {', or with '.join(limits)}."
    if facts["deadline_misses"]:
        return (
            f"None: some {facts['job']} would miss even with a latency.round_trip_s of 0, or with no compute "
            "time. plans.csv splits each latency into compute and network."
        )
    return f"These {facts['job']}s take no rounds and no compute time, so they cannot be late."


def _cost(facts: Facts) -> str:
    if not facts["deadline_misses"] and not facts["settled_plans"]:
        return (
            f"Nothing, since every {facts['job']} was on time. "
            "Set a latency beyond the headroom to see what is lost there."
        )
    cost = facts["miss_cost"]
    measures = (
        ("on_time_pct", "points", SLIGHT_POINTS),
        ("makespan_slots", "slots", SLIGHT_SLOTS),
        ("violation_pct", "points", SLIGHT_POINTS),
    )
    known = [each for each in measures if cost[each[0]] is not None]
    if not known:
        return "It is unknown, since no upload is scored."
    changes = ", ".join(f"{label(facts, key).lower()} {cost[key]:+z.1f} {unit}" for key, unit, _ in known)
    text = f"Against the same run with no latency: {changes}."
    if facts["stale_slots_pct"] and all(abs(cost[key]) < slight for key, _, slight in known):
        text += (
            f" That is next to nothing, because the old {facts['job']} was still as good: users, demands and mean "
            "gains had hardly changed since it was made."
        )
    return text
