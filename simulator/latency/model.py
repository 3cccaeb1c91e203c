"""The `[latency]` table, and the models that it chooses among."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from channel.streams import stream
from policies.table import FileName, Seconds, Table, one_of
from simulator.latency.backhaul import Backhaul
from simulator.latency.compute import ComputeTime, Fixed, Job, Measured
from simulator.latency.replay import Replayed


class Setting(NamedTuple):
    """What a model is built from: the keys, a random stream of its own, and the size of the run."""

    keys: "Latency"
    rng: np.random.Generator
    releases: int
    groups: int


COMPUTE_TIMES: dict[str, Callable[[Setting], ComputeTime]] = {
    "measured": lambda setting: Measured(setting.keys.parallel_twins),
    "fixed": lambda setting: Fixed(setting.keys.fixed_s or 0.0),
    "replay": lambda setting: Replayed(Path(setting.keys.replay or ""), setting.releases, setting.groups),
}


class Latency(Table):
    model: Annotated[str, one_of(COMPUTE_TIMES)] = "measured"
    scale: Annotated[float, Field(ge=0, le=1e9)] = 1.0
    round_trip_s: Seconds = 0.0
    parallel_twins: bool = False
    fixed_s: Seconds | None = None
    replay: FileName | None = None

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


class LatencyModel:
    """scale x compute time + the rounds' time on the backhaul."""

    def __init__(self, keys: Latency, seed: int, releases: int, groups: int) -> None:
        self._scale = keys.scale
        self._compute = COMPUTE_TIMES[keys.model](Setting(keys, stream(seed, "compute time"), releases, groups))
        self._backhaul = Backhaul(keys.round_trip_s)

    def seconds(self, job: Job) -> float:
        if self._compute.includes_backhaul:
            return self._compute.seconds(job)
        return self._scale * self._compute.seconds(job) + self._backhaul.seconds(job.traffic)
