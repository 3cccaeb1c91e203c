"""When each plan is released, and which slots it is for."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from simulator.scenario.keys import Scenario
from simulator.scenario.timing import frames


@dataclass(frozen=True)
class Release:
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
    for period in range(periods):
        origin = period * length
        for start, end in frames(scenario, period):
            horizon_end = end if scenario.policy.step is None else origin + length
            yield Release(next(numbers), start - scenario.lead_slots, origin, start, horizon_end, end - start)
