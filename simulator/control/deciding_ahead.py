"""A slot scheduler that decides `policy.decision_lead_slots` ahead, and so can miss its deadline."""

from collections import deque
from typing import NamedTuple

import numpy as np

from policies.arrays import Floats
from policies.catalogue import EQUAL
from policies.plan import Signalling
from policies.radio import sure_part
from simulator.control.in_flight import InFlight, deduct
from simulator.control.plan_log import Attempt
from simulator.control.processor import Processor
from simulator.nr.access import is_uplink
from simulator.population.population import Population
from simulator.scenario.timing import Release
from simulator.station.cell import Cell
from simulator.station.execution import planned
from simulator.station.followed import PlanRecord
from simulator.station.reports import observe
from simulator.station.schedule import places_in
from simulator.station.scheduling import Asked, Scheduling
from simulator.station.state import Report

SEEN_BYTES, SHARE_BYTES = 32, 8
"""For each user: its gain, bits, energy and power go to the scheduler, and its share comes back, with any power."""


class Decision(NamedTuple):
    """It is for one `slot` of the run, is `ready` in another, and has that `row` in the log.

    `grants` has the share, the power and the gain to count on of the users with these `ids`, (3, users).
    """

    slot: int
    ready: int
    row: int
    ids: tuple[int, ...]
    grants: Floats


class SchedulingAhead(Scheduling):
    """In each slot the scheduler has the report of a lead ago, less what it has granted since, as a twin has.

    A decision rests on nothing later than its release, so it can be worked out when its slot comes. Until the first
    one arrives, the band is shared equally.
    """

    def __init__(
        self, cell: Cell, asked: Asked, lead_slots: int, processor: Processor, population: Population
    ) -> None:
        super().__init__(cell, asked, timed=False)
        self._lead_slots, self._processor, self._population = lead_slots, processor, population
        self._reports, self._reported_until = deque[Report](), -lead_slots
        self._in_force: Decision | None = None
        self._on_the_way, self._carried_out = list[Decision](), deque[tuple[int, Decision]]()
        self._has_arrived, self._next = False, 0
        self._report_until(0)

    @property
    def decisions(self) -> int:
        return len(self.seconds)

    def open(self, record: PlanRecord) -> None:
        self._record = record
        self._cell.use(planned, EQUAL)
        self._cell.fill_outlooks()

    def advance(self, stop: int) -> bool:
        cell = self._cell
        while not self._seen and self._next < cell.origin + stop:
            now = self._next
            is_ours = is_uplink(cell.state.access, now)
            if is_ours or is_uplink(cell.state.access, now + self._lead_slots):
                cell.carry(now - cell.origin)
                self._report_until(now + 1)
            if is_ours:
                self._seen = observe(cell.state, self._foreseen(now))
            if is_ours and not self._seen:
                self._carry_out(now, is_due=False)
            self._next = now + 1
        if not self._seen:
            cell.carry(stop)
        return self._seen > 0

    def decide(self) -> None:
        cell, processor, now = self._cell, self._processor, self._cell.origin + self._cell.now
        release = Release(now, now - self._lead_slots, cell.origin, now, now + 1, gap=1)
        if processor.is_busy(release):
            processor.skip(release, due=True)
        else:
            answer_bytes, users = SHARE_BYTES * (1 + self._ask()), cell.state.seen[: self._seen]
            signalling = Signalling(asked=[users.size], bytes=(SEEN_BYTES + answer_bytes) * users.size)
            cost = processor.meter(release).cost(self.seconds[-1], signalling)
            row, ready = processor.finish(release, Attempt(users.size, signalling, cost))
            # Bits that were counted on in vain would wait another lead, while a grant too many costs its user
            # nothing. So the less a report tells, the deeper a fade it allows for.
            gains = users["expected_gain"] * sure_part(users["report_slope"])
            grants = np.array([users["share"], users["granted_w"], gains])
            self._on_the_way.append(Decision(now, ready, row, tuple(users["id"].tolist()), grants))
        self._seen, self._slot = 0, None
        self._carry_out(now, is_due=True)

    def _report_until(self, end: int) -> None:
        """Take the reports that decisions will rest on, of the slots before `end`."""
        for slot in range(self._reported_until, end):
            if is_uplink(self._cell.state.access, slot + self._lead_slots):
                members = self._population.present(slot, self._processor.group)
                ids = np.array([member.id for member in members], np.int64)
                self._reports.append(self._cell.report(members, ids, slot, slot + self._lead_slots + 1))
        self._reported_until = end

    def _foreseen(self, now: int) -> Report:
        """A late decision counts as if it were carried out just before this slot, unless its period is over."""
        cell, report, then = self._cell, self._reports.popleft(), now - self._lead_slots
        while self._carried_out and self._carried_out[0][0] < then:
            self._carried_out.popleft()
        late = [(now - 1, each) for each in self._on_the_way[-cell.slots :] if each.slot >= cell.origin]
        in_flight, ids = [*self._carried_out, *late], tuple(report.users["id"].tolist())
        grants = np.empty((3, len(ids), len(in_flight)))
        for column, (_, decision) in enumerate(in_flight):
            grants[:, :, column] = places_in(decision.ids, ids).pick(decision.grants)
        slots, (share, power_w, gains) = np.array([slot for slot, _ in in_flight], np.int64), grants
        deduct(
            report,
            InFlight(slots, share * cell.terms.bandwidth_hz, power_w, gains),
            then,
            now,
            cell.terms,
            cell.state.access,
        )
        return report

    def _carry_out(self, now: int, is_due: bool) -> None:
        """The newest decision to arrive by the run's slot `now`. If one `is_due` and missing, the last stays."""
        cell = self._cell
        if arrived := [each for each in self._on_the_way if each.ready <= now]:
            newest = self._in_force = arrived[-1]
            self._on_the_way, self._has_arrived = (
                [each for each in self._on_the_way if each.slot > newest.slot],
                True,
            )
            self._processor.log.adopt(newest.row, self._processor.clock.seconds(now))
        elif not is_due:
            self._in_force = None
        if self._on_the_way and not self._has_arrived:
            self._record.fallback[cell.now] = True
        elif (decision := self._in_force) is None:
            cell.impose(*np.zeros((2, len(cell.ids))))
        else:
            self._carried_out.append((now, decision))
            self._record.note_decision(cell.now, made_for=decision.slot, made_at=decision.slot - self._lead_slots)
            cell.impose(*places_in(decision.ids, cell.ids).pick(decision.grants[:2]))
