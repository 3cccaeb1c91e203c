"""The anytime coordinator's view of simulated time."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from policies.jit import stopwatch_s
from policies.plan import Signalling
from simulator.latency.compute import Cost
from simulator.latency.model import Meter

MEMORY = 64
CAUTION = 3.0
"""The standard deviations of delay that the coordinator keeps in reserve."""


@dataclass
class Pace:
    """What a coordinator has seen lately: each round's delay and compute time, and the compute time from one look
    at the clock to the next, and after the last.
    """

    delays_s: deque[float] = field(default_factory=lambda: deque(maxlen=MEMORY))
    rounds_s: deque[float] = field(default_factory=lambda: deque(maxlen=MEMORY))
    steps_s: deque[float] = field(default_factory=lambda: deque(maxlen=MEMORY))
    endings_s: deque[float] = field(default_factory=lambda: deque(maxlen=MEMORY // 4))

    def needed_s(self, rounds: int) -> float:
        """A cautious estimate for so many more rounds, and the end of the plan."""
        count = len(self.delays_s) or 1
        mean = sum(self.delays_s) / count
        variance = sum([(delay - mean) ** 2 for delay in self.delays_s]) / max(count - 1, 1)
        computing = max(self.steps_s, default=0.0) + 2 * max(self.endings_s, default=0.0)
        computing = max(computing, rounds * sum(self.rounds_s) / (len(self.rounds_s) or 1))
        return rounds * mean + CAUTION * math.sqrt(rounds * variance) + computing


class Stopwatch:
    """Runs from one plan's release. `signalling` gives what the plan has cost so far."""

    def __init__(self, meter: Meter, pace: Pace, deadline_s: float, signalling: Callable[[], Signalling]) -> None:
        self._meter, self._pace, self._deadline_s, self._signalling = meter, pace, deadline_s, signalling
        self._started = stopwatch_s()
        self._compute_s: float | None = None
        self._network_s, self._rounds = 0.0, 0

    def has_time(self, rounds: int) -> bool:
        signalling = self._signalling()
        if (replayed := self._meter.had_time(signalling.rounds)) is not None:
            return replayed
        cost = self._meter.cost(stopwatch_s() - self._started, signalling)
        self._note(cost, signalling, self._pace.steps_s)
        return cost.latency_s + self._pace.needed_s(rounds) <= self._deadline_s * (1 + 1e-12)

    def stop(self, cost: Cost, signalling: Signalling) -> None:
        self._note(cost, signalling, self._pace.endings_s)

    def _note(self, cost: Cost, signalling: Signalling, computing: deque[float]) -> None:
        compute_s, network_s = cost.compute_s or 0.0, cost.network_s or 0.0
        rounds = signalling.rounds - self._rounds
        if self._compute_s is not None:
            computing.append(max(compute_s - self._compute_s, 0.0))
            self._pace.rounds_s.extend([computing[-1] / max(rounds, 1)] * min(rounds, MEMORY))
        if rounds:
            self._pace.delays_s.extend([(network_s - self._network_s) / rounds] * min(rounds, MEMORY))
        self._compute_s, self._network_s, self._rounds = compute_s, network_s, signalling.rounds
