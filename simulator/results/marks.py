"""The marks of a run, which say what the coordinator and the base station's scheduler knew."""

from typing import Any

from channel.forecasts import FORECASTS
from policies.catalogue import Entry
from simulator.control.plan_log import PlanLog
from simulator.scenario.keys import Scenario
from simulator.station.execution import EXECUTIONS

DISCREET = ("nothing", "sums", "requests", "declared")
"""What the two may see in a private run."""


def marks_of(scenario: Scenario, entry: Entry, log: PlanLog) -> dict[str, Any]:
    if entry.timing == "slot":
        coordinator, station = "nothing", "declared" if entry.declared else entry.station_sees
    else:
        station = EXECUTIONS[entry.execution_for(scenario.policy)].sees
        if log.withheld and station == "nothing":  # the users asked for their slots
            station = "requests"
        if entry.declared and not log.exposed:
            coordinator = "declared"
        elif log.exposed or entry.is_handed_users or entry.timing == "foresight":
            coordinator = "users"
        else:
            coordinator = "sums" if log.summed else "nothing"
    reads_ahead = entry.has_deadline and not FORECASTS[scenario.channel.forecast].causal
    return {
        "private": coordinator in DISCREET and station in DISCREET,
        "coordinator_sees": coordinator,
        "station_sees": station,
        "causal": entry.causal and not reads_ahead,
        "exposed_plans": log.exposed,
        "withheld_plans": log.withheld,
        "turnover_plans": log.turnover,
        "gain_noise_db": scenario.policy.gain_noise_db if entry.has_deadline else None,
        "no_guarantee": _why_no_guarantee(scenario, entry),
    }


def _why_no_guarantee(scenario: Scenario, entry: Entry) -> str | None:
    """None if there is noise, and a user's true gains reach its twin's messages only through its offset ones."""
    obstacles = {
        "the policy has no twins": not entry.has_deadline,
        "policy.gain_noise_db is 0": not scenario.policy.gain_noise_db,
        "plans within a period start from the bits that the true gains left unsent": (
            scenario.window_slots < scenario.time.period_slots
        ),
        "plans start from the queues that the true gains left": scenario.has_queues,
        "twins allow for the NR link, which follows the true gains": scenario.link.is_nr,
    }
    return next((reason for reason, applies in obstacles.items() if applies), None)
