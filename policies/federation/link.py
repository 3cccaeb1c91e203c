"""The link between the coordinator and the twins. It counts rounds, bytes and compute time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from policies.arrays import Floats

Handlers = Mapping[type, Callable[[Any], Any]]
"""A twin as the link sees it: for each type of message, the method that takes it."""


@dataclass
class Traffic:
    """What a plan cost. The coordinator's compute time is the plan's wall time less `twins_s`."""

    rounds: int = 0
    bytes: int = 0
    twins_s: float = 0.0
    slowest_twins_s: float = 0.0

    def add_step(self, seconds: Sequence[float]) -> None:
        """Count one step that all twins take at once, from the time that each took."""
        self.twins_s += sum(seconds)
        self.slowest_twins_s += max(seconds, default=0.0)


class Link:
    """Carries messages, which are frozen dataclasses of numbers and arrays.

    A message with an answer is one round. One without travels ahead of the next round and adds none.
    """

    def __init__(self, twins: Sequence[Handlers], traffic: Traffic) -> None:
        self._twins = twins
        self.traffic = traffic

    def __len__(self) -> int:
        return len(self._twins)

    def among(self, seats: Sequence[int]) -> "Link":
        """The same link to some of the twins."""
        return Link([self._twins[seat] for seat in seats], self.traffic)

    def total(self, message: object) -> Floats:
        """Ask every twin, and give the sum of their answers alone."""
        return self.total_each([message] * len(self))

    def total_each(self, messages: Sequence[object]) -> Floats:
        """As `total`, with each twin's own message."""
        total: Floats = np.add.reduce(self.ask_each(messages))
        return total

    def each(self, message: object) -> list[Any]:
        """Ask every twin, and give each answer. This shows per-user data to the caller."""
        return self.ask_each([message] * len(self))

    def ask_each(self, messages: Sequence[object]) -> list[Any]:
        """As `each`, with each twin's own message."""
        answers = self._carry(messages)
        self.traffic.rounds += 1
        self.traffic.bytes += sum([answer.nbytes for answer in answers])
        return answers

    def tell(self, message: object) -> None:
        """Send every twin the same message."""
        self._carry([message] * len(self))

    def tell_each(self, messages: Sequence[object]) -> None:
        """Send every twin its own message, all of one type and size."""
        self._carry(messages)

    def _carry(self, messages: Sequence[object]) -> list[Any]:
        answers, seconds = [], []
        kind = type(messages[0])
        before = perf_counter()
        for twin, message in zip(self._twins, messages, strict=True):
            answers.append(twin[kind](message))
            after = perf_counter()
            seconds.append(after - before)
            before = after
        self.traffic.add_step(seconds)
        self.traffic.bytes += len(messages) * _size(messages[0])
        return answers


def _size(message: object) -> int:
    """Payload in bytes: arrays as they are, and 8 for each number."""
    return sum([value.nbytes if isinstance(value, np.ndarray) else 8 for value in vars(message).values()])
