"""How a plan becomes each user's grant. An execution is a kernel that sets `granted_hz` in the cell's next slot."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from policies.arrays import ROUNDOFF, Records
from policies.baselines.own_threshold import affordable_part, asks
from policies.baselines.weighted_rate import CLAIM, carried_nats, fill_without_slivers, implied_weight, split, trim
from policies.catalogue import EQUAL, OWN_THRESHOLD, Sight
from policies.jit import kernel
from policies.view import Scheduler
from simulator.station.link.state import equivalent_gain
from simulator.station.reports import observe_now, view_of
from simulator.station.state import CellState

RECENT_SLOTS = 32


@kernel
def planned(cell: CellState) -> None:
    """Follows the plan, as the paper does. A finished user's share stays empty."""
    status, shares = cell.status[0], cell.shares
    for seat, entry in enumerate(cell.entries[status.now]):
        entry.granted_hz = shares[status.now, seat] * status.plan_hz * entry.can_send


@kernel
def reuse(cell: CellState) -> None:
    """Scales up the shares of those who can still send, until they fill the band.

    A user that the plan does not list enters with an equal share. An empty slot goes to the users of the next one,
    since it would cost each a slot's energy if all shared it. After the plan's last slot, all share alike.
    """
    status, entries, able = cell.status[0], cell.entries[cell.status[0].now], 0
    for entry in entries:
        able += entry.can_send
    load, source = 0.0, status.now
    while able and not load:
        for seat, entry in enumerate(entries):
            share = cell.shares[source, seat] if source < status.shares_until else 1.0
            entry.granted_hz = (
                share + (0.0 if cell.users[cell.senders[seat]].is_listed else 1 / able)
            ) * entry.can_send
            load += entry.granted_hz
        source += 1
    for entry in entries:
        entry.granted_hz *= status.plan_hz / load if able else 0.0


@kernel
def adaptive(cell: CellState) -> None:
    """Splits what `reuse` gives to the planned users again, for the most weighted rate on their reported gains.

    A user's weight is the one that makes its share the best on the forecast. One in a long fade would yield for
    good, so a gain's departure from its forecast counts only as far as that user's gain changes from slot to slot.
    Nobody gets more than the rest of its upload takes.
    """
    reuse(cell)
    now, terms, entries, band_hz = cell.status[0].now, cell.terms, cell.entries[cell.status[0].now], 0.0
    seats = []
    for seat, entry in enumerate(entries):
        if entry.granted_hz > 0 and cell.users[cell.senders[seat]].is_listed:
            seats.append(seat)
            band_hz += entry.granted_hz
    if len(seats) < 2:
        return
    claims, reported_snr, has_departed = np.zeros(len(seats), CLAIM), np.empty(len(seats)), False
    for place, seat in enumerate(seats):
        claim, entry, user = claims[place], entries[seat], cell.users[cell.senders[seat]]
        gain = entry.report * user.olla_gain  # it goes through what the twins have done to their forecasts
        gain = equivalent_gain(gain, entry.granted_w, entry.granted_hz, entry.band_w, user.error_rate, terms)
        snr_per_gain = entry.granted_w / (terms.link[1] * band_hz)
        expected_snr = max(cell.forecast[now, seat] * snr_per_gain, 1e-30)
        reported_snr[place] = max(gain * snr_per_gain, 1e-30)
        claim.snr = expected_snr * (reported_snr[place] / expected_snr) ** _fleetingness(cell.entries, now, seat)
        claim.share, claim.nats = entry.granted_hz / band_hz, user.backlog_bits / (terms.link[0] * band_hz)
        claim.weight, claim.most, claim.widest = implied_weight(expected_snr, claim.share), math.inf, math.inf
        has_departed |= abs(claim.snr / expected_snr - 1) > ROUNDOFF
    if has_departed:
        split(claims)
        for claim in claims:  # beside a long queue, a sliver may be all that a short packet needs
            claim.is_kept = carried_nats(claim, claim.share) >= claim.nats / (cell.status[0].shares_until - now)
        fill_without_slivers(claims)
    for place, claim in enumerate(claims):
        claim.snr, claim.most = reported_snr[place], terms.most_nats
    trim(claims)
    for place, seat in enumerate(seats):
        entries[seat].granted_hz = band_hz * claims[place].share


@kernel
def _fleetingness(entries: Records, now: int, seat: int) -> float:
    """From 0 for a channel that has stood still in the last slots, to 1 for one that changes in every slot.

    Under Rayleigh fading, ((a - b) / (a + b))^2 has the mean 1/3 for two unrelated gains.
    """
    changes = 0.0
    for slot in range(max(now - RECENT_SLOTS, 0), now):
        before, after = entries[slot, seat].report, entries[slot + 1, seat].report
        changes += ((after - before) / max(after + before, 1e-300)) ** 2
    return min(changes * (3 / min(now, RECENT_SLOTS)), 1.0) if now else 1.0


@kernel
def own_threshold(cell: CellState) -> None:
    """Users whose twins could not forecast their slots pick them as they come, and ask only for their best ones.

    The plan gives such a user its mean share over all slots, and it gets that much more in those that it asks for.
    The others ask for their planned slots. The shares of all who ask are then scaled to fill the band.
    """
    status, entries, able = cell.status[0], cell.entries[cell.status[0].now], observe_now(cell)
    view, is_anyone_picking, load = view_of(cell), False, 0.0
    for seen in view.users:
        user, entry = cell.users[seen.id], entries[seen.seat]
        part = affordable_part(view, seen) if user.is_picking else 1.0
        is_anyone_picking |= user.is_picking and entry.can_send
        if entry.can_send and (not user.is_picking or asks(view, seen, part)):
            entry.granted_hz = (cell.shares[status.now, seen.seat] + (not user.is_listed) / able) / part
            seen.share, load = 1.0 * user.is_picking, load + entry.granted_hz
    if not is_anyone_picking:
        reuse(cell)
        return
    if not load:  # those who pick and ask share it equally
        for seen in view.users:
            entries[seen.seat].granted_hz, load = seen.share, load + seen.share
    for entry in entries:
        entry.granted_hz *= status.plan_hz / max(load, 1e-300)


@kernel
def power_control(cell: CellState) -> None:
    """One user a slot. A user sends in its planned slots, unless it is in outage or its battery cannot pay.

    After the plan, those who can pay take turns. They also take the plan's spare slots, if their own planned ones
    will not carry their backlog. In the paper's model, where users overdraw at any power, spare slots stay empty.
    """
    status, terms, entries = cell.status[0], cell.terms, cell.entries[cell.status[0].now]
    has_plan = status.now < status.planned_until
    for seat, entry in enumerate(entries):
        user = cell.users[cell.senders[seat]]
        is_usable = user.backlog_bits > 0 and status.origin + status.now < user.end_slot and not entry.in_outage
        if has_plan and cell.shares[status.now, seat] > 0 and (is_usable if terms.overdraw else entry.can_send):
            entry.granted_hz = status.plan_hz
            return
    if has_plan and not status.lends_slots:
        return
    for place in range(status.turn, status.turn + entries.size):
        seat, own_slots = place % entries.size, 0.0
        if not entries[seat].can_send:
            continue
        for slot in range(status.now + 1, status.shares_until if has_plan else 0):
            own_slots += cell.shares[slot, seat]
        user = cell.users[cell.senders[seat]]
        if user.backlog_bits * (1 - ROUNDOFF) > own_slots * user.rate_bps * terms.slot_s:
            entries[seat].granted_hz, status.turn = terms.bandwidth_hz, seat + 1
            return


class Execution(NamedTuple):
    """It `sees` that much of the users. If they `may_pick` their own slots, their twins allow for it.

    The scheduler `afterwards` shares the slots that follow a plan's last. With none, `grant` does without a plan.
    """

    grant: Callable[[CellState], None]
    sees: Sight
    afterwards: Scheduler | None = EQUAL
    may_pick: bool = False


EXECUTIONS = {
    "planned": Execution(planned, "nothing"),
    "reuse": Execution(reuse, "requests"),
    "own-threshold": Execution(own_threshold, "requests", OWN_THRESHOLD, may_pick=True),
    "adaptive": Execution(adaptive, "all"),
    "power-control": Execution(power_control, "requests", None),
}
