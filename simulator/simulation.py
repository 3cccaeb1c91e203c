"""One run: it wires the processes together and gathers their records."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable
from time import perf_counter

from channel.streams import stream
from simulator import plugins
from simulator.clock import Clock
from simulator.deciding import Decider
from simulator.group import Group
from simulator.latency import LatencyModel
from simulator.lineup import line_up
from simulator.planning import PlanningLoop, Plans
from simulator.population import Population
from simulator.result import Result
from simulator.scenario import Scenario, lead_slots
from simulator.station import BaseStation, frames
from simulator.summary import FORMAT_VERSION, measures, percentiles, provenance

log = logging.getLogger("twinsched")


def simulate(scenario: Scenario | None = None, policy: plugins.OwnPolicy | type | None = None) -> Result:
    """Run a scenario, by default the paper's, with its own policy or with `policy`.

    Raises `InputError` for a bad trace, replay file or policy.
    """
    return Simulation(scenario or Scenario(), policy=policy).run()


class Simulation:
    """Construction is the start-up: it reads the input files and loads the kernels. `run` works once."""

    def __init__(self, scenario: Scenario, planner: Plans | None = None, policy: object | None = None) -> None:
        if policy is not None:
            scenario = plugins.renamed(scenario, plugins.name_of(policy))
        population = Population(scenario)
        scenario = self._scenario = population.scenario
        assert scenario.periods is not None
        self.periods = scenario.periods
        self._warnings: list[str] = []
        for warning in population.warnings:
            self._warn(warning)
        lineup = self._lineup = line_up(scenario, policy)
        self._deciders = [
            Decider(each, stream(scenario.seed, "scheduling", n)) for n, each in enumerate(lineup.schedulers)
        ]
        self._groups = [
            Group(n, scenario, self._deciders[n] if self._deciders else None) for n in range(scenario.cell.groups)
        ]
        self._clock = Clock(scenario.time.slot_s, -lead_slots(scenario))
        self._station = BaseStation(scenario, self._clock, population, self._groups)
        self._loops = []
        if lineup.planners:
            releases = self.periods * len(list(frames(scenario, 0))) - 1
            latency = LatencyModel(scenario.latency, releases, len(self._groups))
            self._loops = [
                PlanningLoop(scenario, self._clock, population, group, planner or own, latency)
                for group, own in zip(self._groups, lineup.planners, strict=True)
            ]

    def run(self, on_period: Callable[[], None] = lambda: None) -> Result:
        scenario, clock, station = self._scenario, self._clock, self._station
        started = perf_counter()
        for loop in self._loops:
            clock.env.process(loop.run(self.periods))
        clock.env.run(clock.env.process(station.run(self.periods, on_period)))
        wall_s = perf_counter() - started
        plans = sorted((row for loop in self._loops for row in loop.rows), key=lambda row: row["plan"])
        self._warn_of_plans()
        summary = {
            "format_version": FORMAT_VERSION,
            "policy": scenario.policy.name,
            "private": self._lineup.private,
            "causal": self._lineup.causal,
            "seed": scenario.seed,
            "periods": self.periods,
            "groups": scenario.cell.groups,
            "deadline_s": clock.seconds(lead_slots(scenario)) if self._loops else None,
            **measures(plans, station.period_rows, station.upload_rows),
            **self._decisions(),
            "simulated_s": clock.seconds(self.periods * scenario.time.period_slots),
            "wall_s": wall_s,
            "warnings": self._warnings,
            **provenance(),
        }
        return Result(scenario, summary, plans, station.period_rows, station.upload_rows, station.sample.rows())

    def _warn_of_plans(self) -> None:
        for cause in dict.fromkeys(loop.first_failure for loop in self._loops if loop.first_failure):
            self._warn(f"the first plan, which is not counted, failed: {cause}")
        causes = Counter(row["cause"] for loop in self._loops for row in loop.rows if row["cause"])
        for cause, count in causes.most_common(3):
            self._warn(f"{count} plan(s) failed: {cause}")
        warned = [loop.warnings for loop in self._loops] + [
            g.foresight.warnings for g in self._groups if g.foresight
        ]
        for warning, count in _commonest(warned, 5):
            self._warn(f"in {count} plan(s), {warning}")
        if not self._station.upload_rows:
            self._warn("nobody was in the cell at the start of any period, so nothing was uploaded")

    def _decisions(self) -> dict[str, object]:
        """The summary's part for slot-by-slot schedulers. Their time is reported, and delays nothing."""
        latency, deciders = self._scenario.latency, self._deciders
        seconds = [latency.scale * s for each in deciders for s in each.seconds if latency.model == "measured"]
        for cause, count in _commonest((each.failures for each in deciders), 3):
            self._warn(f"{count} slot(s) were shared equally, because the scheduler failed: {cause}")
        timing = percentiles(seconds)
        if (timing["p99"] or 0) > self._scenario.time.slot_s:
            self._warn("over 1% of the scheduler's decisions took longer than a slot, yet all count as instant")
        return {
            "decisions": sum(each.decisions for each in deciders),
            "failed_decisions": sum(each.failures.total() for each in deciders),
            "decision_s": timing,
        }

    def _warn(self, message: str) -> None:
        self._warnings.append(message)
        log.warning(message)


def _commonest(counters: Iterable[Counter[str]], most: int) -> list[tuple[str, int]]:
    return sum(counters, Counter[str]()).most_common(most)
