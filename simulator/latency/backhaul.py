"""The network between the coordinator and the twins."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from policies.arrays import Floats
from policies.plan import Signalling

MOST_DRAWS = 1_000_000


@dataclass(frozen=True)
class Backhaul:
    """A twin's delay in a round is `round_trip_s`, plus an exponential with the mean `jitter_s`, plus one of the
    `measured_s` round trips. All messages share the coordinator's link of `link_bps`.
    """

    round_trip_s: float
    jitter_s: float = 0.0
    measured_s: Floats | None = None
    link_bps: float | None = None

    @property
    def is_random(self) -> bool:
        return bool(self.jitter_s) or self.measured_s is not None

    def draw(self, twins: int, rng: np.random.Generator) -> Floats:
        """The random part of so many delays, by the inverse of each distribution."""
        jitter, pick = rng.random((twins, 2)).T
        delays: Floats = -self.jitter_s * np.log1p(-jitter)
        if self.measured_s is not None:
            delays += self.measured_s[(pick * self.measured_s.size).astype(np.int64)]
        return delays

    def sending_s(self, size_bytes: float) -> float:
        return 8 * size_bytes / self.link_bps if self.link_bps else 0.0


class Delays:
    """One plan's time on the backhaul. A round's delay is the same whether it is read during the plan or after."""

    def __init__(self, backhaul: Backhaul, stream: Callable[[], np.random.Generator]) -> None:
        self._backhaul, self._stream = backhaul, stream
        self._drawn = 0
        self._slowest_total_s = 0.0

    @cached_property
    def _rng(self) -> np.random.Generator:
        return self._stream()

    def seconds(self, signalling: Signalling) -> float:
        """Of all the rounds so far. Each ends with its slowest twin."""
        backhaul = self._backhaul
        while backhaul.is_random and (drawn := self._drawn) < signalling.rounds:
            asked = np.array(signalling.asked[drawn : drawn + max(MOST_DRAWS // signalling.asked[drawn], 1)])
            slowest = np.maximum.reduceat(backhaul.draw(int(asked.sum()), self._rng), asked.cumsum() - asked)
            self._drawn, self._slowest_total_s = drawn + asked.size, self._slowest_total_s + float(slowest.sum())
        return (
            signalling.rounds * backhaul.round_trip_s + self._slowest_total_s + backhaul.sending_s(signalling.bytes)
        )
