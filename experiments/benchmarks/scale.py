"""Large groups, each user with the scenario's part of the band: time and memory, and the largest on time."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

from experiments.benchmarks.timing import Row, Setup, interval, quietly, ratio
from experiments.cells import draw_cell
from simulator import Scenario

SIZES = (100, 1000)
MOST_USERS = 10_000
PRECISION = 1.1
"""The search for the largest group ends when its two sides are within this factor."""
STEPS = 2


def measure(setup: Setup) -> Iterator[list[Row]]:
    seconds, megabytes = [], []
    for scenarios in zip(*(_scenarios(setup, users) for users in SIZES), strict=True):
        jobs = [draw_cell(scenario).planning(scenario.policy) for scenario in scenarios]
        seconds.append(setup.seconds(*jobs))
        megabytes.append([_peak_mb(job) for job in jobs])
    yield [
        {
            "case": "growth",
            "users": users,
            "plan_s": interval(each[size] for each in seconds),
            "times_time": ratio((each[size] for each in seconds), (each[0] for each in seconds)),
            "memory_mb": interval(each[size] for each in megabytes),
            "times_memory": ratio((each[size] for each in megabytes), (each[0] for each in megabytes)),
        }
        for size, users in enumerate(SIZES)
    ]
    yield [{"case": "largest", "users": largest(partial(_on_time, setup), SIZES[-1], MOST_USERS)}]


def largest(fits: Callable[[int], bool], first: int, most: int) -> int:
    """The largest size that was seen to fit, or 0. Sizes double, and are then bisected."""
    good, bad, size = 0, most + 1, first
    while bad > max(good * PRECISION, good + 1):
        good, bad = (size, bad) if fits(size) else (good, size)
        size = min(2 * good, most) if bad > most else (good + bad) // 2
    return good


def _scenarios(setup: Setup, users: int) -> list[Scenario]:
    return setup.scenarios(setup.with_users(users) | {"policy.name": "fps", "cell.groups": 1, "periods": 3})


def _peak_mb(job: Callable[[], object]) -> float:
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _on_time(setup: Setup, users: int) -> bool:
    """Whether whole runs, with forecasts and validation, miss no deadline on any seed."""
    return not any(quietly(scenario)["deadline_misses"] for scenario in _scenarios(setup, users))
