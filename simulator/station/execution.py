"""How a plan becomes each user's grant of band and power. An execution is made for every period."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from policies.arrays import ROUNDOFF, Bools, Floats, Ints
from policies.baselines.own_threshold import affordable_part, asks, slots_to_use
from policies.baselines.weighted_rate import best_shares, implied_weights, shares_by_weight, trimmed
from policies.catalogue import Sight
from simulator.station import kernels
from simulator.station.cell import Cell
from simulator.station.frame import Frame
from simulator.station.schedule import places_in
from simulator.station.senders import Grants

RECENT_SLOTS = 32


class Execution(Protocol):
    def grants(self, slot: int, end: int, frame: Frame | None) -> Grants:
        """The grants for `slot`, and for as many more before `end` as it likes. Without a `frame` no plan applies.

        Once an upload is finished or a battery is empty, it is asked again.
        """


@dataclass
class Planned:
    """Follows the plan, as the paper does. A finished user's share stays empty."""

    cell: Cell

    def grants(self, slot: int, end: int, frame: Frame | None) -> Grants:
        if frame is None:
            return equal_parts(self.cell, slot, end)
        hertz = frame.hertz[slot - frame.start : end - frame.start]
        return self.cell.senders.grants(slot, hertz * self.cell.can_send())


@dataclass
class Reuse:
    """Scales up the shares of those who can still send, until they fill the band."""

    cell: Cell

    def grants(self, slot: int, end: int, frame: Frame | None) -> Grants:
        if frame is None:
            return equal_parts(self.cell, slot, end)
        return self.cell.senders.grants(slot, _reused(frame, self.cell.can_send(), slot, end))


@dataclass
class Adaptive:
    """Splits what `Reuse` gives to the planned users again, for the most weighted rate on their reported gains.

    A user's weight is the one that makes its share the best on the forecast. One in a long fade would yield for
    good, so a gain's departure from its forecast counts only as far as that user's gain changes from slot to slot.
    Nobody gets more than the rest of its upload takes.
    """

    cell: Cell

    def grants(self, slot: int, end: int, frame: Frame | None) -> Grants:
        senders, radio, able = self.cell.senders, self.cell.radio, self.cell.can_send()
        if frame is None or not np.count_nonzero(able):
            return equal_parts(self.cell, slot, end)
        hertz = _reused(frame, able, slot, slot + 1)[0]
        if np.count_nonzero(planned := (hertz > 0) & frame.listed) >= 2:
            band_hz = hertz[planned].sum()
            snr_per_gain = radio.snr(senders.power_w[slot][planned], band_hz)
            expected = np.maximum(frame.forecast[slot - frame.start][planned] * snr_per_gain, 1e-30)
            gains = senders.reports[slot]
            if goodput := self.cell.link.goodput(slot):  # as the twins have done to their forecasts
                gains = goodput.equivalent(
                    gains * goodput.backoff, senders.power_w[slot], hertz / radio.bandwidth_hz, radio
                )
            reported = np.maximum(gains[planned] * snr_per_gain, 1e-30)
            snr = expected * (reported / expected) ** self._fleetingness(slot)[planned]
            share = hertz[planned] / band_hz
            if (snr != expected).any():
                # Beside a long queue, a sliver of the band may be all that the plan gives a short packet.
                split = best_shares if senders.has_queues else shares_by_weight
                share = split(snr, implied_weights(expected, share), np.full(snr.size, np.inf))
            nats = radio.nats(self.cell.queues.backlog_bits[planned], band_hz)
            most_nats = np.full(snr.size, goodput.most_nats if goodput else np.inf)
            hertz[planned] = band_hz * trimmed(share, reported, nats, most_nats)
        return senders.grants(slot, hertz[None])

    def _fleetingness(self, slot: int) -> Floats:
        """From 0 for a channel that has stood still in the last slots, to 1 for one that changes in every slot.

        Under Rayleigh fading, ((a - b) / (a + b))^2 has the mean 1/3 for two unrelated gains.
        """
        recent = self._changes[max(slot - RECENT_SLOTS, 0) : slot]
        if not len(recent):
            return np.ones(recent.shape[1])
        fleeting: Floats = np.minimum(recent.sum(axis=0) * (3 / len(recent)), 1.0)
        return fleeting

    @cached_property
    def _changes(self) -> Floats:
        """That measure from each slot's report to the next one's."""
        before, after = self.cell.senders.reports[:-1], self.cell.senders.reports[1:]
        return ((after - before) / np.maximum(after + before, 1e-300)) ** 2


@dataclass
class OwnThreshold:
    """Users whose twins could not forecast their slots pick them as they come, and ask only for their best ones.

    The plan gives such a user its mean share over all slots, and it gets that much more in those that it asks for.
    The others ask for their planned slots. The shares of all who ask are then scaled to fill the band.
    """

    cell: Cell

    def grants(self, slot: int, end: int, frame: Frame | None) -> Grants:
        if frame is None:
            return by_own_thresholds(self.cell, slot, end)
        cell, senders, able = self.cell, self.cell.senders, self.cell.can_send()
        picking = able & places_in(frame.picking, senders.id_list).listed
        if not np.count_nonzero(picking):
            return Reuse(cell).grants(slot, end, frame)
        (rows,), asking = picking.nonzero(), able.copy()
        asking[rows], part = _above_threshold(cell, slot, rows, int(np.count_nonzero(able)))
        weights = (frame.share[slot - frame.start] + ~frame.listed / np.count_nonzero(able)) * asking
        weights[rows] /= part
        if not weights.any():
            weights = 1.0 * (asking & picking)
        return senders.grants(slot, weights[None] * (frame.bandwidth_hz / max(weights.sum(), 1e-300)))


@dataclass
class PowerControl:
    """One user a slot. A user sends in its planned slots, unless it is in outage or its battery cannot pay.

    After the plan, those who can pay take turns. They also take the plan's spare slots, if their own planned ones
    will not carry their backlog. In the paper's model, where users overdraw at any power, spare slots stay empty.
    """

    cell: Cell
    _turn: int = 0

    def grants(self, slot: int, end: int, frame: Frame | None) -> Grants:
        cell, senders = self.cell, self.cell.senders
        usable = cell.has_bits() & ~senders.in_outage[slot:end]
        if not senders.is_uplink[slot]:  # nobody's turn passes
            return senders.grants(slot, np.zeros((1, senders.ids.size)))
        if not np.count_nonzero(usable[0]):
            silent = _leading(usable.sum(axis=1) == 0)
            return senders.grants(slot, np.zeros((silent, senders.ids.size)))
        if frame is None:
            return self._next_in_turn(slot, cell.can_send() & usable[0])
        hertz = frame.hertz[slot - frame.start : end - frame.start] * usable
        if not senders.overdraw:
            spent_j = cell.batteries.spent_j + np.where(hertz > 0, senders.slot_j[slot:end], 0.0).cumsum(axis=0)
            hertz *= spent_j <= cell.batteries.allowed_j
        lends_slots = senders.is_capped or senders.has_queues or not senders.overdraw
        if as_planned := _leading(hertz.sum(axis=1) > 0) if lends_slots else len(hertz):
            return senders.grants(slot, hertz[:as_planned])
        to_come_bits = frame.share[slot - frame.start + 1 :].sum(axis=0) * senders.rate_bps * cell.radio.slot_s
        behind = cell.queues.backlog_bits > to_come_bits + cell.queues.first["bits"] * ROUNDOFF
        return self._next_in_turn(slot, cell.can_send() & usable[0] & behind)

    def _next_in_turn(self, slot: int, able: Bools) -> Grants:
        hertz, (rows,) = np.zeros((1, able.size)), able.nonzero()
        if rows.size:
            row = rows.item(rows.searchsorted(self._turn) % rows.size)
            hertz[0, row], self._turn = self.cell.radio.bandwidth_hz, row + 1
        return self.cell.senders.grants(slot, hertz)


def _leading(marks: Bools) -> int:
    """How many are true before the first that is not."""
    return [*marks.tolist(), False].index(False)


def equal_parts(cell: Cell, slot: int, end: int, among: Bools | None = None) -> Grants:
    """By default among all who can send, which is the policy `equal`."""
    among = cell.can_send() if among is None else among
    hertz = np.empty((end - slot, among.size))
    hertz[:] = among * (cell.radio.bandwidth_hz * (1 / max(int(np.count_nonzero(among)), 1)))
    return cell.senders.grants(slot, hertz)


def by_own_thresholds(cell: Cell, slot: int, end: int) -> Grants:
    """Those who ask share the band equally, which is the policy `own-threshold`."""
    asking = cell.can_send()
    if not (rows := asking.nonzero()[0]).size:
        return equal_parts(cell, slot, end, asking)
    asking[rows], _ = _above_threshold(cell, slot, rows, rows.size)
    return equal_parts(cell, slot, slot + 1, asking)


def _above_threshold(cell: Cell, slot: int, rows: Ints, sharing: int) -> tuple[Bools, Floats]:
    """Whether the users in these rows ask for the slot, and the part of their slots that each can pay for."""
    senders, slot_j = cell.senders, cell.senders.slot_j[slot]
    if goodput := cell.link.goodput(slot):
        slot_j = goodput.power_w(senders.power_w[slot], 1 / sharing) * cell.radio.slot_s
    deadline_slots = cell.queues.due_slot[rows] - (senders.origin + slot)
    slots_left = slots_to_use(deadline_slots, senders.slots - slot, cell.uplink_part)
    part, outlook = (
        affordable_part(cell.batteries.left_j[rows], slot_j[rows], slots_left),
        senders.outlook(slot, rows),
    )
    return asks(outlook.gains, outlook.quantiles, part, senders.ids[rows], slot), part


def _reused(frame: Frame, able: Bools, slot: int, end: int) -> Floats:
    hertz = np.zeros((end - slot, able.size))
    kernels.fill_band(hertz, frame.share[slot - frame.start :], able, frame.listed, frame.bandwidth_hz)
    return hertz


class ExecutionEntry(NamedTuple):
    """It `sees` that much of the users. If they `may_pick` their own slots, their twins allow for it."""

    make: Callable[[Cell], Execution]
    sees: Sight
    may_pick: bool = False


EXECUTIONS = {
    "planned": ExecutionEntry(Planned, "nothing"),
    "reuse": ExecutionEntry(Reuse, "requests"),
    "own-threshold": ExecutionEntry(OwnThreshold, "requests", may_pick=True),
    "adaptive": ExecutionEntry(Adaptive, "all"),
    "power-control": ExecutionEntry(PowerControl, "requests"),
}
