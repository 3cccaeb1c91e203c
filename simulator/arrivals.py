"""A class of traffic: its keys, and the times at which its uploads arrive."""

import math
from collections.abc import Callable
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from policies.arrays import Floats
from policies.keys import KeyTable, Seconds, one_of

JITTER_CUT = 2.0
"""In standard deviations."""


class Moments(NamedTuple):
    """When a user's uploads arrive, in order, and when its twin expects each. A random one is never expected."""

    times_s: Floats
    expected_s: Floats


class Stay(NamedTuple):
    """A user has uploads from `start_s`, which is the start of a period, until `end_s`."""

    start_s: float
    end_s: float
    period_s: float
    rng: np.random.Generator


class Process(NamedTuple):
    """It gives the `moments` of a stay or a few more, and `reads` those keys. An `endless` upload never ends.

    Uploads that are taken `at_will`, or come `in_rounds`, depend on the policy, so the station makes them.
    """

    moments: Callable[["TrafficClass", Stay], Moments]
    reads: tuple[str, ...]
    endless: bool = False
    at_will: bool = False
    in_rounds: bool = False


def _periodic(keys: "TrafficClass", stay: Stay) -> Moments:
    phase_s = stay.rng.random() * keys.interval_s if keys.phase_s is None else keys.phase_s
    first, last = (math.ceil(round((each - phase_s) / keys.interval_s, 9)) for each in (stay.start_s, stay.end_s))
    nominal_s = times_s = phase_s + np.arange(max(first, 0), last + 1) * keys.interval_s
    if keys.jitter_s:
        tail = ndtr(-JITTER_CUT)
        times_s = nominal_s + keys.jitter_s * ndtri(stay.rng.uniform(tail, 1 - tail, nominal_s.size))
    return Moments(np.maximum(times_s, stay.start_s), nominal_s)


def _poisson(keys: "TrafficClass", stay: Stay) -> Moments:
    times_s = np.array([stay.start_s])
    while times_s[-1] < stay.end_s:
        gaps_s = stay.rng.exponential(keys.interval_s, 16 + int((stay.end_s - times_s[-1]) / keys.interval_s))
        times_s = np.concatenate([times_s[:-1], np.concatenate([times_s[-1:], gaps_s]).cumsum()])
    return Moments(times_s[1:], np.full(times_s.size - 1, math.inf))


def _full_buffer(keys: "TrafficClass", stay: Stay) -> Moments:
    """One upload stands for each period."""
    starts_s = stay.start_s + np.arange(math.ceil((stay.end_s - stay.start_s) / stay.period_s)) * stay.period_s
    return Moments(starts_s, starts_s)


def _none_ahead(keys: "TrafficClass", stay: Stay) -> Moments:
    return Moments(np.zeros(0), np.zeros(0))


OF_UPLOADS = ("interval_s", "bits", "spread", "deadline_s", "late", "keep")
ARRIVALS = {
    "periodic": Process(_periodic, (*OF_UPLOADS, "phase_s", "jitter_s")),
    "poisson": Process(_poisson, OF_UPLOADS),
    "full-buffer": Process(_full_buffer, (), endless=True),
    "at-will": Process(_none_ahead, ("bits", "spread"), at_will=True),
    "rounds": Process(_none_ahead, ("bits", "spread", "deadline_s", "training_s", "quorum"), in_rounds=True),
}


class TrafficClass(KeyTable):
    share: Annotated[float, Field(ge=0, le=1e9)] = 1.0
    alongside: str | None = None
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
    keep: Literal["all", "newest"] = "all"
    training_s: Seconds | None = None
    quorum: Annotated[float, Field(gt=0, le=1)] = 1.0

    @property
    def own_share(self) -> float:
        return self.share if self.alongside is None else 0.0

    def fills_periods(self, period_s: float) -> bool:
        """Whether each of its uploads arrives at a period's start and is dropped at its end, as in the paper."""
        lasts_a_period = all(math.isclose(each or 0, period_s) for each in (self.interval_s, self.deadline_s))
        is_on_the_dot = self.arrivals == "periodic" and self.phase_s == 0 and not self.jitter_s
        return lasts_a_period and is_on_the_dot and self.late == "drop" and self.alongside is None

    @model_validator(mode="after")
    def _has_time_to_upload(self) -> Self:
        if ARRIVALS[self.arrivals].in_rounds and (self.training_s or 0) >= (self.deadline_s or math.inf):
            raise ValueError(
                f"training_s is {self.training_s:g} s, but a round ends {self.deadline_s:g} s after its start, "
                "which leaves no time to upload; raise deadline_s"
            )
        return self

    @model_validator(mode="after")
    def _stays_in_order(self) -> Self:
        most_s = self.interval_s / (2 * JITTER_CUT)
        if "jitter_s" in ARRIVALS[self.arrivals].reads and self.jitter_s > most_s * (1 + 1e-9):
            raise ValueError(
                f"jitter_s is {self.jitter_s:g} s, so a class's uploads could overtake each other; keep it within "
                f"a quarter of interval_s, which is {most_s:g} s"
            )
        return self
