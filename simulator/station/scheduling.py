"""Runs a slot scheduler at the base station: timed, and if it is a user's own also validated."""

from array import array
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from policies.arrays import Records
from policies.catalogue import EQUAL
from policies.errors import cause_of
from policies.jit import kernel, stopwatch_s
from policies.own.requests import OwnRequests
from policies.problem import Queued
from policies.protocols import FadingMemory, GainOutlook, Slot, SlotPolicy
from policies.validation import slot_grant
from policies.view import Scheduler, View
from simulator.clock import Undisturbed
from simulator.station.cell import Cell
from simulator.station.execution import planned
from simulator.station.followed import PlanRecord
from simulator.station.reports import view_of

SAMPLE = 37
"""One in so many decisions of a built-in scheduler is timed. It is prime, so that it keeps step with no pattern."""


class Asked(NamedTuple):
    """A scheduler, and what a user's own needs beside the slot. If `strict`, a failure ends the run."""

    policy: Scheduler | SlotPolicy
    rng: np.random.Generator
    has_queues: bool
    has_updates: bool
    strict: bool


class Scheduling:
    """One group's scheduler, which decides in each slot at once. `seconds` holds the times of its decisions.

    A built-in one runs within the compiled loop, which pauses for a sample of its decisions if they are `timed`.
    A user's own is asked from Python. If it fails, the slot is shared equally.
    """

    def __init__(self, cell: Cell, asked: Asked, timed: bool) -> None:
        self.seconds, self.failures, self._cell = array("d"), Counter[str](), cell
        self._policy, self._rng, self._has_queues, self._has_updates, self._strict = asked
        self._radio = replace(cell.radio, most_nats=cell.terms.most_nats, uplink_part=cell.terms.uplink_part)
        self._seen = 0
        self._slot: Slot | None = None
        if isinstance(asked.policy, Scheduler):
            cell.post(asked.policy.options)
        self._pause_every = SAMPLE * timed if isinstance(asked.policy, Scheduler) else 1

    @property
    def decisions(self) -> int:
        return int(self._cell.status["decisions"])

    def open(self, record: PlanRecord) -> None:
        """Take over the cell, as a period or a plan window begins."""
        self._cell.status["pause_every"] = self._pause_every
        self._cell.use(planned, self._policy if isinstance(self._policy, Scheduler) else EQUAL)

    def advance(self, stop: int) -> bool:
        """Carry the period's slots up to `stop`, or up to one that waits for `decide`. Says whether one does."""
        self._seen = self._seen or self._cell.carry(stop)
        return self._seen > 0

    def carry(self, stop: int) -> None:
        while self.advance(stop):
            self.decide()

    def decide_for(self, seen: int) -> None:
        """Where someone else has carried the cell to a slot in which so many users are seen."""
        self._seen = seen
        self.decide()

    def decide(self) -> None:
        self._ask()
        self._seen, self._slot = 0, None

    def slot(self) -> Slot:
        """The one that waits for its decision, as a user's scheduler sees it. Its arrays are copies."""
        if self._slot is not None:
            return self._slot
        cell, users = self._cell, self._cell.state.seen[: self._seen]
        now = cell.origin + cell.now
        self._slot = Slot(
            index=cell.now,
            period_slots=cell.slots,
            radio=self._radio,
            ids=users["id"].copy(),
            names=[cell.members[seat].name for seat in users["seat"].tolist()],
            gains=users["gain"].copy(),
            demand_bits=users["demand_bits"].copy(),
            remaining_bits=users["remaining_bits"].copy(),
            energy_j=users["energy_j"].copy(),
            power_w=users["power_w"].copy(),
            rng=self._rng,
            outlook=partial(self._outlook, now),
            memory=partial(self._memory, now),
            max_power_w=users["max_power_w"].copy(),
            deadline_slots=users["deadline_slots"].copy(),
            waiting_slots=users["waiting_slots"].copy(),
            weights=users["weight"].copy(),
            backlog_bits=users["backlog_bits"].copy(),
            sent_bits=users["sent_bits"].copy(),
            most_nats=users["most_nats"].copy(),
            usual_power_w=users["usual_power_w"].copy(),
            age_s=users["age_slots"] * cell.radio.slot_s,
            has_queues=self._has_queues,
            has_updates=self._has_updates,
            time_s=now * cell.radio.slot_s,
            queue=partial(self._queue, now),
        )
        return self._slot

    def _ask(self) -> bool:
        """Have the policy set the shares of the users who are seen. Says whether it also set their powers."""
        policy, users, power_w = self._policy, self._cell.state.seen[: self._seen], None
        if isinstance(policy, Scheduler):
            share, view = self._cell.compiled(policy), view_of(self._cell.state)
            started = stopwatch_s()
            _call(share, view)
            self.seconds.append(stopwatch_s() - started)
            return False
        slot = self.slot()
        if isinstance(policy, OwnRequests):
            policy.twin_is_away = users["twin_is_away"]
        with Undisturbed():
            started = stopwatch_s()
            try:
                users["share"], power_w = slot_grant(policy.share(slot), users["max_power_w"])
            except (Exception, SystemExit) as error:  # as for a planner, whatever goes wrong is a result
                method = policy.answerable if isinstance(policy, OwnRequests) else policy.share
                self.failures[cause_of(error, method, self._strict)] += 1
                users["share"] = 1 / users.size
            self.seconds.append(stopwatch_s() - started)
        if isinstance(policy, OwnRequests):
            users["asked_share"], users["bid"] = policy.asked["asked_share"], policy.asked["bid"]
        if power_w is not None:
            users["granted_w"] = power_w
        return power_w is not None

    def _still_seen(self, now: int) -> Records:
        if self._slot is None or now != self._cell.origin + self._cell.now:
            raise RuntimeError("that slot has passed; call its outlook() and queue() while it is being decided")
        return self._cell.state.seen[: self._seen]

    def _outlook(self, now: int) -> GainOutlook:
        users = self._still_seen(now)
        self._cell.fill_outlooks()
        state, seats = self._cell.state, users["seat"]
        entries = state.entries[self._cell.now]
        gains, means = (entries[name][seats] * users["olla_gain"] for name in ("expected_gain", "mean_gain"))
        return GainOutlook(gains, means[:, None] * state.quantiles[seats])

    def _memory(self, now: int) -> FadingMemory:
        ids = self._still_seen(now)["id"]
        self._cell.fill_outlooks()
        return FadingMemory(*(self._cell.state.users[name][ids] for name in ("report_slope", "coherence_slots")))

    def _queue(self, now: int, place: int) -> list[Queued]:
        users = self._still_seen(now)
        jobs = self._cell.state.report.jobs[users["first_job"][place] : users["end_job"][place]]
        deadline_slots = jobs["due_slot"] - now
        return list(map(Queued, jobs["bits"].tolist(), deadline_slots.tolist()))


@kernel
def _call(share: Callable[[View], None], view: View) -> None:
    share(view)
