"""The coordinator's end of the link, and its only way to the twins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from policies.arrays import Floats
from policies.federation import fixed_point
from policies.federation.messages import Summed
from policies.federation.twins import Twins
from policies.watch import OutOfTimeError, Watch


@dataclass(frozen=True)
class Exchange:
    """What the coordinator sent to the twins in `seats`, and all that it got back."""

    seats: Sequence[int]
    messages: Sequence[Any]
    answers: Sequence[Any]


Tap = Callable[[Exchange], None]


class Link:
    """Carries messages, which are frozen dataclasses of numbers and arrays. A `tap` sees every exchange.

    A message with an answer is one round. One without travels ahead of the next round and adds none.
    """

    def __init__(self, twins: Twins, tap: Tap | None = None, seats: Sequence[int] | None = None) -> None:
        self._twins, self._tap = twins, tap
        self._seats = range(twins.count) if seats is None else seats
        self._watch: Watch | None = None
        self._reserve = 0

    def keep_time(self, watch: Watch | None, reserve: int) -> None:
        """From now on, raise `OutOfTimeError` in place of a round that would not leave time for `reserve` more."""
        self._watch, self._reserve = watch, reserve

    def __len__(self) -> int:
        return self._twins.count

    def among(self, seats: Sequence[int]) -> "Link":
        """A link to some of the twins, for per-user answers only."""
        return Link(self._twins.among(seats), self._tap, seats)

    def total(self, message: Summed) -> Floats:
        """Ask every twin, and give the sum of their answers."""
        return self.total_each([message] * self._twins.count)

    def total_each(self, messages: Sequence[Summed]) -> Floats:
        """As `total`, with each twin's own message."""
        return summed(self._carry(messages, True), messages[0].flags)

    def each(self, message: object) -> list[Any]:
        """Ask every twin, and give each answer. This shows per-user data to the coordinator."""
        return self._carry([message] * self._twins.count, True)

    def ask_each(self, messages: Sequence[object]) -> list[Any]:
        """As `each`, with each twin's own message."""
        return self._carry(messages, True)

    def ask_rows(self, kind: type, rows: Floats) -> Floats:
        """As `ask_each`, where each twin's message holds one row, and so does its answer."""
        answers = self._twins.take_rows(kind, rows)
        if self._tap is not None:
            self._tap(Exchange(self._seats, [kind(row) for row in rows], list(answers)))
        return answers

    def tell(self, message: object) -> None:
        """Send every twin the same message."""
        self._carry([message] * self._twins.count, False)

    def tell_each(self, messages: Sequence[object]) -> None:
        """Send every twin its own message."""
        self._carry(messages, False)

    def _carry(self, messages: Sequence[object], answered: bool) -> list[Any]:
        if answered and self._watch is not None and not self._watch.has_time(1 + self._reserve):
            self._watch, traffic = None, self._twins.traffic
            traffic.settled_after = traffic.rounds
            raise OutOfTimeError
        answers = self._twins.take(messages, answered)
        if answered:
            self._twins.pass_on(messages[0])
        if self._tap is not None:
            self._tap(Exchange(self._seats, messages, answers if answered else []))
        return answers


def summed(answers: Sequence[Any], flags: int) -> Floats:
    """The sum of masked or plain answers. Each of the first `flags` values is 1 if any twin raised it."""
    parts = np.array(answers)
    total: Floats = fixed_point.total(parts) if parts.ndim == 3 else parts.sum(axis=0)
    if flags:
        total[:flags] = total[:flags] != 0
    return total
