"""Uplink access: the scheduling request (SR) and the grant that new data waits for before it may be sent."""

import math
from typing import NamedTuple

import numpy as np

from policies.arrays import Bools
from policies.jit import formula


class Access(NamedTuple):
    """All times are in slots from the run's start.

    Attributes:
        request_slots: From one SR occasion to the next. An occasion that is no uplink slot moves to the next one.
        access_slots: From an SR to the first data.
        grant_slots: From a grant to its slot, which NR calls k2.
        uplink_pattern: Whether each slot of the TDD pattern is an uplink slot.
    """

    request_slots: int = 1
    access_slots: int = 0
    grant_slots: int = 0
    uplink_pattern: Bools = np.ones(1, np.bool_)


@formula
def is_uplink(access: Access, slot: int) -> bool:
    return bool(access.uplink_pattern[slot % access.uplink_pattern.size])


def uplink_slots(pattern: Bools, start: int, count: int) -> Bools:
    """Which of so many slots from `start` on are uplink slots."""
    return pattern[np.arange(start, start + count) % pattern.size]


@formula
def after_request(access: Access, arrival: float) -> int:
    """The first slot that data may use if it finds its user's queue empty."""
    first = math.ceil(arrival)
    nominal = first - first % access.request_slots
    if next_uplink(access, nominal) < first:
        nominal += access.request_slots
    return next_uplink(access, nominal) + access.access_slots


@formula
def after_report(access: Access, arrival: float) -> int:
    """The same behind a backlog, whose buffer status report (BSR) tells the station of it."""
    return math.ceil(arrival) + access.grant_slots


@formula
def next_uplink(access: Access, slot: int) -> int:
    while not is_uplink(access, slot):
        slot += 1
    return slot
