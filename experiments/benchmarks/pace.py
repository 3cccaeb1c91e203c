"""A run of an hour beside one of a minute: time per period, and memory beside the records."""

import pickle
import tracemalloc
from collections.abc import Iterator

from experiments.benchmarks.timing import Row, Setup, interval, ratio, silenced
from policies.jit import stopwatch_s
from simulator import Scenario
from simulator.simulation import Simulation

SHORT_S, LONG_S = 60.0, 3600.0
TRACED_S = 300.0
"""Tracing memory slows a run severalfold, so it covers this long only."""


def measure(setup: Setup) -> Iterator[list[Row]]:
    shorts, longs = [], []
    for short, long in zip(_lasting(setup, SHORT_S), _lasting(setup, LONG_S), strict=True):
        before = _period_s(short)
        longs.append(_period_s(long))
        shorts.append((before + _period_s(short)) / 2)
    held, records = zip(*(_memory(_lasting(setup, seconds)[0]) for seconds in (SHORT_S, TRACED_S)), strict=True)
    yield [{
        "short_s": SHORT_S,
        "long_s": LONG_S,
        "short_period_s": interval(shorts),
        "long_period_s": interval(longs),
        "long_over_short": ratio(longs, shorts),
        "memory_growth_mb": (held[1] - held[0]) / 1e6,
        "records_growth_mb": (records[1] - records[0]) / 1e6,
    }]  # fmt: skip


def _lasting(setup: Setup, seconds: float) -> list[Scenario]:
    time = setup.scenarios({})[0].time
    return setup.scenarios({"periods": max(1, round(seconds / (time.period_slots * time.slot_s)))})


def _period_s(scenario: Scenario) -> float:
    with silenced():
        simulation = Simulation(scenario)
        started = stopwatch_s()
        simulation.run()
    return (stopwatch_s() - started) / simulation.periods


def _memory(scenario: Scenario) -> tuple[int, int]:
    """The bytes that a finished simulation still holds, and those of a copy of its records."""
    with silenced():
        simulation = Simulation(scenario)
        tracemalloc.start()
        try:
            result = simulation.run()
            held = tracemalloc.get_traced_memory()[0]
            copy = pickle.loads(pickle.dumps([result.plans, result.periods, result.uploads]))
            both = tracemalloc.get_traced_memory()[0]
            del copy
            return held, both - held
        finally:
            tracemalloc.stop()
