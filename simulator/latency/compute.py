"""Models of the time that a plan takes to compute."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from policies.plan import Signalling


class PlannerRun(NamedTuple):
    """One real run of a group's planner, which took `wall_s` on this machine."""

    plan: int
    group: int
    wall_s: float
    signalling: Signalling


class Cost(NamedTuple):
    """A plan's latency and its parts. `unscaled_s` is the compute time at a scale of 1. A replay may lack them."""

    latency_s: float
    compute_s: float | None = None
    network_s: float | None = None
    unscaled_s: float | None = None


class ComputeTime(Protocol):
    def seconds(self, job: PlannerRun) -> float:
        """An anytime planner also asks while it runs, with the job as far as it has got."""


@dataclass
class Measured(ComputeTime):
    """The wall clock. With `parallel_twins`, each step of the twins costs only the slowest of them."""

    parallel_twins: bool

    def seconds(self, job: PlannerRun) -> float:
        if self.parallel_twins:
            return job.wall_s + (job.signalling.slowest_twins_s - job.signalling.twins_s)
        return job.wall_s


@dataclass
class Fixed(ComputeTime):
    fixed_s: float

    def seconds(self, job: PlannerRun) -> float:
        return self.fixed_s
