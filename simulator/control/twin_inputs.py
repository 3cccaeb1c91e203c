"""What each twin knows when a plan is released: its forecast, and what it will still have to send."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from channel.forecasts import Window
from channel.streams import stream
from policies.arrays import NOTHING, ROUNDOFF, Floats, Ints
from policies.federation.reliability import Expectation, with_margin
from policies.problem import Problem, User, Users
from simulator.control.in_flight import deduct
from simulator.control.releases import Release
from simulator.population.visit import Member
from simulator.scenario import Scenario
from simulator.station.group import Group
from simulator.station.schedule import places_in

NOBODY = Users.of([])
NO_PLAN: tuple[Floats, Ints, float, int, int] = np.zeros((0, 0)), np.zeros(0, np.int64), 0.0, 0, 0
MOST_KEPT = 32


class TwinInputs:
    """The twins of some `members` of a group, with a row for each. No row reads another's data."""

    def __init__(self, members: Sequence[Member], scenario: Scenario, group: Group) -> None:
        self.members, self._scenario, self._group = members, scenario, group
        self._ids, self._step = tuple(member.id for member in members), scenario.frame_slots
        self._channels = [each.channel for each in members]
        self._known_rows: dict[tuple[bool, ...], _Rows] = {}
        self._origin, self._opening, self._negligible_bits = -1, NOTHING, NOTHING

    def at(self, release: Release) -> Users:
        """The private inputs of the twins that expect to have bits and energy left.

        A twin also has none while it has seen too little of its channel to forecast it.
        """
        progress, channels = self._progress(release), self._channels
        waiting = [bits > 0 for bits in progress[0].tolist()]
        if not any(waiting) or not channels[0].can_forecast(Window(release.now, release.start, release.end)):
            return NOBODY
        rows, first = self._rows_of(waiting), max(release.now, release.origin)
        gains = channels[0].forecasts(
            rows.channels,
            Window(release.now, first, release.end),
            lambda row: stream(self._scenario.seed, "forecast", rows.members[row].name, release.now),
        )
        backlog = progress.take(rows.seats, axis=1)
        backlog[1] = rows.energy_j - backlog[1]
        if in_flight := release.start - first:
            self._deduct_in_flight(rows, release, first, np.ascontiguousarray(gains), backlog)
            left = (backlog[0] > self._negligible_bits[rows.seats]).tolist()
            gains = gains[:, in_flight:].copy()
            if not all(left):
                still = iter(left)
                rows = self._rows_of([each and next(still) for each in waiting])
                backlog, gains = backlog.compress(left, axis=1), gains.compress(left, axis=0)
        return Users(
            rows.ids, rows.secrets, backlog[0], backlog[1], rows.power_w, rows.rate_bps, rows.max_power_w, gains
        )

    def _rows_of(self, chosen: list[bool]) -> "_Rows":
        if (key := tuple(chosen)) not in self._known_rows:
            if len(self._known_rows) >= MOST_KEPT:
                self._known_rows.clear()
            self._known_rows[key] = _Rows(self.members, chosen)
        return self._known_rows[key]

    def _progress(self, release: Release) -> Floats:
        """The bits that are left at the release and the energy that is spent, (2, members)."""
        if release.origin != self._origin:
            period = release.origin // self._scenario.time.period_slots
            self._opening = np.array([[each.demand(period) for each in self.members], [0.0] * len(self.members)])
            self._origin, self._negligible_bits = release.origin, self._opening[0] * ROUNDOFF
        accounts = self._group.accounts
        if release.now < release.origin:
            return self._opening
        if accounts.id_list == self._ids:
            return accounts.progress
        return np.column_stack([accounts.progress, [0.0, 0.0]])[:, places_in(accounts.id_list, self._ids)]

    def _deduct_in_flight(
        self, rows: "_Rows", release: Release, first: int, gains: Floats, backlog: Floats
    ) -> None:
        """Deduct the slots [first, release.start), frame by frame.

        What a slot that no plan covers carries depends on the others, so a twin counts its energy and none of
        its bits.
        """
        radio, step = self._group.radio, self._step
        for start in range(first - (first - release.origin) % step, release.start, step):
            begin, plan = max(start, first), NO_PLAN
            if (schedule := self._group.inbox.schedule_at(start)) is not None:
                columns, places = schedule.columns(start, start + step), places_in(schedule.ids, rows.ids)
                share, band_hz = np.ascontiguousarray(schedule.plan.share), schedule.plan.bandwidth_hz
                plan = share, places, band_hz, columns.start + begin - start, columns.stop
            users = rows.power_w, gains, begin - first, start + step - first
            deduct(plan, users, (radio.slot_s, radio.link), backlog)


class _Rows:
    """What does not change of the `chosen` members."""

    def __init__(self, members: Sequence[Member], chosen: list[bool]) -> None:
        self.members, self.seats = list(compress(members, chosen)), np.flatnonzero(chosen)
        self.ids, self.secrets = tuple([each.id for each in self.members]), [each.secret for each in self.members]
        self.channels = [each.channel for each in self.members]
        amounts = [(each.energy_j, each.power_w, each.rate_bps, each.max_power_w) for each in self.members]
        columns = np.array(amounts, np.float64).reshape(-1, 4).T.copy()
        self.energy_j, self.power_w, self.rate_bps, self.max_power_w = columns


def with_reliability(
    user: User, member: Member, release: Release, problem: Problem, expected: Expectation, chance: float
) -> User:
    """Under power control the twin allows for its errors later, once it has its slots."""
    outlook = member.channel.outlook(Window(release.now, release.start, release.end))
    if problem.kind == "p3":
        return replace(user, outlook=outlook, reliability=chance)
    return with_margin(user, outlook, chance, problem, expected)
