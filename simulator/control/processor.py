"""What makes time matter: a processor that is released, is busy, and then has its answer ready."""

import math
from dataclasses import dataclass

from simulator.clock import Clock
from simulator.control.plan_log import Attempt, PlanLog
from simulator.latency.model import LatencyModel, Meter
from simulator.scenario.timing import Release


@dataclass
class Processor:
    """One group's. It works on one plan or decision at a time, and skips those that are released meanwhile.

    If it `overlaps`, it is free again as soon as it has computed, while its answer is still on the backhaul.
    """

    group: int
    clock: Clock
    latency: LatencyModel
    log: PlanLog
    overlaps: bool
    _busy_until: float = -math.inf

    def is_busy(self, release: Release) -> bool:
        return self._busy_until > release.now

    def skip(self, release: Release, due: bool) -> None:
        self.log.add(release, self.group, due, None, on_time=False)

    def meter(self, release: Release) -> Meter:
        return self.latency.meter(release.plan, self.group)

    def finish(self, release: Release, attempt: Attempt) -> tuple[int, int]:
        """Gives the attempt's row in the log, and the slot at whose start it is ready."""
        self._busy_until = ready = release.now + self.clock.slots(attempt.cost.latency_s)
        if self.overlaps and attempt.cost.compute_s is not None:
            self._busy_until = release.now + self.clock.slots(attempt.cost.compute_s)
        return self.log.add(release, self.group, attempt.users > 0, attempt, on_time=ready <= release.start), ready
