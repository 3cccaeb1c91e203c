"""Models of the time that a plan takes to compute."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from policies.federation.twins import Traffic


class Job(NamedTuple):
    """One real run of a group's planner, which took `wall_s` on this machine."""

    plan: int
    group: int
    wall_s: float
    traffic: Traffic


class ComputeTime(Protocol):
    includes_backhaul: bool = False
    """If so, its time is the whole latency, and is neither scaled nor added to."""

    def seconds(self, job: Job) -> float: ...


@dataclass
class Measured(ComputeTime):
    """The wall clock. With `parallel_twins`, each step of the twins costs only the slowest of them."""

    parallel_twins: bool

    def seconds(self, job: Job) -> float:
        if self.parallel_twins:
            return job.wall_s + (job.traffic.slowest_twins_s - job.traffic.twins_s)
        return job.wall_s


@dataclass
class Fixed(ComputeTime):
    fixed_s: float

    def seconds(self, job: Job) -> float:
        return self.fixed_s
