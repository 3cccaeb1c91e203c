"""One group's users at the base station. It sets up each period's arrays, and hands them to the compiled loop."""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from channel.forecasts.reports import LEVELS
from policies.arrays import ROUNDOFF, Bools, Floats, Ints, Records
from policies.jit import as_argument
from policies.view import POSTED, SEEN, Scheduler, View
from simulator.nr.access import uplink_slots
from simulator.population.visit import Member
from simulator.scenario.keys import Scenario
from simulator.station.link import Link
from simulator.station.link.state import LinkState
from simulator.station.renewals import renew, renew_nothing
from simulator.station.reports import blank_report, fill_report, view_of
from simulator.station.slot import bind, carry
from simulator.station.state import ENTRY, STATUS, CellState, Report, Terms
from simulator.station.uploads import RunTables

NOBODY = np.zeros(0, np.int64)


def go_in_step(scenario: Scenario, tables: RunTables) -> bool:
    """Whether groups depend on each other from slot to slot, by interference or by a round of training."""
    return scenario.network.cells > 1 or (scenario.groups > 1 and tables.renewals.trainings.size > 0)


class Cell:
    """The period that is open starts at the run's slot `origin`, and `now` is its next slot.

    Its `members` are its senders, with their `ids`. A scheduler decides `lead_slots` ahead. The `radio` is the
    model by which grants are chosen, and the `link` decides what they deliver.

    Of other cells' interference, all who choose grants know only the `past_rise` of the noise. Every gain that they
    go by is divided by that.
    """

    def __init__(
        self, scenario: Scenario, number: int, tables: RunTables, drops: Ints, link: Link, lead_slots: int
    ) -> None:
        self.number, self.past_rise, self._is_in_step = number, 1.0, go_in_step(scenario, tables)
        self.radio, self.link, self.slots = scenario.radio, link, scenario.time.period_slots
        self._tables, self._lead_slots, access = tables, lead_slots, scenario.access
        self._reports_are_exact = not scenario.report_delay_slots and scenario.channel.report_snr_db is None
        self.terms = Terms(
            period_slots=self.slots,
            run_slots=scenario.run_slots,
            slot_s=float(self.radio.slot_s),
            bandwidth_hz=float(self.radio.bandwidth_hz),
            link=self.radio.link,
            assumed_error_rate=link.assumed_error_rate,
            most_nats=link.most_nats,
            uplink_part=float(access.uplink_pattern.mean()),
            cell=number,
            renews=tables.uploads.size > tables.listed,
            controlled=scenario.policy.kind == "p3",
            overdraw=scenario.policy.overdraws,
        )
        self.state = CellState(
            terms=self.terms,
            access=access,
            status=np.zeros(1, STATUS),
            uploads=tables.uploads,
            queues=tables.queues,
            users=tables.users,
            closed=np.zeros(tables.uploads.size, np.int64),
            drops=drops,
            rise=np.ones(self.slots),
            notes=tables.notes,
            posted=np.zeros(POSTED),
            turn=np.zeros(1, np.int64),
            **self._tables_for(NOBODY, 0),
        )
        self.status, self.origin, self.now = self.state.status[0], 0, 0
        self.members: Sequence[Member] = []
        self.ids: tuple[int, ...] = ()
        self._bindings: dict[object, Any] = {}
        discard = as_argument(link.discard, self.state, link.state, 0, 0.0, 0.0)
        renewing = renew if self.terms.renews else renew_nothing
        self._steps = (
            as_argument(link.transmit, self.state, link.state),
            as_argument(link.receive, self.state, link.state),
            discard,
            tables.renewals,
            as_argument(renewing, self.state, tables.renewals, link.state, discard),
        )
        self._blank_view, self._has_outlooks = view_of(self.state), False

    def use(self, execution: Callable[[CellState], None], scheduler: Scheduler) -> None:
        """The first gives the grants while a plan applies, and the second in all other slots."""
        if (rules := (execution, scheduler)) not in self._bindings:
            execute, schedule = as_argument(execution, self.state), self.compiled(scheduler)
            self._bindings[rules] = bind(self.state, self.link.state, execute, schedule, *self._steps)
        self.bound = self._bindings[rules]
        if scheduler.reads_outlook:
            self.fill_outlooks()

    def post(self, terms: Sequence[float]) -> None:
        self.state.posted[: len(terms)] = terms

    def compiled(self, scheduler: Scheduler) -> Callable[[View], None]:
        return as_argument(scheduler.share, self._blank_view)

    def open(self, members: Sequence[Member], origin: int) -> None:
        """Start the period from the run's slot `origin`, for those who are in the cell then."""
        users = self._tables.users
        for member in members:
            member.channel.forget(origin - self._lead_slots)
        present = np.array([member.id for member in members], np.int64)
        has_uploads = self._tables.have_uploads(present, origin + self.slots)
        self.members, ids = list(compress(members, has_uploads.tolist())), present[has_uploads]
        self.ids, self.origin, self.now, self._has_outlooks = tuple(ids.tolist()), origin, 0, False
        self._bindings.clear()
        self.state = self.state._replace(**self._tables_for(ids, int(users["most_jobs"][present].sum())))
        self.status["origin"], self.status["now"], self.status["turn"], self.status["closed"] = origin, 0, 0, 0
        self.status["waiting"] = users["waiting"][ids].sum()
        self.status["heard_until"] = 0 if self._is_in_step else self.slots
        users["seat"][ids], users["least_j"][ids] = np.arange(ids.size), users["power_w"][ids] * self.radio.slot_s
        self.set_boost(np.ones(ids.size))
        self._fill_entries()

    def close(self) -> None:
        """End the period. The interference is measured in the slots that were used, or else in all uplink slots."""
        users, ids = self._tables.users, self.state.senders
        users["seat"][ids], users["spent_j"][ids], users["sent_bits"][ids] = -1, 0.0, 0.0
        if self._is_in_step:
            is_used = self.state.entries["hertz"].any(axis=1)
            if (measured := self.state.rise[is_used if is_used.any() else self.uplink_slots()]).size:
                self.past_rise = float(measured.mean())

    def uplink_slots(self) -> Bools:
        """Of the period."""
        return uplink_slots(self.state.access.uplink_pattern, self.origin, self.slots)

    def carry(self, stop: int) -> int:
        """Carry the period's slots up to `stop`. If Python is to decide one before that, gives the users seen."""
        self.now, seen = carry(self.bound, stop)
        return seen

    def impose(self, share: Floats, power_w: Floats) -> None:
        """Decide the next slot in the scheduler's place, with a share and a power for each sender."""
        seen = self.state.seen
        seen["id"], seen["seat"], seen["share"], seen["granted_w"] = (
            self.state.senders,
            np.arange(seen.size),
            share,
            power_w,
        )
        self.status["seen"], self.status["is_decided"] = seen.size, True

    def report(self, members: Sequence[Member], ids: Ints, now: int, until: int) -> Report:
        """Of any members with these ids, in the run's slot `now`, with the uploads expected before `until`."""
        report = blank_report(ids.size, sum(self._tables.users["most_jobs"][ids].tolist()))
        fill_report(self.state, ids, now, until, report)
        if self.link.controls_power:
            report.users["band_w"] = self.link.band_w(members, now, 1)
        return report

    def link_state(self, report: Report) -> LinkState:
        users, pattern = report.users, self.state.access.uplink_pattern
        return LinkState(
            users["olla_gain"],
            users["band_w"],
            users["error_rate"],
            pattern,
            self.link.retransmission_slots,
            self.terms,
        )

    def set_boost(self, boost: Floats) -> None:
        """Let each sender spend that multiple of its budget in this period."""
        users, ids = self._tables.users, self.state.senders
        self.boost, users["allowed_j"][ids] = boost, users["budget_j"][ids] * boost * (1 + 2 * ROUNDOFF)

    def set_power(self, start: int, power_w: Floats) -> None:
        """Send at these powers, (slots, users), from `start` on, and at the fixed power where they are 0."""
        entries = self.state.entries[start : start + len(power_w)]
        entries["granted_w"] = np.where(power_w > 0, power_w, self._tables.users["power_w"][self.state.senders])
        entries["slot_j"] = entries["granted_w"] * self.radio.slot_s

    def fill_outlooks(self) -> None:
        """Work out what the senders know of their channels, at most once a period. Few schedulers read that."""
        if not self._has_outlooks and self.members:
            start, entries = self.origin - self._lead_slots, self.state.entries
            channels = [member.channel for member in self.members]
            means = self._table([channel.mean_gains(start, start + self.slots) for channel in channels])
            entries["mean_gain"] = means = np.where(
                means > 0, means / self.past_rise, np.maximum(entries["report"], 1e-300)
            )
            laws = [channel.report_law(start, self._lead_slots) for channel in channels]
            fading = [law.expected(own) for law, own in zip(laws, (entries["report"] / means).T, strict=True)]
            entries["expected_gain"] = means * self._table(fading)
            self.state.quantiles[:] = [law.expected(law.quantiles) for law in laws]
            users, ids, self._has_outlooks = self._tables.users, self.state.senders, True
            users["report_slope"][ids] = np.clip([law.slope for law in laws], 0.0, 1.0)
            users["coherence_slots"][ids] = [law.coherence_slots for law in laws]

    def _tables_for(self, ids: Ints, most_jobs: int) -> dict[str, Any]:
        return {
            "senders": ids,
            "entries": np.zeros((self.slots, ids.size), ENTRY),
            "shares": np.zeros((self.slots, ids.size)),
            "forecast": np.full((self.slots, ids.size), np.nan),
            "report": blank_report(ids.size, most_jobs),
            "seen": np.zeros(ids.size, SEEN),
            "quantiles": np.zeros((ids.size, LEVELS.size)),
        }

    def _fill_entries(self) -> None:
        """A user sends at its fixed power or, if power is controlled, at the power that its fixed rate takes.

        That goes by the planners' model and the OLLA offset. A slot is then in outage for the user if that power is
        above its highest, or if none would do.
        """
        entries, users, radio, origin = self.state.entries, self.senders(), self.radio, self.origin
        gains = self._table([member.channel.gains(origin, origin + self.slots) for member in self.members])
        latest = gains / self.past_rise if self._reports_are_exact else self._reports(origin, users["power_w"])
        reports = self._reports(origin - self._lead_slots, users["power_w"]) if self._lead_slots else latest
        entries["gain"], entries["latest_report"], entries["report"] = gains, latest, reports
        entries["band_w"] = self.link.band_w(self.members, origin, self.slots)
        self.link.open(entries)
        if not self.terms.controlled:
            entries["granted_w"], entries["slot_j"] = users["power_w"], users["power_w"] * radio.slot_s
            return
        entries["slot_j"] = slot_j = radio.controlled_energy_j(users["rate_bps"], reports * users["olla_gain"])
        entries["in_outage"] = in_outage = (slot_j > users["max_power_w"] * radio.slot_s) | ~np.isfinite(slot_j)
        entries["granted_w"] = np.where(in_outage, 0.0, slot_j / radio.slot_s)
        is_capped = np.isfinite(users["max_power_w"]).any() or in_outage.any()
        self.status["lends_slots"] = is_capped or not self.terms.overdraw

    def senders(self) -> Records:
        """A copy of their rows, by seat."""
        return self._tables.users.take(self.state.senders)

    def _reports(self, start: int, power_w: Floats) -> Floats:
        reports = self._table([member.channel.reports(start, start + self.slots) for member in self.members])
        return np.where(np.isnan(reports), 1 / self.radio.snr(power_w), reports / self.past_rise)  # 0 dB at first

    def _table(self, rows: Sequence[Floats]) -> Floats:
        return np.array(rows).reshape(len(rows), self.slots).T
