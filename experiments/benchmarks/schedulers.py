"""Whole runs of each slot scheduler beside proportional-fair's, each user with the scenario's part of the band."""

from collections.abc import Iterator
from functools import partial

from experiments.benchmarks.intervals import interval, ratio
from experiments.benchmarks.runs import quietly
from experiments.benchmarks.timing import Row, Setup
from policies.catalogue import CATALOGUE
from simulator import Scenario

REFERENCE = "proportional-fair"
NAMES = tuple(name for name, entry in CATALOGUE.items() if entry.timing == "slot")
PERIODS_BY_USERS = {10: 20, 1000: 2}
STEPS = len(PERIODS_BY_USERS)


def measure(setup: Setup) -> Iterator[list[Row]]:
    for name in NAMES:  # which loads its kernels
        quietly(setup.scenarios({"policy.name": name, "periods": 1, "warm_up_periods": 0})[0])
    for users, periods in PERIODS_BY_USERS.items():
        by_seed = [
            setup.seconds(*(partial(quietly, scenario) for scenario in scenarios))
            for scenarios in zip(*(_scenarios(setup, name, users, periods) for name in NAMES), strict=True)
        ]
        seconds = dict(zip(NAMES, zip(*by_seed, strict=True), strict=True))
        yield [
            {
                "users": users,
                "policy": name,
                "run_s": interval(own),
                "times_reference": ratio(own, seconds[REFERENCE]),
            }
            for name, own in seconds.items()
        ]


def _scenarios(setup: Setup, name: str, users: int, periods: int) -> list[Scenario]:
    base = setup.scenarios({})[0]
    band = base.cell.bandwidth_hz * users / (base.users.count or 1)
    keys = {"policy.name": name, "users.count": users, "cell.bandwidth_hz": band}
    return setup.scenarios(keys, {"periods": periods})
