"""What a benchmark covers, how its jobs are timed, and its figures over the seeds."""

import logging
import multiprocessing
import re
import statistics
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from experiments.report.study.statistics import estimate
from policies.jit import stopwatch_s
from simulator import Scenario, load_scenario, simulate
from simulator.clock import Undisturbed

Row = dict[str, Any]
Input = TypeVar("Input")

LONG_S = 0.5
"""A job that takes longer is not repeated."""
Interval = dict[str, float | None]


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

    def run_times(
        self, cases: Iterable[Mapping[str, object]], defaults: Mapping[str, object]
    ) -> list[tuple[float, ...]]:
        """For each case's keys, the time of a whole run on each seed."""
        by_seed = zip(*(self.scenarios(keys, defaults) for keys in cases), strict=True)
        return list(zip(*(self.seconds(*(partial(quietly, each) for each in own)) for own in by_seed), strict=True))

    def with_users(self, count: int) -> dict[str, object]:
        """The keys for so many users, each with the scenario's part of the band."""
        usual = self.scenarios({})[0]
        return {
            "users.count": count,
            "cell.bandwidth_hz": usual.cell.bandwidth_hz * count / (usual.users.count or 1),
        }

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


@contextmanager
def silenced() -> Iterator[None]:
    """A run's warnings would come once for every repeat; misses are in the tables."""
    log = logging.getLogger("twinsched")
    log.disabled = True
    try:
        yield
    finally:
        log.disabled = False


def quietly(scenario: Scenario) -> Row:
    with silenced():
        return simulate(scenario).summary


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


def interval(values: Iterable[float]) -> Interval:
    """The mean, with Student's 95% interval. One seed gives no interval."""
    sample = list(values)
    return _around(statistics.fmean(sample), sample)


def ratio(tops: Iterable[float], bottoms: Iterable[float]) -> Interval:
    """The ratio of two means over the same seeds, with the delta method's interval."""
    pairs = list(zip(tops, bottoms, strict=True))
    scale = statistics.fmean(bottom for _, bottom in pairs)
    mean = statistics.fmean(top for top, _ in pairs) / scale
    return _around(mean, [(top - mean * bottom) / scale for top, bottom in pairs])


def _around(mean: float, sample: list[float]) -> Interval:
    if len(sample) < 2:
        return {"mean": mean, "low": None, "high": None}
    half = float(estimate(np.array(sample, float)).half)
    return {"mean": mean, "low": mean - half, "high": mean + half}
