"""The users who have something to send in a period: their gains, and the power at which each would send."""

from collections.abc import Sequence
from functools import cached_property
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from policies.arrays import Bools, Floats, Ints
from policies.protocols import GainOutlook
from policies.radio import Radio
from simulator.nr.access import Access
from simulator.population.visit import Member


class Grants(NamedTuple):
    """Each user's band and transmit power in one or more slots, (slots, users). With no band it does not send."""

    hertz: Floats
    power_w: Floats


class Setting(NamedTuple):
    """What stays the same for a group's senders through a run. A period has `slots`.

    A scheduler decides `lead_slots` ahead. Reports that `are_exact` are the true gains. Traffic that `has_queues`
    is not the paper's. Users who may `overdraw` send in their planned slots whatever those cost.
    """

    radio: Radio
    slots: int
    controlled: bool
    lead_slots: int
    are_exact: bool
    has_queues: bool
    access: Access
    overdraw: bool


class Senders:
    """Arrays are (users,), and tables (slots, users). Slots count from the period's start, at `origin`.

    Only the link reads the true `gains`. It adapts on the `latest_reports`, under any policy. The `reports` are
    those that a slot's grants rest on, which a scheduler's lead makes older.

    A user sends at its fixed power or, if power is `controlled`, at the power that its fixed rate takes by the
    planners' model, after the `backoff` of link adaptation. A slot is then `in_outage` for it if that is above its
    highest power, or no power would do. A plan's grants may set other powers. `slot_j` is what a slot would cost.
    """

    def __init__(self, members: Sequence[Member], setting: Setting, origin: int, backoff: Floats | float) -> None:
        radio, slots, controlled = setting.radio, setting.slots, setting.controlled
        self.members, self.controlled, self.origin, self.slots = members, controlled, origin, slots
        self.has_queues, self.overdraw = setting.has_queues, setting.overdraw
        pattern = setting.access.uplink_pattern
        phase = origin % len(pattern)
        self.is_uplink = list(islice(cycle(pattern), phase, phase + slots))
        self._lead_slots, self._known_from = setting.lead_slots, origin - setting.lead_slots
        self.id_list = tuple([member.id for member in members])
        self.ids = np.array(self.id_list, np.int64)
        self.positions_m = [member.channel.position_m(origin) for member in members]
        self.ends = np.array([min(member.end_slot - origin, slots) for member in members], np.int64)
        self.present = np.arange(slots)[:, None] < self.ends
        self.gains = self._table([member.channel.gains(origin, origin + slots) for member in members])
        self.latest_reports = self.gains if setting.are_exact else self._reports(origin, radio)
        self.reports = self._reports(self._known_from, radio) if setting.lead_slots else self.latest_reports
        self.fixed_power_w = np.array([member.power_w for member in members], np.float64)
        self.max_power_w = np.array([member.max_power_w for member in members], np.float64)
        self.rate_bps = np.array([member.rate_bps for member in members], np.float64)
        if controlled:
            self.slot_j: Floats = radio.controlled_energy_j(self.rate_bps, self.reports * backoff)
            most_j = self.max_power_w * radio.slot_s
            self.in_outage: Bools = (self.slot_j > most_j) | ~np.isfinite(self.slot_j)
            self.is_capped = bool(np.isfinite(most_j).any() or self.in_outage.any())
            self.power_w: Floats = np.where(self.in_outage, 0.0, self.slot_j / radio.slot_s)
        else:
            self.power_w = self.fixed_power_w[None].repeat(slots, axis=0)
            self.slot_j = self.power_w * radio.slot_s
            self.in_outage, self.is_capped = np.zeros(self.gains.shape, np.bool_), False

    def grants(self, slot: int, hertz: Floats) -> Grants:
        """That band, (slots, users), from `slot` on, and for each user the power at which it would send."""
        return Grants(hertz, self.power_w[slot : slot + len(hertz)])

    def outlook(self, slot: int, rows: Ints, backoff: Floats | None = None) -> GainOutlook:
        """What the users in these rows can tell of their own channels in a slot."""
        expected, mean_gains, quantiles, _ = self._outlooks
        gains, means = expected[slot][rows], mean_gains[slot][rows]
        if backoff is not None:
            gains, means = gains * backoff, means * backoff
        return GainOutlook(gains, means[:, None] * quantiles[rows])

    @property
    def report_slopes(self) -> Floats:
        """For each user, from 0 if a report says nothing of its slot to 1 if it says everything."""
        return self._outlooks[3]

    @cached_property
    def _outlooks(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Tables of the expected and the mean gains; each user's quantiles of their ratio, and its slope."""
        start, channels = self._known_from, [member.channel for member in self.members]
        mean_gains = self._table([channel.mean_gains(start, start + self.slots) for channel in channels])
        mean_gains = np.where(mean_gains > 0, mean_gains, np.maximum(self.reports, 1e-300))
        laws = [channel.report_law(start, self._lead_slots) for channel in channels]
        fading = self._table(
            [law.expected(own) for law, own in zip(laws, (self.reports / mean_gains).T, strict=True)]
        )
        quantiles = np.array([law.expected(law.quantiles) for law in laws])
        return mean_gains * fading, mean_gains, quantiles, np.clip([law.slope for law in laws], 0.0, 1.0)

    def _reports(self, start: int, radio: Radio) -> Floats:
        reports = self._table([member.channel.reports(start, start + self.slots) for member in self.members])
        at_0_db = [1 / radio.snr(member.power_w) for member in self.members]  # stands in until the first report
        return np.where(np.isnan(reports), at_0_db, reports)

    def _table(self, rows: Sequence[Floats]) -> Floats:
        return np.array(rows).reshape(len(rows), self.slots).T.copy()
