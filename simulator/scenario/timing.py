"""How a scenario cuts its time into periods, leads and plan windows: the slots from one plan to the next."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from channel.forecasts import FORECASTS
from policies.arrays import Bools, Floats
from policies.errors import InputError
from simulator.nr.access import next_uplink
from simulator.scenario.keys import Scenario


def history_periods(scenario: Scenario) -> int:
    """The periods that pass before a plan rests on a whole period of the channel's past.

    On a file of gains the twins have no model, and learn from the file itself. On a network each cell has to
    measure its interference. The count is the same for every policy, so that all are scored on the same uploads.
    """
    learns_gains = scenario.channel.gains is not None and FORECASTS[scenario.channel.forecast].causal
    if not learns_gains and scenario.network.cells == 1:
        return 0
    lead_slots = (scenario.policy.lead_slots or 1) + scenario.report_delay_slots
    return 1 + math.ceil(lead_slots / scenario.time.period_slots)


def warm_up_periods(scenario: Scenario) -> int:
    """The first periods, whose uploads are not scored. By default the `history_periods`, if any others follow."""
    if scenario.warm_up_periods is not None:
        return scenario.warm_up_periods
    return history_periods(scenario) if history_periods(scenario) < (scenario.periods or 0) else 0


def have_no_slot(scenario: Scenario, arrival: Floats, allowed_slots: Floats) -> Bools:
    """Which uploads have no whole uplink slot between their arrival and their deadline, whatever the policy."""
    access, first = scenario.access, np.ceil(arrival - 1e-7).astype(np.int64)
    wait_slots = np.array([next_uplink(access, slot) - slot for slot in range(access.uplink_pattern.size)])
    is_too_soon: Bools = first + wait_slots[first % wait_slots.size] + 1 > arrival + allowed_slots + 1e-7
    return is_too_soon


def finer_slots(scenario: Scenario) -> str:
    """The remedy for that."""
    has_downlink = not scenario.access.uplink_pattern.all()
    return "lower time.slot_s" + has_downlink * ", or give link.tdd more uplink slots"


def plan_windows(scenario: Scenario, start: int, end: int) -> Iterator[tuple[int, int]]:
    """The slots [first, last) of each plan window that has any of the run's slots [start, end).

    A period's last window also takes the slots that are left over, since a short one would hurry the next plan.
    """
    length, step = scenario.time.period_slots, scenario.window_slots
    while start < end:
        origin = start - start % length
        first = origin + min((start - origin) // step, length // step - 1) * step
        start = first + step if first + 2 * step <= origin + length else origin + length
        yield first, start


class Release(NamedTuple):
    """Plan number `plan` is released in slot `now`, for slots [start, end) of the period from `origin`.

    The next release is `gap` slots later.
    """

    plan: int
    now: int
    origin: int
    start: int
    end: int
    gap: int


def releases(scenario: Scenario, periods: int) -> Iterator[Release]:
    """A policy that plans in steps plans for all the rest of the period each time."""
    numbers, length = itertools.count(), scenario.time.period_slots
    lead, stepping = scenario.lead_slots, scenario.policy.step is not None
    for period in range(periods):
        origin = period * length
        for start, end in plan_windows(scenario, origin, origin + length):
            yield Release(
                next(numbers), start - lead, origin, start, origin + length if stepping else end, end - start
            )


def checked_periods(scenario: Scenario) -> int:
    """The periods of a scenario whose population has filled them in."""
    assert scenario.periods is not None
    if warm_up_periods(scenario) >= scenario.periods:
        raise InputError(
            f"warm_up_periods is {warm_up_periods(scenario)}, which leaves none of the run's {scenario.periods} "
            "periods to score; lower it, or raise periods"
        )
    return scenario.periods
