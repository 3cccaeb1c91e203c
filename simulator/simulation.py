"""One run: it wires the processes together and gathers their records."""

import logging
from collections import Counter
from collections.abc import Callable
from time import perf_counter

from policies.planner import Planner
from simulator.clock import Clock
from simulator.latency import LatencyModel
from simulator.planning import PlanningLoop, Plans, start_planner
from simulator.population import Population
from simulator.result import Result
from simulator.scenario import Scenario, lead_slots
from simulator.station import BaseStation, frames
from simulator.summary import FORMAT_VERSION, measures, provenance

log = logging.getLogger("twinsched")


def simulate(scenario: Scenario | None = None) -> Result:
    """Run a scenario, by default the paper's. Raises `InputError` for a bad trace or replay file."""
    return Simulation(scenario or Scenario()).run()


class Simulation:
    """Construction is the start-up: it reads the input files and loads the kernels. `run` works once."""

    def __init__(self, scenario: Scenario, planner: Plans | None = None) -> None:
        population = Population(scenario)
        scenario = self._scenario = population.scenario
        assert scenario.periods is not None
        self.periods = scenario.periods
        self._warnings: list[str] = []
        for warning in population.warnings:
            self._warn(warning)
        latency = LatencyModel(scenario.latency, self.periods * len(list(frames(scenario, 0))) - 1)
        self._clock = Clock(scenario.time.slot_s, -lead_slots(scenario))
        self._station = BaseStation(scenario, self._clock, population)
        self._loop = PlanningLoop(
            scenario, self._clock, population, self._station, planner or Planner(scenario.policy), latency
        )
        start_planner(scenario.policy)

    def run(self, on_period: Callable[[], None] = lambda: None) -> Result:
        scenario, clock, station, loop = self._scenario, self._clock, self._station, self._loop
        started = perf_counter()
        clock.env.process(loop.run(self.periods))
        clock.env.run(clock.env.process(station.run(self.periods, on_period)))
        wall_s = perf_counter() - started
        if loop.first_failure:
            self._warn(f"the first plan, which is not counted, failed: {loop.first_failure}")
        for cause, count in Counter(row["cause"] for row in loop.rows if row["cause"]).most_common(3):
            self._warn(f"{count} plan(s) failed: {cause}")
        for warning, count in loop.warnings.most_common(5):
            self._warn(f"in {count} plan(s), {warning}")
        if not station.upload_rows:
            self._warn("nobody was in the cell at the start of any period, so nothing was uploaded")
        summary = {
            "format_version": FORMAT_VERSION,
            "policy": scenario.policy.name,
            "seed": scenario.seed,
            "periods": self.periods,
            "deadline_s": clock.seconds(lead_slots(scenario)),
            **measures(loop.rows, station.period_rows, station.upload_rows),
            "simulated_s": clock.seconds(self.periods * scenario.time.period_slots),
            "wall_s": wall_s,
            "warnings": self._warnings,
            **provenance(),
        }
        return Result(scenario, summary, loop.rows, station.period_rows, station.upload_rows)

    def _warn(self, message: str) -> None:
        self._warnings.append(message)
        log.warning(message)
