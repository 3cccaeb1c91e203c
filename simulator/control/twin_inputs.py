"""What each twin knows when a plan is released: its forecast, and what it will still have to send."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from channel.forecasts import Window
from channel.streams import stream
from policies.arrays import Floats
from policies.carrying import deduct
from policies.problem import ROUNDOFF, Problem, User
from policies.reliability import Expectation, with_margin
from policies.users import Users
from simulator.control.releases import Release
from simulator.population.visit import Member
from simulator.scenario import Scenario
from simulator.station.group import Group
from simulator.station.schedule import places_in

NOBODY = Users.of([])
MOST_KEPT = 32


class TwinInputs:
    """The twins of some `members` of a group, with a row for each. No row reads another's data."""

    def __init__(self, members: Sequence[Member], scenario: Scenario, group: Group) -> None:
        self.members, self._scenario, self._group = members, scenario, group
        self._ids, self._step = tuple(member.id for member in members), scenario.frame_slots
        self._channels, self._energy_j = (
            [each.channel for each in members],
            np.array([each.energy_j for each in members]),
        )
        self._known_rows: dict[tuple[bool, ...], _Rows] = {}
        self._period, self._demand_bits = -1, np.zeros(0)

    def at(self, release: Release) -> Users:
        """The private inputs of the twins that expect to have bits and energy left.

        A twin also has none while it has seen too little of its channel to forecast it.
        """
        backlog, channels = self._backlogs(release), self._channels
        planned, first = Window(release.now, release.start, release.end), max(release.now, release.origin)
        waiting = (backlog[0] > 0).tolist()
        if not any(waiting) or not channels[0].can_forecast(planned):
            return NOBODY
        rows = self._rows_of(waiting)
        gains = channels[0].forecasts(
            rows.channels,
            Window(release.now, first, release.end),
            lambda row: stream(self._scenario.seed, "forecast", rows.members[row].name, release.now),
        )
        backlog = backlog.take(rows.seats, axis=1)
        if in_flight := release.start - first:
            radio, hertz = self._group.radio, self._band_in_flight(rows.ids, release, first)
            deduct(hertz, gains, rows.power_w, radio.slot_s, radio.link, backlog)
            left = (backlog[0] > self._demand_bits.take(rows.seats) * ROUNDOFF).tolist()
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

    def _backlogs(self, release: Release) -> Floats:
        """The bits and the energy that are left at the release, (2, members)."""
        if (period := release.origin // self._scenario.time.period_slots) != self._period:
            self._period, self._demand_bits = period, np.array([each.demand(period) for each in self.members])
        accounts = self._group.accounts
        if release.now < release.origin:
            return np.array([self._demand_bits, self._energy_j])
        bits, spent_j = accounts.remaining_bits, accounts.spent_j
        if accounts.id_list != self._ids:
            places = places_in(accounts.id_list, self._ids)
            bits, spent_j = np.append(bits, 0.0)[places], np.append(spent_j, 0.0)[places]
        return np.array([bits, np.maximum(self._energy_j - spent_j, 0.0)])

    def _band_in_flight(self, ids: tuple[int, ...], release: Release, first: int) -> Floats:
        """Each member's band in slots [first, release.start), or NaN in those that no plan covers.

        What such a slot carries depends on the others, so a twin counts its energy and none of its bits.
        """
        begin = first - (first - release.origin) % self._step
        hertz = np.empty((len(ids), release.start - begin))
        hertz.fill(np.nan)
        for start in range(begin, release.start, self._step):
            if (schedule := self._group.inbox.schedule_at(start)) is not None:
                planned = schedule.hertz(ids, start, start + self._step)
                hertz[:, start - begin : start - begin + planned.shape[1]] = planned
        return np.ascontiguousarray(hertz[:, first - begin :])


class _Rows:
    """What does not change of the `chosen` members."""

    def __init__(self, members: Sequence[Member], chosen: list[bool]) -> None:
        self.members, self.seats = list(compress(members, chosen)), np.flatnonzero(chosen)
        self.ids, self.secrets = tuple([each.id for each in self.members]), [each.secret for each in self.members]
        self.channels = [each.channel for each in self.members]
        amounts = [(each.power_w, each.rate_bps, each.max_power_w) for each in self.members]
        self.power_w, self.rate_bps, self.max_power_w = np.array(amounts, np.float64).reshape(-1, 3).T.copy()


def with_reliability(
    user: User, member: Member, release: Release, problem: Problem, expected: Expectation, chance: float
) -> User:
    """Under power control the twin allows for its errors later, once it has its slots."""
    outlook = member.channel.outlook(Window(release.now, release.start, release.end))
    if problem.kind == "p3":
        return replace(user, outlook=outlook, reliability=chance)
    return with_margin(user, outlook, chance, problem, expected)
