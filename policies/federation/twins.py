"""The twins' end of the link. Whatever leaves it, the coordinator may see."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import sub
from time import perf_counter
from typing import Any

import numpy as np

from policies.federation.masking import Masker
from policies.federation.messages import Summed

Handlers = Mapping[type, Callable[[Any], Any]]
"""A twin: for each type of message that it answers, the method that takes it."""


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


class Twins:
    """With `maskers`, an answer to a `Summed` message leaves masked, however it was asked for.

    There is a masker for each twin, and then one for each user who has nothing to send and so answers zeros.
    """

    def __init__(self, handlers: Sequence[Handlers], traffic: Traffic, maskers: Sequence[Masker] = ()) -> None:
        self.traffic, self.count, self.masked = traffic, len(handlers), bool(maskers)
        self._handlers, self._maskers = handlers, maskers

    def among(self, seats: Sequence[int]) -> "Twins":
        """Some of the twins. Their masks do not cancel, so they give no sum."""
        maskers = [self._maskers[seat] for seat in seats] if self.masked else ()
        return Twins([self._handlers[seat] for seat in seats], self.traffic, maskers)

    def take(self, messages: Sequence[Any], answered: bool) -> list[Any]:
        """Give each twin its message, all of one type and size. If they are `answered`, that is one round."""
        first, answers = messages[0], []
        kind, stamps = type(first), [perf_counter()]
        if self.masked and isinstance(first, Summed):
            flags, plain = first.flags, np.zeros(0)
            for seat, masker in enumerate(self._maskers):
                plain = self._handlers[seat][kind](messages[seat]) if seat < self.count else np.zeros(plain.size)
                answers.append(masker.mask(plain, flags))
                stamps.append(perf_counter())
        else:
            for handlers, message in zip(self._handlers, messages, strict=True):
                answers.append(handlers[kind](message))
                stamps.append(perf_counter())
        traffic = self.traffic
        traffic.add_step(list(map(sub, stamps[1:], stamps)))
        traffic.bytes += len(answers) * _size(first)
        if answered:
            traffic.rounds += 1
            traffic.bytes += sum([answer.nbytes for answer in answers])
        return answers


def _size(message: object) -> int:
    """Payload in bytes: arrays as they are, and 8 for each number."""
    return sum([value.nbytes if isinstance(value, np.ndarray) else 8 for value in vars(message).values()])
