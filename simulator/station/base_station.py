"""The base station: it starts each period's uploads, puts plans in force, and carries the slots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from simulator.clock import Clock, Phase, Process
from simulator.population.population import Population
from simulator.scenario import Scenario
from simulator.scenario.timing import frames
from simulator.station.group import Group, PeriodView


@dataclass
class BaseStation:
    scenario: Scenario
    clock: Clock
    population: Population
    groups: Sequence[Group]

    def run(self, periods: int, on_period: Callable[[int, Sequence[PeriodView]], None]) -> Process:
        """`on_period` is called when a period has ended, with its number and what happened in each group."""
        clock, length = self.clock, self.scenario.time.period_slots
        yield clock.until(0, Phase.BOUNDARY)
        for period in range(periods):
            origin = period * length
            for group in self.groups:
                group.open(self.population.present(origin, group.number), origin)
            for start, end in frames(self.scenario, origin, origin + length):
                for group in self.groups:
                    group.adopt(start, end, clock.seconds(start))
                yield clock.until(end, Phase.BOUNDARY)
                for group in self.groups:
                    group.carry(end)
            on_period(period, [group.close(is_last=period + 1 == periods) for group in self.groups])
