"""A cell's slots, in one compiled loop. Each step is a kernel, and the policy and the link bring their own."""

from collections.abc import Callable
from typing import Any

from policies.arrays import Record
from policies.jit import Held, kernel
from policies.view import View
from simulator.nr.access import is_uplink
from simulator.station.queues import Discard, admit, book, cut_off, expire
from simulator.station.renewals import Renewals
from simulator.station.reports import observe_now, view_of
from simulator.station.state import CellState

LinkStep = Callable[[CellState, Any], None]


@kernel
def bind(
    cell: CellState,
    link: Any,
    execute: Callable[[CellState], None],
    schedule: Callable[[View], None],
    transmit: LinkStep,
    receive: LinkStep,
    discard: Discard,
    renewals: Renewals,
    renew: Callable[[CellState, Renewals, Any, Discard], None],
) -> Any:
    """All that `carry` works with."""
    return Held((cell, link, execute, schedule, transmit, receive, discard, renewals, renew))


@kernel
def carry(bound: Any, stop: int) -> tuple[int, int]:
    """Carry the period's slots up to `stop`, or until it needs a slot's interference or a decision from Python.

    Gives the next slot, and the number of users who are seen for that decision. The caller then sets their shares
    in the place of `schedule`, and calls again.
    """
    cell, link, execute, schedule, transmit, receive, discard, renewals, renew = bound.values
    status = cell.status[0]
    while True:
        if not status.has_sent:
            if cell.terms.renews and status.now < stop:
                renew(cell, renewals, link, discard)
            if status.next_due <= status.origin + status.now:
                expire(cell, link, discard)
            if admit(cell):
                continue  # one of them may be due already
            if status.now >= stop:
                break
        is_in_use = status.waiting and is_uplink(cell.access, status.origin + status.now)
        if is_in_use and not status.has_sent:
            if status.now < status.executed_until:
                _mark_who_can_send(cell)
                execute(cell)
            else:
                if not status.is_decided and observe_now(cell):
                    status.decisions += 1
                    if status.pause_every and (status.decisions - 1) % status.pause_every == 0:
                        status.is_decided = True
                        return status.now, status.seen
                    schedule(view_of(cell))
                _grant(cell)
            transmit(cell, link)
        status.has_sent = True
        if status.now >= status.heard_until:
            return status.now, 0
        if is_in_use:
            receive(cell, link)
        book(cell)
        status.now, status.is_decided, status.has_sent = status.now + 1, False, False
    if status.now == cell.terms.period_slots:
        cut_off(cell)
    return status.now, 0


@kernel
def _can_send(user: Record, slot: int, slot_j: float) -> bool:
    return bool(user.backlog_bits > 0 and slot < user.end_slot and user.spent_j + slot_j <= user.allowed_j)


@kernel
def _mark_who_can_send(cell: CellState) -> None:
    status, users, entries, senders = cell.status[0], cell.users, cell.entries, cell.senders
    for seat, user_id in enumerate(senders):
        entry = entries[status.now, seat]
        entry.can_send = _can_send(users[user_id], status.origin + status.now, entry.slot_j) and not entry.in_outage


@kernel
def _grant(cell: CellState) -> None:
    """Carry out the scheduler's decision. A user who cannot use or pay for its grant stays silent."""
    status, terms, users, entries, shown = cell.status[0], cell.terms, cell.users, cell.entries, cell.seen
    for seen in shown[: status.seen]:
        user, entry = users[seen.id], entries[status.now, seen.seat]
        entry.asked_share, entry.bid = seen.asked_share, seen.bid
        if seen.share > 0:
            user.least_j = min(seen.granted_w, user.power_w) * terms.slot_s
            if _can_send(user, status.origin + status.now, seen.granted_w * terms.slot_s):
                entry.granted_hz, entry.granted_w = terms.bandwidth_hz * seen.share, seen.granted_w
