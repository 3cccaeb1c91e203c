"""rolling beside the baselines, on the same channels, with no boost and 200-slot periods."""

from collections.abc import Iterator

from experiments.benchmarks.intervals import interval, ratio
from experiments.benchmarks.runs import quietly
from experiments.benchmarks.timing import Row, Setup

COMMON = {"periods": 3, "time.period_slots": 200, "policy.max_boost": 1}
AMPLE, INSTANT = {"users.energy_j": 1.0}, {"latency.model": "fixed", "latency.fixed_s": 0}
CASES: dict[str, dict[str, object]] = {
    "ample energy": {**AMPLE, **INSTANT},
    "ample energy, measured latency": {**AMPLE},
    "default energy": {**INSTANT},
}
SPEEDS_KMH = (3, 10, 50)
RIVALS = ("equal", "proportional-fair", "clairvoyant")
STEPS = len(CASES) * len(SPEEDS_KMH)


def measure(setup: Setup) -> Iterator[list[Row]]:
    for case, keys in CASES.items():
        for speed in SPEEDS_KMH:
            fixed = {**keys, "mobility.speed_kmh": speed}
            runs = {
                name: [quietly(each) for each in setup.scenarios(fixed | {"policy.name": name}, COMMON)]
                for name in ("rolling", *RIVALS)
            }
            slots = {name: [run["makespan_slots"] for run in runs[name]] for name in runs}
            yield [
                {
                    "case": case,
                    "speed_kmh": speed,
                    "policy": name,
                    "makespan_slots": interval(slots[name]),
                    "rolling_over_this": ratio(slots["rolling"], slots[name]),
                    "bandwidth_boost": max(run["bandwidth_boost"] for run in runs[name]),
                    "on_time_pct": interval(run["on_time_pct"] for run in runs[name]),
                    "deadline_misses": sum(run["deadline_misses"] for run in runs[name]),
                    "plans": sum(run["plans"] for run in runs[name]),
                }
                for name in runs
            ]
