"""The speed of whole runs: against real time, by scheduler, by link, with long queues, and under an agent."""

import statistics
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from statistics import median

import numpy as np

from experiments.benchmarks.timing import Row, Setup, alone, interval, quietly, ratio, silenced, spread
from policies.catalogue import CATALOGUE, PAPERS
from policies.jit import stopwatch_s
from simulator import InputError, Scenario

REFERENCE = "proportional-fair"
NAMES = tuple(name for name, entry in CATALOGUE.items() if entry.timing == "slot" or not entry.uses_forecasts)
PERIODS_BY_USERS = {10: 20, 100: 5, 1000: 5}
NR_CASES = (
    *((policy, 10, 20e6) for policy in ("equal", "proportional-fair", "earliest-deadline", "opportunistic")),
    ("equal", 10, 100e6),
    ("equal", 100, 100e6),
)
"""The policy, the users and the band."""
NR_CELL = {
    "time.slot_s": 0.0005,
    "cell.radius_m": 500,
    "periods": 20,
    "traffic.classes.all.arrivals": "full-buffer",
}
PERIODS = (40, 400)
PACKETS = {"arrivals": "poisson", "interval_s": 0.002, "bits": 4000, "deadline_s": 0.05}
"""Ten users have 2,500 of them in a period."""
SWAMPING = {"interval_s": 0.005, "bits": 1e7, "deadline_s": 0.1}
LATE = {"queues of 20": "drop", "queues that grow to 4,000": "send"}
UPDATES: dict[str, dict[str, object]] = {
    "newest": {"keep": "newest", "interval_s": 0.02, "bits": 1e5},
    "at-will": {"arrivals": "at-will", "bits": 1e5},
    "rounds": {"arrivals": "rounds", "training_s": 0.05, "bits": 1e5, "quorum": 0.8, "spread": 0.3},
}
AGENT_STEPS = 4000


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


def measure_schedulers(setup: Setup) -> Iterator[list[Row]]:
    for users, periods in PERIODS_BY_USERS.items():
        cases = [setup.with_users(users) | {"policy.name": name} for name in NAMES]
        seconds = dict(zip(NAMES, setup.run_times(cases, {"periods": periods}), strict=True))
        yield [
            {
                "users": users,
                "policy": name,
                "run_s": interval(own),
                "times_reference": ratio(own, seconds[REFERENCE]),
            }
            for name, own in seconds.items()
        ]


def measure_link(setup: Setup) -> Iterator[list[Row]]:
    for policy, users, bandwidth_hz in NR_CASES:
        keys = {"policy.name": policy, "users.count": users, "cell.bandwidth_hz": bandwidth_hz}
        on_nr, on_shannon = setup.run_times([keys | {"link.model": model} for model in ("nr", "shannon")], NR_CELL)
        scenario = setup.scenarios(keys | {"link.model": "nr"}, NR_CELL)[0]
        slots = scenario.run_slots
        yield [{
            "policy": policy,
            "users": users,
            "prbs": scenario.grid.prbs,
            "slots_per_s": spread(slots / nr_s for nr_s in on_nr),
            "times_shannon": spread(nr_s / shannon_s for nr_s, shannon_s in zip(on_nr, on_shannon, strict=True)),
        }]  # fmt: skip


def measure_queues(setup: Setup) -> Iterator[list[Row]]:
    def with_class(keys: dict[str, object], periods: int) -> Scenario:
        given = {"traffic.classes": {"all": keys}, "periods": periods, "users.energy_j": 1}
        return setup.scenarios(given, {"policy.name": "earliest-deadline"})[0]

    yield _side_by_side({f"{each} periods": with_class(PACKETS, each) for each in PERIODS}, setup.repeats)
    yield _side_by_side(
        {case: with_class(SWAMPING | {"late": late}, PERIODS[0]) for case, late in LATE.items()}, setup.repeats
    )


def measure_updates(setup: Setup) -> Iterator[list[Row]]:
    """Each kind of traffic beside periodic uploads of the same size and number, on the scenario's first seed."""

    def with_class(keys: dict[str, object]) -> Scenario:
        return setup.scenarios({"traffic.classes": {"all": keys}}, {"policy.name": "max-age", "periods": 200})[0]

    rows = []
    for case, keys in UPDATES.items():
        summary = quietly(own := with_class(keys))
        interval_s = summary["simulated_s"] * summary["users"] / summary["uploads"]
        plain = with_class({"bits": keys["bits"], "interval_s": interval_s})
        own_s, plain_s = setup.seconds(partial(quietly, own), partial(quietly, plain))
        rows.append(
            {"case": case, "uploads": summary["uploads"], "run_s": own_s, "times_periodic": own_s / plain_s}
        )
    yield rows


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
    return round(scenario.users.count * scenario.run_slots * time.slot_s / keys.interval_s)


def measure_environment(setup: Setup) -> Iterator[list[Row]]:
    if find_spec("gymnasium") is None:
        raise InputError("--part environment needs the extra `rl`; install it with pip install gymnasium")
    scenarios = setup.scenarios({})
    with silenced():
        rates = [max(_steps_a_second(scenario) for _ in range(setup.repeats)) for scenario in scenarios]
    yield [{"users": scenarios[0].users.count, "steps_per_s": spread(rates)}]


def _steps_a_second(scenario: Scenario) -> float:
    from experiments.environment import UplinkEnv

    env, started = UplinkEnv(scenario), stopwatch_s()
    action = np.ones(env.action_space.shape or (), np.float32)
    env.reset()
    for _ in range(AGENT_STEPS):
        if any(env.step(action)[2:4]):
            env.reset()
    return AGENT_STEPS / (stopwatch_s() - started)
