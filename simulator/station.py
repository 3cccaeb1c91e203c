"""The base station: it starts each period's uploads, puts plans in force, and carries the slots."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from simulator.clock import Clock, Phase, Process
from simulator.group import Group
from simulator.population import Population
from simulator.records import PeriodRow, UploadRow
from simulator.sample import Sample
from simulator.scenario import Scenario, frame_slots, warm_up_periods
from simulator.summary import mean


def frames(scenario: Scenario, period: int) -> Iterator[tuple[int, int]]:
    """The slots [start, end) from one boundary to the next in a period. The last frame may be short."""
    length, step = scenario.time.period_slots, frame_slots(scenario)
    for start in range(period * length, (period + 1) * length, step):
        yield start, min(start + step, (period + 1) * length)


class BaseStation:
    def __init__(self, scenario: Scenario, clock: Clock, population: Population, groups: Sequence[Group]) -> None:
        self.period_rows: list[PeriodRow] = []
        self.upload_rows: list[UploadRow] = []
        self.sample = Sample()
        self._scenario, self._clock, self._population, self._groups = scenario, clock, population, groups

    def run(self, periods: int, on_period: Callable[[], None]) -> Process:
        length, clock = self._scenario.time.period_slots, self._clock
        yield clock.until(0, Phase.BOUNDARY)
        for period in range(periods):
            origin = period * length
            for group in self._groups:
                group.open(self._population.present(origin, group.number), origin)
            self.sample.watch(period, [group.uploads for group in self._groups])
            for start, end in frames(self._scenario, period):
                for group in self._groups:
                    group.adopt(start, end, clock.seconds(start))
                    if not group.uploads.idle(start - origin):
                        clock.env.process(self._carry(group, origin, start, end))
                yield clock.until(end, Phase.BOUNDARY)
            self._record(period)
            on_period()

    def _carry(self, group: Group, origin: int, start: int, end: int) -> Process:
        for slot in range(start, end):
            if group.uploads.idle(slot - origin):
                return
            yield self._clock.until(slot, Phase.SEND)
            group.uploads.send(slot - origin)

    def _record(self, period: int) -> None:
        length, groups = self._scenario.time.period_slots, self._groups
        warming_up = period < warm_up_periods(self._scenario)
        by_id = {
            member.id: row
            for group in groups
            for member, row in zip(group.uploads.members, group.uploads.rows(period, warming_up), strict=True)
        }
        rows = [by_id[member] for member in sorted(by_id)]
        scored = [row for row in rows if row["scored"]]
        bounds = [group.tally.mean_bound() for group in groups]
        widest_hz = float(np.sum([group.uploads.hertz.sum(axis=1) for group in groups], axis=0).max())
        peak_boost = max(round(widest_hz / self._scenario.cell.bandwidth_hz, 9), 1.0)
        self.upload_rows += rows
        self.period_rows.append({
            "period": period,
            "start_s": self._clock.seconds(period * length),
            "uploads": len(rows),
            "unfinished": sum(row["outcome"] == "unfinished" for row in scored),
            "left": sum(row["outcome"] == "left" for row in rows),
            "makespan_slots": max((row["finish_slots"] or length for row in scored), default=None),
            "planned_slots": max(group.tally.slots for group in groups),
            "stale_plans": sum(group.tally.stale for group in groups),
            "bandwidth_boost": mean(group.tally.mean_boost() for group in groups) if rows else None,
            "energy_boost": mean(row["energy_boost"] for row in scored),
            "violation_pct": mean(row["violation_pct"] for row in scored),
            "lost_bits": float(sum(row["lost_bits"] for row in scored)),
            "bandwidth_boost_bound": mean(bounds) if rows and None not in bounds else None,
            "energy_boost_bound": mean(bound for group in groups for bound in group.tally.energy_bounds),
            "scored": len(scored),
            "peak_bandwidth_boost": peak_boost if rows else None,
        })  # fmt: skip
