"""What a benchmark covers, and how its jobs are timed."""

import multiprocessing
import re
import statistics
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from policies.jit import stopwatch_s
from simulator import Scenario, load_scenario
from simulator.clock import Undisturbed

Row = dict[str, Any]
Input = TypeVar("Input")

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

    @property
    def papers_boosts(self) -> dict[str, object]:
        """The defaults of the parts that measure a solver or a promise, whose cost shows in the boost."""
        return {"policy.overdraw": True, "policy.max_boost": 1 if self.overrides.get("link.model") == "nr" else 4}

    def seconds(self, *jobs: Callable[[], object]) -> list[float]:
        """Each job's median time. The jobs take turns, so that a slow spell of the machine hits them all."""
        times: list[list[float]] = [[] for _ in jobs]
        for _ in range(self.repeats):
            for job, taken in zip(jobs, times, strict=True):
                if not taken or taken[0] < LONG_S:
                    with Undisturbed():
                        started = stopwatch_s()
                        job()
                        taken.append(stopwatch_s() - started)
        return [statistics.median(taken) for taken in times]


def alone(job: Callable[[Input], object], given: Input) -> tuple[float, float | None]:
    """The seconds and the peak megabytes of a job in a fresh process. It may return its own seconds."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, job, given).result()


def _timed(job: Callable[[Input], object], given: Input) -> tuple[float, float | None]:
    started = stopwatch_s()
    own = job(given)
    seconds, status = own if isinstance(own, float) else stopwatch_s() - started, Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None  # Linux only
    return seconds, int(peak[1]) / 1e3 if peak else None


def spread(values: Iterable[float]) -> dict[str, float]:
    ordered = sorted(values)
    return {"median": statistics.median(ordered), "min": ordered[0], "max": ordered[-1]}
