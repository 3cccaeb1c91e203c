"""What each twin knows when a plan is released: its forecast, and what it will still have to send."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from channel.forecasts import Window
from channel.streams import stream
from policies.arrays import NOTHING, ROUNDOFF, Floats
from policies.problem import Outlook, Users
from simulator.control.in_flight import deduct, deduct_granted
from simulator.control.own_slots import Fading, fading_of, plan_for_picking
from simulator.control.releases import Release
from simulator.population.gain_noise import OffsetOutlook
from simulator.population.visit import Member
from simulator.scenario import Scenario
from simulator.scenario.timing import frames
from simulator.station.cell import Backlog
from simulator.station.group import Group
from simulator.station.link.goodput import Goodput
from simulator.station.schedule import places_in

NOBODY = Users.of([])
MOST_KEPT = 32


class TwinInputs:
    """The twins of some `members` of a group, with a row for each. No row reads another's data.

    If they `may_pick` their own slots, `picking` holds the ids of those who will under the latest plan.
    """

    def __init__(self, members: Sequence[Member], scenario: Scenario, group: Group, may_pick: bool) -> None:
        self.picking: tuple[int, ...] = ()
        self._may_pick = may_pick
        self.members, self._scenario, self._group = members, scenario, group
        self._ids = tuple(member.id for member in members)
        self._channels = [each.channel for each in members]
        self._known_rows: dict[tuple[bool, ...], Rows] = {}
        self._budget_j = np.array([each.energy_j for each in members], np.float64)
        self._origin, self._opening_bits, self._negligible_bits = -1, NOTHING, NOTHING

    def at(self, release: Release) -> Users:
        """The private inputs of the twins that expect to have bits and energy left.

        A twin also has none while it has seen too little of its channel to forecast it, or if its user will wait
        for access until the next plan. All that it works out starts from its offset gains.
        """
        whole, channels, self.picking = self._backlog(release), self._channels, ()
        waiting = [bits > 0 for bits in whole.bits.tolist()]
        if not any(waiting) or not channels[0].can_forecast(Window(release.now, release.start, release.end)):
            return NOBODY
        granted = self._group.cell.access.after_request(release.origin)
        if granted >= min(release.end, release.start + release.gap):
            return NOBODY
        rows, first = self._rows_of(waiting), max(release.now, release.origin)
        gains = rows.forecasts(self._scenario, Window(release.now, first, release.end))
        if goodput := self._group.cell.link.goodput_of(rows.members, release.now):
            gains = goodput.believed(gains, first)
            gains[:, : max(granted - first, 0)] = 0.0
        backlog = Backlog(whole.bits[rows.seats], whole.energy_j[rows.seats])
        if self._may_pick:
            backlog, gains = self._for_picking(backlog, rows, release, gains)
        if in_flight := release.start - first:
            self._deduct_in_flight(backlog, rows, release, first, gains, goodput)
            left = backlog.bits > self._negligible_bits[rows.seats]
            gains = gains[:, in_flight:].copy()
            if np.count_nonzero(left) < left.size:
                still = iter(left.tolist())
                rows = self._rows_of([each and next(still) for each in waiting])
                backlog, gains = Backlog(backlog.bits[left], backlog.energy_j[left]), gains[left]
        return rows.users(backlog.bits, backlog.energy_j, gains)

    def _rows_of(self, chosen: list[bool]) -> "Rows":
        if (key := tuple(chosen)) not in self._known_rows:
            if len(self._known_rows) >= MOST_KEPT:
                self._known_rows.clear()
            self._known_rows[key] = Rows(self.members, chosen)
        return self._known_rows[key]

    def _backlog(self, release: Release) -> Backlog:
        """Before its period a twin knows the demand to come, and within it what is left of that."""
        if release.origin != self._origin:
            period = release.origin // self._scenario.time.period_slots
            self._opening_bits = np.array([each.demand(period) for each in self.members], np.float64)
            self._origin, self._negligible_bits = release.origin, self._opening_bits * ROUNDOFF
            self._fading: Fading | None = None
        if release.now < release.origin:
            return Backlog(self._opening_bits, self._budget_j)
        return self._group.cell.backlog(self._ids)

    def _for_picking(
        self, backlog: Backlog, rows: "Rows", release: Release, gains: Floats
    ) -> tuple[Backlog, Floats]:
        """Each twin looks at the statistics of its fading once a period."""
        if self._fading is None:
            self._fading = fading_of(self._channels, release.now, release.start - release.now + release.gap // 2)
        fading = self._fading.of(rows.seats)
        slots_left = release.origin + self._scenario.time.period_slots - max(release.now, release.origin)
        slot_j = rows.power_w * self._scenario.time.slot_s
        picking, gains, energy_j = plan_for_picking(fading, gains, backlog.energy_j, slot_j, slots_left)
        self.picking = tuple(compress(rows.ids, picking.tolist()))
        return Backlog(backlog.bits, energy_j), gains

    def _deduct_in_flight(
        self, backlog: Backlog, rows: "Rows", release: Release, first: int, gains: Floats, goodput: Goodput | None
    ) -> None:
        """Deduct the slots [first, release.start), with which the `gains` begin, frame by frame.

        A twin cannot tell which slots its user will pick under a withheld plan, and deducts nothing for those.
        """
        radio = self._group.cell.radio
        for start, end in frames(self._scenario, first, release.start):
            passed = max(first - start, 0)
            own_gains = gains[:, start + passed - first : end - first].copy()
            schedule, hertz = self._group.inbox.schedule_at(start), np.zeros((0, len(rows.ids)))
            if schedule and schedule.plan.traffic.withheld:
                own_gains = own_gains[:, :0].copy()
            elif schedule:
                plan, places = schedule.plan, places_in(schedule.ids, rows.ids)
                columns = schedule.columns(start, end)
                hertz = places.pick(plan.share[:, columns].T[passed:]) * plan.bandwidth_hz
                if plan.power_w is not None or goodput:
                    granted_w = np.broadcast_to(rows.power_w, hertz.shape)
                    if plan.power_w is not None:
                        granted_w = places.pick(plan.power_w[:, columns].T[passed:])
                    deduct_granted(backlog.bits, backlog.energy_j, granted_w, own_gains, hertz, radio, goodput)
                    # A lower power may use up any rest of a battery, but not a rounding error.
                    backlog.bits[backlog.energy_j <= self._budget_j[rows.seats] * ROUNDOFF] = 0.0
                    own_gains, hertz = own_gains[:, len(hertz) :].copy(), hertz[:0]
                    if not own_gains.size:
                        continue
            deduct(backlog.bits, backlog.energy_j, rows.power_w, own_gains, hertz, radio.slot_s, radio.link)


class Rows:
    """What does not change of the `chosen` members."""

    def __init__(self, members: Sequence[Member], chosen: list[bool]) -> None:
        self.members, self.seats = list(compress(members, chosen)), np.flatnonzero(chosen)
        self.ids, self.secrets = tuple([each.id for each in self.members]), [each.secret for each in self.members]
        self.channels = [each.channel for each in self.members]
        self.gain_offsets = np.array([each.gain_offset for each in self.members], np.float64)[:, None]
        amounts = [(each.power_w, each.rate_bps, each.max_power_w) for each in self.members]
        columns = np.array(amounts, np.float64).reshape(-1, 3).T.copy()
        self.power_w, self.rate_bps, self.max_power_w = columns

    def forecasts(self, scenario: Scenario, window: Window) -> Floats:
        """Of the offset gains, (users, slots)."""
        gains = self.channels[0].forecasts(
            self.channels, window, lambda row: stream(scenario.seed, "forecast", self.members[row].name, window.now)
        )
        return self.gain_offsets * gains if scenario.policy.gain_noise_db else gains

    def users(self, demand_bits: Floats, energy_j: Floats, gains: Floats) -> Users:
        return Users(
            self.ids, self.secrets, demand_bits, energy_j, self.power_w, self.rate_bps, self.max_power_w, gains
        )


def outlook_of(member: Member, release: Release) -> Outlook:
    """The law of its offset gains."""
    return OffsetOutlook(
        member.channel.outlook(Window(release.now, release.start, release.end)), member.gain_offset
    )
