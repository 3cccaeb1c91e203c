"""Uplink access: the scheduling request (SR) and the grant that new data waits for before it may be sent."""

import math
from typing import NamedTuple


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
    uplink_pattern: tuple[bool, ...] = (True,)

    def after_request(self, arrival: float) -> int:
        """The first slot that data may use if it finds its user's queue empty."""
        first = math.ceil(arrival)
        nominal = first - first % self.request_slots
        if self._next_uplink(nominal) < first:
            nominal += self.request_slots
        return self._next_uplink(nominal) + self.access_slots

    def after_report(self, arrival: float) -> int:
        """The same behind a backlog, whose buffer status report (BSR) tells the station of it."""
        return math.ceil(arrival) + self.grant_slots

    def _next_uplink(self, slot: int) -> int:
        while not self.uplink_pattern[slot % len(self.uplink_pattern)]:
            slot += 1
        return slot
