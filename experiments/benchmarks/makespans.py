"""rolling beside the baselines, on the same channels, with no boost and 200-slot periods."""

import statistics
from collections.abc import Iterator, Sequence
from typing import Any

from experiments.benchmarks.timing import Row, Setup, interval, ratio, silenced
from simulator import InputError, Result, simulate

COMMON = {"periods": 3, "time.period_slots": 200}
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
            with silenced():
                runs = {
                    name: [simulate(each) for each in setup.scenarios(fixed | {"policy.name": name}, COMMON)]
                    for name in ("rolling", *RIVALS)
                }
            yield [
                {"case": case, "speed_kmh": speed, "policy": name} | _row(runs[name], runs["rolling"])
                for name in runs
            ]


def _row(results: Sequence[Result], rolling: Sequence[Result]) -> Row:
    def column(name: str, of: Sequence[Result] = results) -> list[Any]:
        return [result.summary[name] for result in of]

    if None in column("makespan_slots"):
        raise InputError("no upload is scored, so there is no makespan to compare; see users.count")
    finished = [both for pair in zip(rolling, results, strict=True) if (both := _both_finish(*pair))]
    tops, bottoms = ([sum(period[side] for period in seed) for seed in finished] for side in (0, 1))
    return {
        "makespan_slots": interval(column("makespan_slots")),
        "censored_pct": statistics.fmean(column("censored_pct")),
        "rolling_over_this": ratio(column("makespan_slots", rolling), column("makespan_slots")),
        "rolling_over_this_where_both_finish": ratio(tops, bottoms) if finished else None,
        "both_finish_pct": 100 * sum(map(len, finished)) / sum(column("periods")),
        "bandwidth_boost": max(column("bandwidth_boost")),
        "on_time_pct": interval(column("on_time_pct")),
        **{name: sum(column(name)) for name in ("deadline_misses", "plans", "due_plans")},
    }


def _both_finish(first: Result, second: Result) -> list[tuple[int, int]]:
    """The two makespans of each period in which neither is censored."""
    return [
        (one["makespan_slots"], other["makespan_slots"])
        for one, other in zip(first.periods, second.periods, strict=True)
        if one["makespan_slots"] and other["makespan_slots"] and not one["unfinished"] and not other["unfinished"]
    ]
