"""The `[latency]` table, and the models that it chooses among."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, NamedTuple, Protocol, Self

import numpy as np
from pydantic import Field, model_validator

from channel.files.how_read import HowRead
from channel.streams import stream
from policies.arrays import Floats
from policies.keys import FileName, KeyTable, Seconds, one_of
from policies.plan import Signalling
from simulator.latency.compute import ComputeTime, Cost, Fixed, Measured, PlannerRun
from simulator.latency.replay import Replay
from simulator.latency.round_trips import UNITS, read_round_trips

MOST_DRAWS = 1_000_000


@dataclass(frozen=True)
class Backhaul:
    """A twin's delay in a round is `round_trip_s`, plus an exponential with the mean `jitter_s`, plus one of the
    `measured_s` round trips. A message is `lost` with that chance, also when it is sent again `timeout_s` later.
    All messages share the coordinator's link of `link_bps`.
    """

    round_trip_s: float
    jitter_s: float = 0.0
    measured_s: Floats | None = None
    link_bps: float | None = None
    lost: float = 0.0
    timeout_s: float = 0.0

    @property
    def is_random(self) -> bool:
        return bool(self.jitter_s) or self.measured_s is not None

    def draw(self, twins: int, rng: np.random.Generator) -> Floats:
        """The random part of so many delays, by the inverse of each distribution."""
        jitter, pick, *loss = rng.random((twins, 3 if self.lost else 2)).T
        delays: Floats = -self.jitter_s * np.log1p(-jitter)
        if self.measured_s is not None:
            delays += self.measured_s[(pick * self.measured_s.size).astype(np.int64)]
        if self.lost:
            delays += self.timeout_s * np.floor(np.log1p(-loss[0]) / np.log(self.lost))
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


class Setting(NamedTuple):
    """What a model is built from: the keys, a random stream of its own, and the size of the run."""

    keys: "Latency"
    rng: np.random.Generator
    releases: int
    groups: int


COMPUTE_TIMES: dict[str, Callable[[Setting], ComputeTime | Replay]] = {
    "measured": lambda setting: Measured(setting.keys.parallel_twins),
    "fixed": lambda setting: Fixed(setting.keys.fixed_s or 0.0),
    "replay": lambda setting: Replay(Path(setting.keys.replay or ""), setting.releases, setting.groups),
}


class Latency(KeyTable):
    model: Annotated[str, one_of(COMPUTE_TIMES)] = "measured"
    scale: Annotated[float, Field(ge=0, le=1e9)] = 1.0
    round_trip_s: Seconds = 0.0
    jitter_s: Seconds = 0.0
    round_trip_file: FileName | None = None
    round_trip_unit: Annotated[str, one_of(UNITS)] | None = None
    timeout_s: Seconds = 0.2
    link_bps: Annotated[float, Field(ge=1, le=1e18)] | None = None
    parallel_twins: bool = False
    fixed_s: Seconds | None = None
    replay: FileName | None = None
    miss_cost: bool = False

    @model_validator(mode="after")
    def _has_its_source(self) -> Self:
        for model, key, value in (("fixed", "fixed_s", self.fixed_s), ("replay", "replay", self.replay)):
            if self.model == model and value is None:
                raise ValueError(f"latency.model = {model!r} needs latency.{key}; set it")
            if self.model == "measured" and value is not None:
                raise ValueError(
                    f"latency.{key} has no effect on measured latency; set latency.model = {model!r} or remove it"
                )
        return self


class Meter(Protocol):
    """One plan's latency."""

    def cost(self, wall_s: float, signalling: Signalling) -> Cost:
        """Of all that the plan has done so far."""

    def had_time(self, rounds: int) -> bool | None:
        """In a replay, whether the earlier run's coordinator went on after so many rounds."""
        return None

    def has_strayed(self, signalling: Signalling) -> bool:
        """In a replay, whether the finished plan took another number of rounds than in the earlier run."""
        return False


@dataclass
class Metered(Meter):
    """scale x compute time + the time on the backhaul."""

    plan: int
    group: int
    compute: ComputeTime
    scale: float
    delays: Delays

    def cost(self, wall_s: float, signalling: Signalling) -> Cost:
        unscaled_s = self.compute.seconds(PlannerRun(self.plan, self.group, wall_s, signalling))
        compute_s, network_s = self.scale * unscaled_s, self.delays.seconds(signalling)
        return Cost(compute_s + network_s, compute_s, network_s, unscaled_s)


class LatencyModel:
    """Each plan's delays come from a stream of its own, so they are the same whatever other plans did."""

    def __init__(self, keys: Latency, seed: int, releases: int, groups: int) -> None:
        self._scale, self._seed = keys.scale, seed
        self._compute = COMPUTE_TIMES[keys.model](Setting(keys, stream(seed, "compute time"), releases, groups))
        self.warnings: list[str] = []
        self.how_read: list[HowRead] = []
        self._backhaul = Backhaul(
            keys.round_trip_s, keys.jitter_s, link_bps=keys.link_bps, timeout_s=keys.timeout_s
        )
        if isinstance(self._compute, Replay):
            self.warnings, self.how_read = self._compute.warnings, self._compute.how_read
        elif keys.round_trip_file is not None:
            measured = read_round_trips(Path(keys.round_trip_file), keys.round_trip_unit)
            self.warnings, self.how_read = measured.warnings, [measured.how_read]
            self._backhaul = replace(self._backhaul, measured_s=measured.seconds, lost=measured.lost)

    def meter(self, plan: int, group: int) -> Meter:
        if isinstance(self._compute, Replay):
            return self._compute.of(plan, group)
        delays = Delays(self._backhaul, partial(stream, self._seed, "backhaul", plan, group))
        return Metered(plan, group, self._compute, self._scale, delays)
