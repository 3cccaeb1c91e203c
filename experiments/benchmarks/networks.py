"""What a cell costs in a network, beside one cell alone. Each has ten users."""

from collections.abc import Iterator

from experiments.benchmarks.timing import Row, Setup, alone, interval, quietly, ratio

POLICIES, SITES = ("proportional-fair", "auction", "fps"), (7, 19)
SECTORS, USERS = 3, 10
URBAN_MACRO = {
    "periods": 40,
    "time.slot_s": 0.0005,
    "cell.propagation": "uma",
    "cell.carrier_hz": 3.5e9,
    "cell.bandwidth_hz": 20e6,
    "cell.noise_figure_db": 5,
    "link.model": "nr",
    "link.p0_dbm": -76,
    "link.alpha": 0.8,
    "mobility.speed_kmh": 30,
    "users.power_w": 0.2,
    "traffic.classes.all": {"interval_s": 0.02, "bits": 2e4, "deadline_s": 0.05},
}
ONE_CELL = {"users.count": USERS, "cell.radius_m": 150}
"""It has the area of a sector."""


def measure(setup: Setup) -> Iterator[list[Row]]:
    cells = [1, *(sites * SECTORS for sites in SITES)]
    layouts = [ONE_CELL, *map(_network, SITES)]
    for policy in POLICIES:
        cases = [dict[str, object](layout) | {"policy.name": policy} for layout in layouts]
        seconds = setup.run_times(cases, URBAN_MACRO)
        yield [
            {
                "policy": policy,
                "cells": count,
                "run_s": interval(own),
                "times_one_cell": ratio([each / count for each in own], seconds[0]),
                "peak_memory_mb": alone(quietly, setup.scenarios(case, URBAN_MACRO)[0])[1],
            }
            for count, case, own in zip(cells, cases, seconds, strict=True)
        ]


def _network(sites: int) -> dict[str, int]:
    return {"network.sites": sites, "network.sectors": SECTORS, "users.count": sites * SECTORS * USERS}
