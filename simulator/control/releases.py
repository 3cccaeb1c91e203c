"""When each plan is released, and which slots it is for."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from simulator.scenario.keys import Scenario
from simulator.scenario.timing import frames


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
        for start, end in frames(scenario, origin, origin + length):
            yield Release(
                next(numbers), start - lead, origin, start, origin + length if stepping else end, end - start
            )
