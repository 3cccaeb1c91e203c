"""What each twin does at a release: from its user's report to the demand, energy and gains that it plans on."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple, Protocol

import numpy as np

from channel.forecasts import FORECASTS, Window
from channel.protocol import Channel
from channel.streams import stream
from policies.arrays import NOTHING, Bools, Floats, Ints
from policies.baselines.own_threshold import mean_of_best
from policies.jit import kernel
from policies.problem import Queued, User, Users
from policies.radio import paid_slots
from simulator.control.aims import MARGIN, AimRule, have_jobs, take_aim
from simulator.control.in_flight import InFlight, deduct
from simulator.population.visit import Member
from simulator.scenario import Scenario
from simulator.scenario.timing import Release, plan_windows
from simulator.station.group import Group
from simulator.station.link.state import LinkState
from simulator.station.reports import is_alive
from simulator.station.state import Report, Terms

NOBODY = Users.of([])
LASTING, TELLING = 0.87, 0.2
"""Correlations of two gains. Above the first a fade lasts, and below the second a report tells too little.

Each lies where planned and picked slots finished equally many uploads, in the paper's cell with 15 mJ.
"""


class Reported(NamedTuple):
    """Some members, with their rows of a report."""

    members: Sequence[Member]
    report: Report

    def of(self, chosen: Bools) -> "Reported":
        if np.count_nonzero(chosen) == chosen.size:
            return self
        users = self.report.users.compress(chosen)
        return Reported(list(compress(self.members, chosen.tolist())), Report(users, self.report.jobs))


class Inputs(NamedTuple):
    """The `users` of the twins that have something to plan for, their link, and the ids of those who will pick.

    For a user's own policy, each has the further fields of a `User` in its `details`. `forecast` has their gains
    before any allowance.
    """

    users: Users = NOBODY
    link: LinkState | None = None
    picking: tuple[int, ...] = ()
    details: Sequence[dict[str, Any]] = ()
    forecast: Floats = NOTHING


def described(users: Users, details: Sequence[dict[str, Any]]) -> Users:
    return Users.of([replace(user, **own) for user, own in zip(users, details, strict=True)]) if details else users


def joined(blocks: Sequence[Inputs]) -> Inputs:
    if not (links := [block.link for block in blocks if block.link is not None]):
        users = Users.of([user for block in blocks for user in block.users])
        notes = [block.users.notes for block in blocks if block.users.notes is not None]
        return Inputs(replace(users, notes=np.vstack(notes))) if notes else Inputs()
    olla_gain, band_w, error_rate = (np.concatenate(own) for own in zip(*(link[:3] for link in links), strict=True))
    return Inputs(
        Users.of([user for block in blocks for user in block.users]),
        links[0]._replace(olla_gain=olla_gain, band_w=band_w, error_rate=error_rate),
        tuple([user for block in blocks for user in block.picking]),
        [own for block in blocks for own in block.details],
        np.vstack([block.forecast for block in blocks if block.link is not None]),
    )


class KnownFading(NamedTuple):
    """What each twin knows of its fading: whether `picking_pays`, and the `quantiles` of the gain to expect."""

    picking_pays: Bools
    quantiles: Floats

    def of(self, rows: Bools) -> "KnownFading":
        return KnownFading(self.picking_pays[rows], self.quantiles[rows])


class Reporter(Protocol):
    """All that twins may ask of their station."""

    past_rise: float

    def report(self, members: Sequence[Member], ids: Ints, now: int, until: int) -> Report: ...

    def link_state(self, report: Report) -> LinkState: ...


class Twins:
    """The twins of some `members` of a group of `sharing`, with a row for each. No row reads another's data.

    They know the station only by its report of their users, and by the grants that their plans have given them.
    Their users `may_pick` their own slots, and with `foresight` they know the true gains. Twins of a
    user's own policy are told `in_detail`.
    """

    def __init__(
        self,
        members: Sequence[Member],
        scenario: Scenario,
        group: Group,
        sharing: int,
        may_pick: bool = False,
        foresight: bool = False,
        in_detail: bool = False,
    ) -> None:
        self._members, self._ids = members, np.array([member.id for member in members], np.int64)
        self._scenario, self._sharing, self._may_pick, self._foresight = scenario, sharing, may_pick, foresight
        self._cell: Reporter = group.cell
        self._grants_in = group.grants_in
        self._terms, self._access = group.cell.terms, group.cell.state.access
        self._margin = MARGIN if FORECASTS[scenario.channel.forecast].causal else 0.0
        self._in_detail, self._notes = in_detail, group.cell.state.notes
        self._fading: tuple[int, KnownFading] | None = None

    def with_notes(self) -> Inputs:
        """For twins that plan on nothing but what they have noted in the slots so far."""
        return Inputs(replace(self._named, notes=self._notes[self._ids])) if self._members else Inputs()

    @cached_property
    def _named(self) -> Users:
        return Users.of([User(member.id, 0.0, 0.0, 0.0, 0.0, NOTHING, member.secret) for member in self._members])

    def at(self, release: Release) -> Inputs:
        """A twin has nothing to plan for while it has seen too little of its channel to forecast it."""
        now, start, first = release.now, release.start, max(release.now, release.origin)
        report = self._cell.report(self._members, self._ids, now, release.origin + self._terms.period_slots)
        busy = have_jobs(report, min(start + release.gap, release.end), start)
        if not np.count_nonzero(busy) or not self._can_forecast(Window(now, start, release.end)):
            return Inputs()
        twins = Reported(self._members, report).of(busy)
        if now < first:
            self._see_earlier_periods_out(twins, release)
        forecast = self._forecast(twins, Window(now, first, release.end))
        gains = self._cell.link_state(twins.report).effective_gains(forecast / self._cell.past_rise, first)
        if self._may_pick:
            plan_for_picking(self._fading_in(release).of(busy), twins.report, gains, first, self._terms)
        may_lower_power = first < start and self._deduct(twins, gains, first, start, math.nan)
        gains, rule = gains[:, start - first :].copy(), AimRule(self._margin, self._sharing, may_lower_power)
        demand_bits, energy_j = take_aim(twins.report, gains, release, rule, self._terms)
        inputs = self._inputs(twins, gains, demand_bits, energy_j, forecast[:, start - first :])
        if not self._in_detail:
            return inputs
        forecast, rows = forecast / self._cell.past_rise, demand_bits.nonzero()[0].tolist()
        return inputs._replace(
            details=[
                _details(twins, row, forecast[row, start - first :], release, self._terms.slot_s) for row in rows
            ]
        )

    def _inputs(
        self, twins: Reported, gains: Floats, demand_bits: Floats, energy_j: Floats, forecast: Floats
    ) -> Inputs:
        picking = (
            tuple(twins.report.users["id"][twins.report.users["is_picking"]].tolist()) if self._may_pick else ()
        )
        if not (count := np.count_nonzero(demand_bits)):
            return Inputs()
        if count < demand_bits.size:
            active = demand_bits > 0
            twins = twins.of(active)
            demand_bits, energy_j, gains, forecast = (
                each[active] for each in (demand_bits, energy_j, gains, forecast)
            )
        rows = twins.report.users
        users = Users(
            ids=tuple([member.id for member in twins.members]),
            secrets=[member.secret for member in twins.members],
            demand_bits=demand_bits,
            energy_j=energy_j,
            power_w=rows["power_w"].copy(),
            rate_bps=rows["rate_bps"].copy(),
            max_power_w=rows["max_power_w"].copy(),
            gains=gains,
        )
        return Inputs(users, self._cell.link_state(twins.report), picking, (), forecast)

    def _can_forecast(self, window: Window) -> bool:
        return self._foresight or self._members[0].channel.can_forecast(window)

    def _forecast(self, twins: Reported, window: Window) -> Floats:
        """(users, slots). All that a twin works out starts from its offset gains."""
        members, seed = twins.members, self._scenario.seed
        channels = [member.channel for member in members]
        if self._foresight:
            gains = np.array([channel.gains(window.start, window.stop) for channel in channels])
        else:
            gains = channels[0].forecasts(
                channels, window, lambda row: stream(seed, "forecast", members[row].name, window.now)
            )
            if self._scenario.policy.gain_noise_db:
                gains = np.array([[member.gain_offset] for member in members]) * gains
        return gains

    def _see_earlier_periods_out(self, twins: Reported, release: Release) -> None:
        """Their slots matter only to an upload that outlives them, since batteries are refilled.

        A twin expects an equal share of those that have no plan. In its plan's own period it counts on no bits from
        such a slot, since an upload that it took for finished would be left out of the plan.
        """
        if (lasting := have_jobs(twins.report, release.origin, release.start)).any():
            some, first = twins.of(lasting), max(release.now, 0)
            gains = self._forecast(some, Window(release.now, first, release.origin)) / self._cell.past_rise
            gains = self._cell.link_state(some.report).effective_gains(gains, first)
            self._deduct(some, gains, first, release.origin, self._terms.bandwidth_hz / self._sharing)
        twins.report.users["energy_j"] = twins.report.users["budget_j"]

    def _deduct(self, twins: Reported, gains: Floats, first: int, end: int, unplanned_hz: float) -> bool:
        """The grants of the slots [first, end), with which the `gains` begin. Says whether any plan set powers."""
        ids, windows = tuple([member.id for member in twins.members]), plan_windows(self._scenario, first, end)
        hertz, power_w, sets_power = self._grants_in(windows, first, end, ids, unplanned_hz)
        grants = InFlight(np.arange(first, end), hertz, power_w, gains[:, : end - first].copy())
        deduct(twins.report, grants, first, end, self._terms, self._access)
        return sets_power

    def _fading_in(self, release: Release) -> KnownFading:
        """Each twin looks at the statistics of its fading once a period."""
        if self._fading is None or self._fading[0] != release.origin:
            channels, lag = [each.channel for each in self._members], release.start - release.now + release.gap // 2
            self._fading = release.origin, fading_of(channels, release.now, lag)
        return self._fading[1]


def _details(twins: Reported, row: int, forecast: Floats, release: Release, slot_s: float) -> dict[str, Any]:
    """The queue is as the twin expects it at the plan's start, with the periodic arrivals of the plan's period.

    The age is what it will be then, if nothing is delivered meanwhile.
    """
    user, start = twins.report.users[row], release.start
    jobs = twins.report.jobs[user["first_job"] : user["end_job"]]
    jobs = jobs[(jobs["bits"] > 0) & ((jobs["due_slot"] > start) | jobs["sends_late"])]
    position, speed_m_s = twins.members[row].channel.reported_motion(release.now)
    return {
        "queue": tuple(map(Queued, jobs["bits"].tolist(), (jobs["due_slot"] - start).tolist())),
        "weight": jobs["weight"].item(0),
        "age_s": (start - jobs["fresh_slot"].item(0)) * slot_s,
        "forecast": forecast.copy(),  # a view would lead to the other rows
        "position_m": None if position is None else (position.real, position.imag),
        "speed_m_s": speed_m_s,
    }


def fading_of(channels: Sequence[Channel], now: int, lag: int) -> KnownFading:
    """Picking pays where a report says much of its own slot, but little of a plan's, `lag` slots later."""
    at_once, ahead = ([channel.report_law(now, each) for channel in channels] for each in (0, lag))
    pays = [
        law.slope > TELLING and later.slope < LASTING * law.slope for law, later in zip(at_once, ahead, strict=True)
    ]
    return KnownFading(np.array(pays, np.bool_), np.array([law.expected(law.quantiles) for law in at_once]))


@kernel
def plan_for_picking(fading: KnownFading, report: Report, gains: Floats, first: int, terms: Terms) -> None:
    """Mark who will pick its own slots from the run's slot `first` on, and change its gains and energy to suit.

    A user who sends in its best part p of the slots gets 1 / p times its share there. That carries as much as its
    share would in every slot, at p times the mean gain of those best ones. So its twin plans on that gain, with the
    energy for every slot up to its first deadline or the period's end. No row reads another.
    """
    for row, user in enumerate(report.users):
        slots_left, slot_j = float(terms.period_slots - first % terms.period_slots), user.power_w * terms.slot_s
        for job in report.jobs[user.first_job : user.end_job]:
            if is_alive(job, first):
                slots_left = min(slots_left, job.due_slot - first) if job.due_slot > first else slots_left
                break
        part = paid_slots(user.energy_j, slot_j) / slots_left
        if fading.picking_pays[row] and 0 < part < 1:
            user.is_picking, user.energy_j = True, slots_left * slot_j
            factor = part * mean_of_best(fading.quantiles[row], part)
            for slot in range(gains.shape[1]):
                gains[row, slot] *= factor
