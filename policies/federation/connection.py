"""The coordinator's end of the link, and its only way to the twins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from policies.arrays import Floats
from policies.errors import OutOfTimeError
from policies.federation import fixed_point
from policies.federation.messages import Addressed, Summed
from policies.federation.twins import TwinHost
from policies.problem import Watch


@dataclass(frozen=True)
class Exchange:
    """What the coordinator sent to the twins in `seats`, and all that it got back."""

    seats: Sequence[int]
    messages: Sequence[Any]
    answers: Sequence[Any]


Tap = Callable[[Exchange], None]


class TwinConnection:
    """Carries messages, which are dataclasses of numbers and arrays. A `tap` sees every exchange.

    A message with an answer is one round. One without travels ahead of the next round and adds none.
    """

    def __init__(self, twins: TwinHost, tap: Tap | None = None, seats: Sequence[int] | None = None) -> None:
        self._twins, self._tap = twins, tap
        self._seats = range(twins.count) if seats is None else seats
        self._watch: Watch | None = None
        self._reserve = 0

    def keep_time(self, watch: Watch | None, reserve: int) -> None:
        """From now on, raise `OutOfTimeError` in place of a round that would not leave time for `reserve` more."""
        self._watch, self._reserve = watch, reserve

    def __len__(self) -> int:
        return self._twins.count

    def among(self, seats: Sequence[int]) -> "TwinConnection":
        """A link to the twins that take part in a solve, for per-user answers only."""
        return TwinConnection(self._twins.among(seats), self._tap, seats)

    def total(self, message: Summed) -> Floats:
        """Ask every twin, and give the sum of their answers."""
        return summed(self.each(message), message.flags)

    def each(self, message: object) -> Any:
        """Ask every twin, and give the answers, a row for each. This shows per-user data to the coordinator."""
        if self._watch is not None and not self._watch.has_time(1 + self._reserve):
            self._watch, signalling = None, self._twins.signalling
            signalling.settled_after = signalling.rounds
            raise OutOfTimeError
        answers = self._twins.take(message)
        self._twins.pass_on(message)
        if self._tap is not None:
            self._tap(self._exchange(message, list(answers)))
        return answers

    def tell(self, message: object) -> None:
        """Send a message that has no answer."""
        self._twins.take(message, answered=False)
        if self._tap is not None:
            self._tap(self._exchange(message, []))

    def hand_in(self, message: object) -> Any:
        """One round whose answers are for the base station. The coordinator must not be given them."""
        answers = self._twins.take(message)
        if self._tap is not None:
            self._tap(self._exchange(message, []))
        return answers

    def post(self, message: object, idle: int = 0) -> None:
        """One round, with terms that take effect as a plan does. They also go to so many `idle` twins."""
        self._twins.post(message, idle)
        if self._tap is not None:
            self._tap(self._exchange(message, []))

    def _exchange(self, message: object, answers: list[Any]) -> Exchange:
        seats = range(len(self))
        sent = [message.to(seat) for seat in seats] if isinstance(message, Addressed) else [message] * len(seats)
        return Exchange(self._seats, sent, answers)


def summed(answers: Any, flags: int) -> Floats:
    """The sum of masked or plain answers. Each of the first `flags` values is 1 if any twin raised it."""
    parts = np.asarray(answers)
    total: Floats = fixed_point.total(parts) if parts.ndim == 3 else parts.sum(axis=0)
    if flags:
        total[:flags] = total[:flags] != 0
    return total
