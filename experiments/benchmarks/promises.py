"""Reliability's calibration and cost, and what the base station's execution and the twins' history gain."""

import itertools
import statistics
from collections.abc import Iterator

from experiments.benchmarks.timing import Row, Setup, interval, quietly, ratio
from policies.catalogue import PAPERS

ON_TIME = {"latency.model": "fixed", "latency.fixed_s": 0}
SPEEDS_KMH = (3, 10, 50)
CHANCES = (None, 0.8, 0.9, 0.99)
FIGURES = (
    *("promised_pct", "promises_kept_pct", "unpromised_pct", "violation_pct", "on_time_pct"),
    *("bandwidth_boost", "energy_boost", "energy_j", "over_budget_pct"),
)
AMPLE = {"time.period_slots": 200, "users.energy_j": 1.0}
CHANNELS = {("gauss-markov", "mean"): (3, 10, 50), ("jakes", "history"): (3, 10, 30)}
STEPS = len(PAPERS) * len(SPEEDS_KMH)
EXECUTION_STEPS = sum(map(len, CHANNELS.values()))


def measure(setup: Setup) -> Iterator[list[Row]]:
    for name, speed in itertools.product(PAPERS.values(), SPEEDS_KMH):
        rows = []
        for chance in CHANCES:
            keys = {**ON_TIME, "policy.name": name, "mobility.speed_kmh": speed, "policy.reliability": chance}
            runs = [quietly(scenario) for scenario in setup.scenarios(keys, {"periods": 5} | setup.papers_boosts)]
            known = {each: [run[each] for run in runs if run[each] is not None] for each in FIGURES}
            figures = {each: interval(values) if values else None for each, values in known.items()}
            rows.append({"policy": name, "speed_kmh": speed, "reliability": chance, **figures})
        yield rows


def measure_executions(setup: Setup) -> Iterator[list[Row]]:
    """Each makespan over the clairvoyant one, with ample energy and no boost."""
    entrants = {each: {"policy.name": "rolling", "policy.execution": each} for each in ("reuse", "adaptive")}
    entrants |= {name: {"policy.name": name} for name in ("proportional-fair", "clairvoyant")}
    for (fading, forecast), speeds in CHANNELS.items():
        for speed in speeds:
            cell = {
                **ON_TIME,
                **AMPLE,
                "channel.fading": fading,
                "channel.forecast": forecast,
                "mobility.speed_kmh": speed,
            }
            runs = {
                name: [quietly(scenario) for scenario in setup.scenarios(cell | keys, {"periods": 3})]
                for name, keys in entrants.items()
            }
            slots = {name: [run["makespan_slots"] for run in runs[name]] for name in runs}
            censored = [statistics.fmean(run["censored_pct"] for run in each) for each in runs.values()]
            yield [{
                "fading": fading,
                "forecast": forecast,
                "speed_kmh": speed,
                "censored_pct": max(censored),
                **{name: ratio(slots[name], slots["clairvoyant"]) for name in runs if name != "clairvoyant"},
                "adaptive_over_reuse": ratio(slots["adaptive"], slots["reuse"]),
            }]  # fmt: skip
