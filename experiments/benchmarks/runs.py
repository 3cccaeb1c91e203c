"""Whole simulations: how much faster than real time each policy runs, and whether it meets its deadlines."""

import logging
import statistics
from collections.abc import Iterator
from contextlib import contextmanager

from experiments.benchmarks.timing import Row, Setup, spread
from policies.catalogue import PAPERS
from simulator import Scenario, simulate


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


def measure(setup: Setup) -> Iterator[list[Row]]:
    for name in PAPERS.values():
        by_seed = [
            [quietly(scenario) for _ in range(setup.repeats)] for scenario in setup.scenarios({"policy.name": name})
        ]
        runs = [run for seed in by_seed for run in seed]
        timed = [run["latency_s"] for run in runs if run["latency_s"]["max"] is not None]
        yield [{
            "policy": name,
            "times_real_time": spread(
                statistics.median(run["simulated_s"] / run["wall_s"] for run in seed) for seed in by_seed
            ),
            "median_latency_s": statistics.median(each["p50"] for each in timed) if timed else None,
            "longest_latency_s": max((each["max"] for each in timed), default=None),
            "deadline_s": runs[0]["deadline_s"],
            "deadline_misses": sum(run["deadline_misses"] for run in runs),
            "plans": sum(run["plans"] for run in runs),
            "due_plans": sum(run["due_plans"] for run in runs),
        }]  # fmt: skip
