"""A run on the NR link beside the same run on Shannon's, with more users and with more resource blocks."""

from collections.abc import Iterator
from functools import partial

from experiments.benchmarks.runs import quietly
from experiments.benchmarks.timing import Row, Setup, spread

CASES = (
    *((policy, 10, 20e6) for policy in ("equal", "proportional-fair", "earliest-deadline", "opportunistic")),
    ("equal", 10, 100e6),
    ("equal", 100, 100e6),
)
"""The policy, the users and the band."""
CELL = {"time.slot_s": 0.0005, "cell.radius_m": 500, "periods": 20, "traffic.classes.all.arrivals": "full-buffer"}


def measure(setup: Setup) -> Iterator[list[Row]]:
    for policy, users, bandwidth_hz in CASES:
        keys = {"policy.name": policy, "users.count": users, "cell.bandwidth_hz": bandwidth_hz}
        on_nr, on_shannon = (setup.scenarios(keys | {"link.model": model}, CELL) for model in ("nr", "shannon"))
        quietly(on_nr[0])
        seconds = [
            setup.seconds(*(partial(quietly, each) for each in pair))
            for pair in zip(on_nr, on_shannon, strict=True)
        ]
        slots = (on_nr[0].periods or 0) * on_nr[0].time.period_slots
        yield [{
            "policy": policy,
            "users": users,
            "prbs": on_nr[0].grid.prbs,
            "slots_per_s": spread(slots / nr_s for nr_s, _ in seconds),
            "times_shannon": spread(nr_s / shannon_s for nr_s, shannon_s in seconds),
        }]  # fmt: skip
