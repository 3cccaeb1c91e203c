"""A run's summary, and the warnings about what happened in it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from channel.forecasts import FORECASTS
from channel.plurals import counted
from policies.arrays import Floats
from policies.catalogue import Entry
from simulator.clock import Clock
from simulator.control.plan_log import PlanLog
from simulator.results.cells import spread, users_sinr_db
from simulator.results.deadlines import headroom, staleness
from simulator.results.diagnosis import growing_queues, implausible_results
from simulator.results.freshness import Freshness
from simulator.results.measures import (
    Chosen,
    mean,
    peak_measures,
    percent,
    percentiles,
    plan_measures,
    upload_measures,
)
from simulator.results.provenance import FORMAT_VERSION
from simulator.results.scoring import Scorer
from simulator.results.service import ServiceMeasures
from simulator.results.tables import Columns
from simulator.scenario.keys import Scenario
from simulator.scenario.timing import history_periods, warm_up_periods
from simulator.station.execution import EXECUTIONS
from simulator.station.scheduling import Scheduling

OF_THE_PAPERS_TRAFFIC = ("unfinished_periods", "censored_pct", "unplanned_pct")
"""These have no meaning where uploads outlive periods."""
DISCREET = ("nothing", "sums", "requests", "bids", "declared")
"""What the two may see in a private run."""


@dataclass(frozen=True)
class Records:
    """All that the processes of a run leave behind."""

    log: PlanLog
    scorer: Scorer
    schedulers: Sequence[Scheduling]
    freshness: Freshness
    plans: Columns
    periods: Columns
    uploads: Columns
    handovers: Columns
    cells: Columns


def summarise(scenario: Scenario, entry: Entry, records: Records, clock: Clock) -> dict[str, Any]:
    """All of summary.json but the wall time, the warnings and the provenance."""
    plans, periods, uploads, scorer = records.plans, records.periods, records.uploads, records.scorer
    length, count = scenario.time.period_slots, periods["period"].size
    failed_plans = int(np.count_nonzero(plans["outcome"] == "failed"))
    failed_decisions = sum(each.failures.total() for each in records.schedulers)
    lead = entry.decision_lead(scenario.policy)
    deadline_slots, step_slots = (scenario.lead_slots, scenario.window_slots) if entry.has_deadline else (lead, 1)
    warm_up, has_queues = warm_up_periods(scenario), scenario.has_queues
    is_counted = periods["period"] >= warm_up
    scored_periods = is_counted if has_queues else is_counted & (periods["scored"] > 0)
    after_warm_up = Chosen(uploads, uploads["period"] >= warm_up)
    service = ServiceMeasures(warm_up, (count - warm_up) * clock.seconds(length), scenario.traffic.satisfied_at_pct)
    by_class = service.by_class(scenario.traffic.classes or (), uploads, scorer.begun_in_warm_up)
    return {
        "format_version": FORMAT_VERSION,
        "policy": scenario.policy.name,
        "own_policy": entry.own,
        **marks_of(scenario, entry, records.log),
        "seed": scenario.seed,
        "periods": count,
        "warm_up_periods": warm_up,
        "groups": scenario.cell.groups,
        "cells": scenario.network.cells,
        "handovers": records.handovers["period"].size,
        "link_model": scenario.link.model,
        "overdraw": scenario.policy.overdraws,
        "deadline_s": clock.seconds(deadline_slots) if deadline_slots else None,
        "step_s": clock.seconds(step_slots) if deadline_slots else None,
        **plan_measures(plans),
        "headroom": headroom(plans, scenario.latency, overlapping=lead > 0),
        **staleness(Chosen(periods, is_counted)),
        **({"plan_age_s": 0.0} if entry.timing == "slot" and not lead else {}),
        "miss_cost": None,
        **service.of(uploads, scorer.begun_in_warm_up),
        **records.freshness.measures(),
        **upload_measures(periods, scored_periods, uploads, promising=not records.schedulers and not has_queues),
        **_needed_boosts(scenario, entry, records),
        **dict.fromkeys(OF_THE_PAPERS_TRAFFIC if has_queues else ()),
        **peak_measures(periods, uploads, warm_up),
        "iot_db": spread(records.cells["iot_db"]),
        "sinr_db": spread(
            users_sinr_db(after_warm_up["node"], after_warm_up["sinr_db"], after_warm_up["band_hz_s"])
        ),
        "bler_pct": percent(scorer.blocks["failed"], scorer.blocks["sent"]),
        "residual_bler_pct": percent(scorer.blocks["lost"], scorer.blocks["ended"]),
        "classes": {name: own | records.freshness.measures(name) for name, own in by_class.items()},
        "decisions": sum(each.decisions for each in records.schedulers),
        "failed_decisions": failed_decisions,
        "decision_s": percentiles(_decision_times(scenario, records)),
        "policy_failures": failed_plans + failed_decisions,
        "own": {},
        "simulated_s": clock.seconds(count * length),
    }


def _needed_boosts(scenario: Scenario, entry: Entry, records: Records) -> dict[str, float | None]:
    """What the built-in planners lacked, in a run with an upload that was not on time. NR has no wider band."""
    band = energy = None
    if entry.uses_solver and (records.uploads["outcome"][records.uploads["scored"]] != "on_time").any():
        if entry.problem == "p3":
            energy = asked if (asked := mean(np.array(records.scorer.asked_boosts)) or 1) > 1 else None
        elif not scenario.link.is_nr:
            band = records.log.needed_boost(scenario.policy.max_boost)
    return {"needed_bandwidth_boost": band, "needed_energy_boost": energy}


def _decision_times(scenario: Scenario, records: Records) -> Floats:
    """A slot scheduler's time is reported, also where it delays nothing."""
    seconds = [each.seconds for each in records.schedulers if scenario.latency.model == "measured"]
    return np.asarray(scenario.latency.scale * np.concatenate([[], *seconds]))


def warnings_about(scenario: Scenario, summary: Mapping[str, Any], records: Records) -> Iterator[str]:
    log, uploads = records.log, records.uploads
    for cause, count in Counter(records.plans["cause"][records.plans["outcome"] == "failed"]).most_common(3):
        yield f"{counted(count, 'plan')} failed: {cause}"
    for warning, count in log.warnings.most_common(5):
        yield f"in {counted(count, 'plan')}, {warning}"
    is_scored_early = warm_up_periods(scenario) < history_periods(scenario)
    if is_scored_early and scenario.network.cells > 1:
        yield (
            f"a network's cells need {history_periods(scenario)} periods to measure their interference, but the "
            "run is scored before that, while they expect a full load; raise periods and warm_up_periods"
        )
    elif is_scored_early and log.rows.size and not records.schedulers:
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
    if not summary["uploads"]:
        yield "nobody was in the cell with an upload at the start of any period, so nothing was uploaded"
    elif summary["user_throughput_bps"]["mean"] is None and scenario.has_queues:
        yield "no upload came after the warm-up and early enough in its user's stay and the run, so none is scored"
    elif summary["user_throughput_bps"]["mean"] is None:
        yield "nobody stayed for a whole period, so no upload is scored; see time.period_slots"
    if scenario.has_queues:
        yield from growing_queues(uploads)
    yield from implausible_results(scenario, uploads)


def marks_of(scenario: Scenario, entry: Entry, log: PlanLog) -> dict[str, Any]:
    if entry.timing == "slot":
        coordinator, station = "nothing", "declared" if entry.declared else entry.station_sees
    else:
        station = EXECUTIONS[entry.execution_for(scenario.policy)].sees
        if log.withheld and station == "nothing":  # the users asked for their slots
            station = "requests"
        if log.posted and station != "all":
            station = "bids"
        if entry.declared and not log.exposed:
            coordinator = "declared"
        elif log.exposed or entry.is_handed_users or entry.timing == "foresight":
            coordinator = "users"
        else:
            coordinator = "sums" if log.summed else "nothing"
    reads_ahead = entry.has_deadline and entry.uses_forecasts and not FORECASTS[scenario.channel.forecast].causal
    return {
        "private": coordinator in DISCREET and station in DISCREET,
        "coordinator_sees": coordinator,
        "station_sees": station,
        "causal": entry.causal and not reads_ahead,
        "exposed_plans": log.exposed,
        "withheld_plans": log.withheld,
        "turnover_plans": log.turnover,
        "gain_noise_db": scenario.policy.gain_noise_db if entry.has_deadline and entry.uses_forecasts else None,
        "no_guarantee": _why_no_guarantee(scenario, entry, log),
    }


def _why_no_guarantee(scenario: Scenario, entry: Entry, log: PlanLog) -> str | None:
    """None if there is noise, and a user's true gains reach its twin's messages only through its offset ones."""
    obstacles = {
        "the policy has no twins": not entry.has_deadline,
        "twins that act in every slot know their true gains": log.posted,
        "policy.gain_noise_db is 0": not scenario.policy.gain_noise_db,
        "plans within a period start from the bits that the true gains left unsent": (
            scenario.window_slots < scenario.time.period_slots
        ),
        "the true gains decide which cell serves a user": scenario.network.cells > 1,
        "plans start from the queues that the true gains left": scenario.has_queues,
        "twins allow for the NR link, which follows the true gains": scenario.link.is_nr,
    }
    return next((reason for reason, applies in obstacles.items() if applies), None)
