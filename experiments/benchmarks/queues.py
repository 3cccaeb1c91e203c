"""Traffic with queues: a million uploads beside a tenth of them, and long queues beside short ones."""

from collections.abc import Iterator
from statistics import median

from experiments.benchmarks.runs import quietly
from experiments.benchmarks.timing import Row, Setup, alone
from simulator import Scenario

PERIODS = (40, 400)
PACKETS = {"arrivals": "poisson", "interval_s": 0.002, "bits": 4000, "deadline_s": 0.05}
"""Ten users have 2,500 of them in a period."""
SWAMPING = {"interval_s": 0.005, "bits": 1e7, "deadline_s": 0.1}
LATE = {"queues of 20": "drop", "queues that grow to 4,000": "send"}


def measure(setup: Setup) -> Iterator[list[Row]]:
    def with_class(keys: dict[str, object], periods: int) -> Scenario:
        given = {"traffic.classes": {"all": keys}, "periods": periods, "users.energy_j": 1}
        return setup.scenarios(given, {"policy.name": "earliest-deadline"})[0]

    yield _side_by_side({f"{each} periods": with_class(PACKETS, each) for each in PERIODS}, setup.repeats)
    yield _side_by_side(
        {case: with_class(SWAMPING | {"late": late}, PERIODS[0]) for case, late in LATE.items()}, setup.repeats
    )


def _side_by_side(cases: dict[str, Scenario], repeats: int) -> list[Row]:
    """Each run has a process of its own."""
    turns = [[alone(_run_s, scenario) for scenario in cases.values()] for _ in range(repeats)]
    return [
        {
            "case": case,
            "uploads": _uploads(scenario),
            "run_s": median(turn[place][0] for turn in turns),
            "times_first": median(turn[place][0] / turn[0][0] for turn in turns),
            "peak_memory_mb": turns[0][place][1],
        }
        for place, (case, scenario) in enumerate(cases.items())
    ]


def _run_s(scenario: Scenario) -> float:
    return float(quietly(scenario)["wall_s"])


def _uploads(scenario: Scenario) -> int:
    """As many as are expected."""
    (keys,), time = (scenario.traffic.classes or {}).values(), scenario.time
    return round(scenario.users.count * (scenario.periods or 0) * time.period_slots * time.slot_s / keys.interval_s)
