"""A run's summary, and the warnings about what happened in it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from channel.plurals import counted
from policies.catalogue import Entry
from simulator.clock import Clock
from simulator.control.plan_log import PlanLog
from simulator.results.deadlines import fallback_pct, headroom, plan_age_s, stale_slots_pct
from simulator.results.diagnosis import growing_queues, implausible_results
from simulator.results.marks import marks_of
from simulator.results.measures import mean, peak_measures, percent, percentiles, plan_measures, upload_measures
from simulator.results.provenance import FORMAT_VERSION
from simulator.results.scoring import Scorer
from simulator.results.service import ServiceMeasures
from simulator.scenario.keys import Scenario
from simulator.scenario.timing import history_periods, warm_up_periods
from simulator.station.slot_scheduler import SlotScheduler

OF_THE_PAPERS_TRAFFIC = ("unfinished_periods", "censored_pct", "unplanned_pct")
"""These have no meaning where uploads outlive periods."""


@dataclass(frozen=True)
class Records:
    """All that the processes of a run leave behind."""

    plans: PlanLog
    scorer: Scorer
    schedulers: Sequence[SlotScheduler]


def summarise(scenario: Scenario, entry: Entry, records: Records, clock: Clock) -> dict[str, Any]:
    """All of summary.json but the wall time, the warnings and the provenance."""
    plans, scorer, length = records.plans.rows, records.scorer, scenario.time.period_slots
    failed_plans = sum(row["cause"] is not None for row in plans)
    failed_decisions = sum(each.failures.total() for each in records.schedulers)
    lead = entry.decision_lead(scenario.policy)
    deadline_slots, step_slots = (scenario.lead_slots, scenario.frame_slots) if entry.has_deadline else (lead, 1)
    warm_up, has_queues = warm_up_periods(scenario), scenario.traffic.has_queues
    counted = scorer.periods[warm_up:]
    scored_periods = counted if has_queues else [row for row in counted if row["scored"]]
    service = ServiceMeasures(warm_up, len(counted) * clock.seconds(length), scenario.traffic.satisfied_at_pct)
    return {
        "format_version": FORMAT_VERSION,
        "policy": scenario.policy.name,
        "own_policy": entry.own,
        **marks_of(scenario, entry, records.plans),
        "seed": scenario.seed,
        "periods": len(scorer.periods),
        "warm_up_periods": warm_up,
        "groups": scenario.cell.groups,
        "link_model": scenario.link.model,
        "overdraw": scenario.policy.overdraws,
        "deadline_s": clock.seconds(deadline_slots) if deadline_slots else None,
        "step_s": clock.seconds(step_slots) if deadline_slots else None,
        **plan_measures(plans),
        "headroom": headroom(records.plans, scenario.latency, overlapping=lead > 0),
        "stale_slots_pct": stale_slots_pct(counted),
        "fallback_pct": fallback_pct(counted),
        "plan_age_s": plan_age_s(counted) if entry.timing != "slot" or lead else 0.0,
        "miss_cost": None,
        **service.of(scorer.uploads, scorer.begun_in_warm_up),
        **upload_measures(scored_periods, scorer.uploads, promising=entry.timing != "slot" and not has_queues),
        **_needed_boosts(scenario, entry, records),
        **dict.fromkeys(OF_THE_PAPERS_TRAFFIC if has_queues else ()),
        **peak_measures(scorer.periods, scorer.uploads, warm_up),
        "bler_pct": percent(scorer.blocks["failed"], scorer.blocks["sent"]),
        "residual_bler_pct": percent(scorer.blocks["lost"], scorer.blocks["ended"]),
        "classes": service.by_class(scenario.traffic.classes or (), scorer.uploads, scorer.begun_in_warm_up),
        "decisions": sum(len(each.seconds) for each in records.schedulers),
        "failed_decisions": failed_decisions,
        "decision_s": percentiles(_decision_times(scenario, records)),
        "policy_failures": failed_plans + failed_decisions,
        "simulated_s": clock.seconds(len(scorer.periods) * length),
    }


def _needed_boosts(scenario: Scenario, entry: Entry, records: Records) -> dict[str, float | None]:
    """What the built-in planners lacked, in a run with an upload that was not on time. NR has no wider band."""
    band = energy = None
    if entry.uses_solver and any(row["scored"] and row["outcome"] != "on_time" for row in records.scorer.uploads):
        if entry.problem == "p3":
            energy = asked if (asked := mean(records.scorer.asked_boosts) or 1) > 1 else None
        elif not scenario.link.is_nr:
            band = records.plans.shortfall.needed_boost(scenario.policy.max_boost)
    return {"needed_bandwidth_boost": band, "needed_energy_boost": energy}


def _decision_times(scenario: Scenario, records: Records) -> list[float]:
    """A slot scheduler's time is reported, also where it delays nothing."""
    if scenario.latency.model != "measured":
        return []
    return [scenario.latency.scale * seconds for each in records.schedulers for seconds in each.seconds]


def warnings_about(scenario: Scenario, summary: Mapping[str, Any], records: Records) -> Iterator[str]:
    log, uploads = records.plans, records.scorer.uploads
    for cause, count in Counter(row["cause"] for row in log.rows if row["cause"]).most_common(3):
        yield f"{counted(count, 'plan')} failed: {cause}"
    for warning, count in log.warnings.most_common(5):
        yield f"in {counted(count, 'plan')}, {warning}"
    if log.rows and not records.schedulers and warm_up_periods(scenario) < history_periods(scenario):
        yield (
            f"on a file of gains the twins need {history_periods(scenario)} periods to learn their channels, but "
            "the run is scored before that. Its first slots have no plan, or one from few samples; use a longer "
            'file and leave warm_up_periods unset, or set channel.forecast = "exact"'
        )
    for cause, count in sum((each.failures for each in records.schedulers), Counter[str]()).most_common(3):
        yield f"the band was shared equally in {counted(count, 'slot')}, because the scheduler failed: {cause}"
    if (summary["decision_s"]["p50"] or 0) > scenario.time.slot_s and summary["deadline_s"] is None:
        yield (
            "most of the scheduler's decisions took longer than a slot, yet all count as instant; to make them "
            "pay for their time, set policy.decision_lead_slots"
        )
    if not uploads:
        yield "nobody was in the cell with an upload at the start of any period, so nothing was uploaded"
    elif summary["user_throughput_bps"]["mean"] is None and scenario.traffic.has_queues:
        yield "no upload came after the warm-up and early enough in its user's stay and the run, so none is scored"
    elif summary["user_throughput_bps"]["mean"] is None:
        yield "nobody stayed for a whole period, so no upload is scored; see time.period_slots"
    if scenario.traffic.has_queues:
        yield from growing_queues(uploads)
    yield from implausible_results(scenario, uploads)
