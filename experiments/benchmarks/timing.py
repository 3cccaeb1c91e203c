"""What a benchmark covers, and how its jobs are timed."""

import statistics
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from simulator import Scenario, load_scenario
from simulator.clock import Undisturbed

Row = dict[str, Any]

LONG_S = 0.5
"""A job that takes longer is not repeated."""


@dataclass(frozen=True)
class Setup:
    """What one benchmark run covers. `overrides` apply to every scenario."""

    overrides: Mapping[str, object]
    seeds: int
    repeats: int

    def scenarios(self, keys: Mapping[str, object], defaults: Mapping[str, object] | None = None) -> list[Scenario]:
        """One scenario for each seed, counting from the scenario's own. `overrides` yield to `keys` only."""
        first = load_scenario(overrides={**(defaults or {}), **self.overrides, **keys})
        return [first.model_copy(update={"seed": first.seed + more}) for more in range(self.seeds)]

    def seconds(self, *jobs: Callable[[], object]) -> list[float]:
        """Each job's median time. The jobs take turns, so that a slow spell of the machine hits them all."""
        times: list[list[float]] = [[] for _ in jobs]
        for _ in range(self.repeats):
            for job, taken in zip(jobs, times, strict=True):
                if not taken or taken[0] < LONG_S:
                    with Undisturbed():
                        started = perf_counter()
                        job()
                        taken.append(perf_counter() - started)
        return [statistics.median(taken) for taken in times]


def spread(values: Iterable[float]) -> dict[str, float]:
    ordered = sorted(values)
    return {"median": statistics.median(ordered), "min": ordered[0], "max": ordered[-1]}
