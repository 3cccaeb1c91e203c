"""The base station: it starts each period's uploads, puts plans in force, and carries the slots."""

from collections.abc import Callable, Iterator

from policies.problem import Radio
from simulator.clock import Clock, Phase, Process
from simulator.population import Population
from simulator.records import PeriodRow, UploadRow
from simulator.scenario import Scenario, frame_slots
from simulator.summary import mean
from simulator.uploads import Schedule, Uploads


def frames(scenario: Scenario, period: int) -> Iterator[tuple[int, int]]:
    """The slots [start, end) of each plan in a period. The last block may be short."""
    length, step = scenario.time.period_slots, frame_slots(scenario)
    for start in range(period * length, (period + 1) * length, step):
        yield start, min(start + step, (period + 1) * length)


class BaseStation:
    def __init__(self, scenario: Scenario, clock: Clock, population: Population) -> None:
        self.radio = Radio(scenario.time.slot_s, scenario.cell.bandwidth_hz, scenario.cell.noise_dbm_hz)
        self.period_rows: list[PeriodRow] = []
        self.upload_rows: list[UploadRow] = []
        self.uploads = Uploads([], self.radio, False, 0, 0)
        self._scenario, self._clock, self._population = scenario, clock, population
        self._in_force: Schedule | None = None
        self._ready: list[Schedule] = []

    def receive(self, schedule: Schedule) -> None:
        self._ready.append(schedule)

    def schedule_at(self, start: int) -> Schedule | None:
        """The plan that a frame starting at `start` will follow, unless a newer one arrives first."""
        return next((each for each in reversed(self._ready) if each.start <= start), self._in_force)

    def run(self, periods: int, on_period: Callable[[], None]) -> Process:
        length, clock = self._scenario.time.period_slots, self._clock
        yield clock.until(0, Phase.BOUNDARY)
        for period in range(periods):
            origin = period * length
            members = self._population.present(origin)
            for member in members:
                member.channel.forget(origin)
            self.uploads = Uploads(members, self.radio, self._scenario.policy.kind == "p3", origin, length)
            planned_slots, boosted_slots, stale = 0, 0.0, 0
            for start, end in frames(self._scenario, period):
                schedule = self._adopt(start)
                slots = self.uploads.follow(schedule, start - origin, end - origin)
                planned_slots += slots
                boosted_slots += slots * schedule.plan.bandwidth_boost if schedule else 0
                stale += schedule is None or schedule.start != start
                clock.env.process(self._carry(origin, start, end))
                yield clock.until(end, Phase.BOUNDARY)
            self._record(period, planned_slots, boosted_slots / planned_slots if planned_slots else 1.0, stale)
            on_period()

    def _adopt(self, start: int) -> Schedule | None:
        """At a boundary the newest plan that is ready and due takes over. Failing one, the old plan stays."""
        schedule = self.schedule_at(start)
        if schedule is not self._in_force and schedule is not None and schedule.record is not None:
            schedule.record["adopted_s"] = self._clock.seconds(start)
        self._in_force = schedule
        self._ready = [each for each in self._ready if each.start > start]
        return schedule

    def _carry(self, origin: int, start: int, end: int) -> Process:
        for slot in range(start, end):
            if self.uploads.idle(slot - origin):
                return
            yield self._clock.until(slot, Phase.SEND)
            self.uploads.send(slot - origin)

    def _record(self, period: int, planned_slots: int, boost: float, stale: int) -> None:
        length = self._scenario.time.period_slots
        rows = self.uploads.rows(period)
        stayed = [row for row in rows if row["outcome"] != "left"]
        self.upload_rows += rows
        self.period_rows.append({
            "period": period,
            "start_s": self._clock.seconds(period * length),
            "uploads": len(rows),
            "unfinished": sum(row["outcome"] == "unfinished" for row in rows),
            "left": len(rows) - len(stayed),
            "makespan_slots": max((row["finish_slots"] or length for row in stayed), default=None),
            "planned_slots": planned_slots,
            "stale_plans": stale,
            "bandwidth_boost": boost if rows else None,
            "energy_boost": mean(row["energy_boost"] for row in rows),
            "violation_pct": mean(row["violation_pct"] for row in rows),
            "lost_bits": float(sum(row["lost_bits"] for row in stayed)),
        })  # fmt: skip
