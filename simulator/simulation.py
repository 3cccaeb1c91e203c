"""One run: it wires the processes together and gathers their records."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable
from time import perf_counter
from typing import Any

from channel.streams import stream
from simulator import diagnosis, plugins
from simulator.clock import Clock
from simulator.deciding import Decider
from simulator.failures import PolicyError
from simulator.group import Group
from simulator.inputs import InputError
from simulator.latency import LatencyModel
from simulator.lineup import line_up, role_of
from simulator.planning import PlanningLoop, Plans
from simulator.population import Population
from simulator.result import Result
from simulator.scenario import Scenario, history_periods, lead_slots, warm_up_periods
from simulator.station import BaseStation, frames
from simulator.summary import FORMAT_VERSION, cell_measures, percentiles, plan_measures, provenance, upload_measures
from simulator.unused_keys import set_in_vain, unused_keys, worded

log = logging.getLogger("twinsched")


def simulate(
    scenario: Scenario | None = None, policy: plugins.OwnPolicy | type | None = None, *, strict: bool = False
) -> Result:
    """Run a scenario, by default the paper's, with its own policy or with `policy`.

    Raises `InputError` for a bad trace, replay file or policy. A policy that fails costs a deadline or a slot,
    and the run goes on; if `strict`, its first failure raises `PolicyError`.
    """
    return Simulation(scenario or Scenario(), policy=policy, strict=strict).run()


class Simulation:
    """Construction is the start-up: it reads the input files and loads the kernels. `run` works once.

    A study names the keys that have no effect itself, so its runs leave that to it: `naming_keys` is false.
    """

    def __init__(
        self,
        scenario: Scenario,
        planner: Plans | None = None,
        policy: object | None = None,
        *,
        strict: bool = False,
        naming_keys: bool = True,
    ) -> None:
        if policy is not None:
            scenario = plugins.renamed(scenario, plugins.name_of(policy))
        unused = unused_keys(scenario, role_of(scenario.policy.name, policy)) if naming_keys else {}
        in_vain = worded(set_in_vain(scenario, unused))
        population = Population(scenario)
        scenario = self._scenario = population.scenario
        assert scenario.periods is not None
        self.periods = scenario.periods
        if warm_up_periods(scenario) >= self.periods:
            raise InputError(
                f"warm_up_periods is {warm_up_periods(scenario)}, which leaves none of the run's {self.periods} "
                "periods to score; lower it, or raise periods"
            )
        self._warnings: list[str] = []
        for warning in (*population.warnings, *diagnosis.implausible_keys(scenario), *in_vain):
            self._warn(warning)
        lineup = self._lineup = line_up(scenario, policy)
        self._deciders = [
            Decider(each, stream(scenario.seed, "scheduling", n), strict)
            for n, each in enumerate(lineup.schedulers)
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
                PlanningLoop(scenario, self._clock, population, group, planner or own, latency, strict)
                for group, own in zip(self._groups, lineup.planners, strict=True)
            ]

    def run(self, on_period: Callable[[], None] = lambda: None) -> Result:
        scenario, clock, station = self._scenario, self._clock, self._station
        started = perf_counter()
        for loop in self._loops:
            clock.env.process(loop.run(self.periods))
        try:
            clock.env.run(clock.env.process(station.run(self.periods, on_period)))
        except PolicyError as copy:  # SimPy wraps it in a copy for each process that it passes
            error: BaseException = copy
            while isinstance(error.__cause__, PolicyError):
                error = error.__cause__
            raise error from error.__cause__
        wall_s = perf_counter() - started
        plans = sorted((row for loop in self._loops for row in loop.rows), key=lambda row: row["plan"])
        self._warn_of_plans()
        attempts = [loop.first for loop in self._loops]
        exposed = sum(each.traffic.exposed for each in attempts) + sum(row["exposed"] for row in plans)
        failures = sum(each.cause is not None for each in attempts) + sum(row["cause"] is not None for row in plans)
        decisions, warm_up = self._decisions(), warm_up_periods(scenario)
        self._warn_of_uploads()
        summary = {
            "format_version": FORMAT_VERSION,
            "policy": scenario.policy.name,
            "private": self._lineup.can_be_private and not exposed,
            "causal": self._lineup.causal,
            "seed": scenario.seed,
            "periods": self.periods,
            "warm_up_periods": warm_up,
            "groups": scenario.cell.groups,
            "deadline_s": clock.seconds(lead_slots(scenario)) if self._loops else None,
            **plan_measures(plans),
            "exposed_plans": exposed,
            **upload_measures(station.period_rows, station.upload_rows),
            **cell_measures(
                station.period_rows, station.upload_rows, warm_up, clock.seconds(scenario.time.period_slots)
            ),
            **decisions,
            "policy_failures": failures + decisions["failed_decisions"],
            "simulated_s": clock.seconds(self.periods * scenario.time.period_slots),
            "wall_s": wall_s,
            "warnings": self._warnings,
            **provenance(),
        }
        return Result(scenario, summary, plans, station.period_rows, station.upload_rows, station.sample.rows())

    def _warn_of_plans(self) -> None:
        for cause in dict.fromkeys(loop.first.cause for loop in self._loops if loop.first.cause):
            self._warn(f"the first plan, which is not counted, failed: {cause}")
        causes = Counter(row["cause"] for loop in self._loops for row in loop.rows if row["cause"])
        for cause, count in causes.most_common(3):
            self._warn(f"{count} plan(s) failed: {cause}")
        warned = [loop.warnings for loop in self._loops] + [
            g.foresight.warnings for g in self._groups if g.foresight
        ]
        for warning, count in _commonest(warned, 5):
            self._warn(f"in {count} plan(s), {warning}")
        if self._loops and warm_up_periods(self._scenario) < (needed := history_periods(self._scenario)):
            self._warn(
                f"on a file of gains the twins need {needed} periods to learn their channels, but the run is "
                "scored before that. Its first slots have no plan, or one from few samples; use a longer file and "
                'leave warm_up_periods unset, or set channel.forecast = "exact"'
            )

    def _warn_of_uploads(self) -> None:
        uploads = self._station.upload_rows
        if not uploads:
            self._warn("nobody was in the cell at the start of any period, so nothing was uploaded")
        elif not any(row["scored"] for row in uploads):
            self._warn("nobody stayed for a whole period, so no upload is scored; see time.period_slots")
        for warning in diagnosis.implausible_results(self._scenario, uploads):
            self._warn(warning)

    def _decisions(self) -> dict[str, Any]:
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
