"""A class of traffic: its keys, and the times at which its uploads arrive."""

import itertools
import math
from collections.abc import Callable, Iterator
from statistics import NormalDist
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from policies.keys import Seconds, Table, one_of

JITTER_CUT = 2.0
"""In standard deviations."""


class Moment(NamedTuple):
    """When an upload arrives, and when its user's twin expects it. A random arrival is never expected."""

    time_s: float
    expected_s: float = math.inf


class Stay(NamedTuple):
    """A user has uploads from `start_s` on, which is the start of a period."""

    start_s: float
    period_s: float
    rng: np.random.Generator


class Process(NamedTuple):
    """It gives the `moments` of a user's uploads in order, and `reads` those keys. An `endless` one never ends."""

    moments: Callable[["TrafficClass", Stay], Iterator[Moment]]
    reads: tuple[str, ...]
    endless: bool = False


def _periodic(keys: "TrafficClass", stay: Stay) -> Iterator[Moment]:
    phase_s = stay.rng.random() * keys.interval_s if keys.phase_s is None else keys.phase_s
    normal, tail = NormalDist(), NormalDist().cdf(-JITTER_CUT)
    for number in itertools.count(max(math.ceil(round((stay.start_s - phase_s) / keys.interval_s, 9)), 0)):
        nominal_s = phase_s + number * keys.interval_s
        jitter_s = keys.jitter_s and keys.jitter_s * normal.inv_cdf(stay.rng.uniform(tail, 1 - tail))
        yield Moment(max(nominal_s + jitter_s, stay.start_s), nominal_s)


def _poisson(keys: "TrafficClass", stay: Stay) -> Iterator[Moment]:
    time_s = stay.start_s
    while True:
        time_s += stay.rng.exponential(keys.interval_s)
        yield Moment(time_s)


def _full_buffer(keys: "TrafficClass", stay: Stay) -> Iterator[Moment]:
    """One upload stands for each period."""
    for number in itertools.count():
        start_s = stay.start_s + number * stay.period_s
        yield Moment(start_s, start_s)


OF_UPLOADS = ("interval_s", "bits", "spread", "deadline_s", "late")
ARRIVALS = {
    "periodic": Process(_periodic, (*OF_UPLOADS, "phase_s", "jitter_s")),
    "poisson": Process(_poisson, OF_UPLOADS),
    "full-buffer": Process(_full_buffer, (), endless=True),
}


class TrafficClass(Table):
    share: Annotated[float, Field(ge=0, le=1e9)] = 1.0
    arrivals: Annotated[str, one_of(ARRIVALS)] = "periodic"
    interval_s: Annotated[float, Field(ge=1e-9, le=1e9)] = 0.01667
    phase_s: Seconds | None = None
    jitter_s: Seconds = 0.0
    bits: Annotated[float, Field(ge=1, le=1e13)] = 160_000.0
    spread: Annotated[float, Field(ge=0, le=100)] = 0.0
    deadline_s: Annotated[float, Field(gt=0, le=1e9)] | None = None
    late: Literal["drop", "send"] = "drop"
    weight: Annotated[float, Field(ge=1e-6, le=1e6)] = 1.0
    configured_grant: bool = False

    @model_validator(mode="after")
    def _stays_in_order(self) -> Self:
        most_s = self.interval_s / (2 * JITTER_CUT)
        if "jitter_s" in ARRIVALS[self.arrivals].reads and self.jitter_s > most_s * (1 + 1e-9):
            raise ValueError(
                f"jitter_s is {self.jitter_s:g} s, so a class's uploads could overtake each other; keep it within "
                f"a quarter of interval_s, which is {most_s:g} s"
            )
        return self
