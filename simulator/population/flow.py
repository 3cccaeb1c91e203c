"""One user's uploads in the order of their arrival. Times are in slots from the run's start, with fractions."""

import itertools
import math
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

ENDLESS_BITS = 1e15
"""The size of a full buffer's upload, which no period carries."""


class Service(NamedTuple):
    """How a class's uploads are treated. A late one is dropped, unless the class `sends_late`."""

    name: str = ""
    weight: float = 1.0
    sends_late: bool = False
    endless: bool = False
    configured_grant: bool = False


class Arrival(NamedTuple):
    """Its twin expects it at the time `expected_at`, if that is finite, and with `expected_bits`."""

    time: float
    bits: float
    allowed_slots: float
    service: Service
    expected_at: float = math.inf
    expected_bits: float = 0.0


NEVER = Arrival(math.inf, 0.0, math.inf, Service())


def in_slots(seconds: float, slot_s: float) -> float:
    """Without the rounding errors that would move a time across the edge of a slot."""
    slots = seconds / slot_s
    return float(round(slots)) if math.isfinite(slots) and abs(slots - round(slots)) < 1e-7 else slots


class Flow:
    """It draws arrivals as they are needed, so every policy gets the same ones."""

    def __init__(self, arrivals: Iterator[Arrival]) -> None:
        self._source = itertools.chain(arrivals, itertools.repeat(NEVER))
        self._taken: list[Arrival] = []
        self._ahead = deque[Arrival]()

    def take(self, end: int) -> list[Arrival]:
        """Those before `end` that were not taken yet."""
        self._taken = list(itertools.takewhile(lambda each: each.time < end, self._to_come()))
        for _ in self._taken:
            self._ahead.popleft()
        return self._taken

    def expected(self, now: int, end: int) -> list[Arrival]:
        """Those that have not arrived by `now`, and that the twin expects before `end`."""
        arrived = bisect_right(self._taken, float(now), key=lambda each: each.time)
        taken = (self._taken[place] for place in range(arrived, len(self._taken)))
        coming = itertools.chain(taken, self._to_come())
        return list(itertools.takewhile(lambda each: each.expected_at < end, coming))

    def _to_come(self) -> Iterator[Arrival]:
        yield from self._ahead
        for arrival in self._source:
            self._ahead.append(arrival)
            yield arrival
