"""One uplink slot of the NR link, compiled: retransmissions, whole PRBs, power, the MCS, and what is decoded."""

from typing import NamedTuple

import numpy as np

from policies.arrays import Floats, Ints, Record, Records, record_type
from policies.jit import kernel
from simulator.nr.blocks import block_error
from simulator.station.link.harq import DECODED, LOST, PROCESSES, Harq, begin, forget, has_room, settle
from simulator.station.queues import load
from simulator.station.state import CellState

OLLA_STEP, OLLA_RANGE = 10**0.05, 100.0
"""The offset falls by 0.5 dB at each NACK, and stays within 20 dB."""
RECENT_BLOCKS = 100
TIE_PRBS = 2.0**-24
"""Remainders are compared in these steps, so that the first of equal shares wins, whatever their last bits."""

COUNTS = record_type("spare_prbs", ints="sent failed ended lost")
"""The period's blocks, and the part of a PRB that all shares together have left over."""


class NrTerms(NamedTuple):
    """`prb_noise_w` includes the receiver's loss. With an `mcs` of -1 the link adapts."""

    prbs: int
    prb_hz: float
    prb_noise_w: float
    mcs: int
    bler_target: float
    transmissions: int
    retransmission_slots: int


class NrState(NamedTuple):
    """`formats` is by PRBs and MCS. Each user has a `credit` of PRBs, and a HARQ process that it is `sending`."""

    terms: NrTerms
    formats: Records
    harq: Harq
    credit: Floats
    sending: Ints
    counts: Records


@kernel
def transmit(cell: CellState, link: NrState) -> None:
    """Retransmissions go first, and new blocks share the PRBs that are left."""
    terms, formats, harq, entries = link.terms, link.formats, link.harq, cell.entries[cell.status[0].now]
    prbs = _whole_prbs(cell, link, _retransmit(cell, link))
    for seat, user_id in enumerate(cell.senders):
        if not prbs[seat]:
            continue
        user, entry = cell.users[user_id], entries[seat]
        gain = entry.latest_report * user.olla_gain
        used, mcs = _adapted(prbs[seat], user.backlog_bits, gain, entry, formats, terms)
        load(cell.uploads, cell.queues, user, min(formats[used, mcs].bits, user.backlog_bits))
        link.sending[user_id] = begin(harq, user_id, user, cell.queues)
        block = harq.blocks[user_id, link.sending[user_id]]
        block.prbs, block.mcs, block.power_w = used, mcs, min(entry.granted_w, entry.band_w * used / terms.prbs)
        block.sinr, block.error_draw, block.transmissions = 0.0, entry.error_draw, 0
        _send(block, entry, terms)


@kernel
def receive(cell: CellState, link: NrState) -> None:
    """Chase combining adds each transmission's SINR to its block's earlier ones."""
    status, terms, counts, harq = cell.status[0], link.terms, link.counts[0], link.harq
    for seat, entry in enumerate(cell.entries[status.now]):
        if not entry.prbs:
            continue
        user_id = cell.senders[seat]
        user, process = cell.users[user_id], link.sending[user_id]
        block = harq.blocks[user_id, process]
        block.sinr += block.power_w * entry.gain / (block.prbs * terms.prb_noise_w * cell.rise[status.now])
        block.transmissions += 1
        failed = block.error_draw < block_error(block.sinr, link.formats[block.prbs, block.mcs])
        if block.transmissions == 1:
            counts.sent += 1
            counts.failed += failed
            user.error_rate += (failed - user.error_rate) / RECENT_BLOCKS
            if terms.mcs < 0:
                _adapt_offset(user, block, failed, link.formats.shape[1] - 1, terms.bler_target)
        if failed and block.transmissions < terms.transmissions:
            block.due, state = status.origin + status.now + terms.retransmission_slots, process
        else:
            counts.ended += 1
            counts.lost += failed
            state = LOST if failed else DECODED
        settle(harq, user_id, user, cell.queues, process, state)


@kernel
def discard(cell: CellState, link: NrState, queue: int, ahead_bits: float, bits: float) -> None:
    forget(link.harq, cell.users[cell.queues[queue].user], cell.queues, queue, ahead_bits, bits)


@kernel
def _retransmit(cell: CellState, link: NrState) -> int:
    """Each user may send again the block that has been due longest, as it was. Returns the PRBs that are left.

    A user who may overdraw pays for that whatever it costs, as for a planned slot.
    """
    status, harq, entries = cell.status[0], link.harq, cell.entries[cell.status[0].now]
    slot, seats, due, count = (
        status.origin + status.now,
        np.empty(entries.size, np.int64),
        np.empty(entries.size),
        0,
    )
    for seat, user_id in enumerate(cell.senders):
        user, soonest = cell.users[user_id], slot + 1
        for process in range(PROCESSES if harq.waiting[user_id] and slot < user.end_slot else 0):
            block = harq.blocks[user_id, process]
            can_pay = cell.terms.overdraw or block.power_w * cell.terms.slot_s <= user.allowed_j - user.spent_j
            if block.waits and block.due < soonest and can_pay:
                soonest, link.sending[user_id] = block.due, process
        if soonest <= slot:
            seats[count], due[count], count = seat, soonest, count + 1
    free = link.terms.prbs
    for place in np.argsort(due[:count], kind="mergesort"):
        user_id = cell.senders[seats[place]]
        block = harq.blocks[user_id, link.sending[user_id]]
        if block.prbs <= free:
            free -= block.prbs
            _send(block, entries[seats[place]], link.terms)
    return free


@kernel
def _send(block: Record, entry: Record, terms: NrTerms) -> None:
    entry.prbs, entry.mcs, entry.hertz, entry.power_w = (
        block.prbs,
        block.mcs,
        block.prbs * terms.prb_hz,
        block.power_w,
    )


@kernel
def _whole_prbs(cell: CellState, link: NrState, free: int) -> Ints:
    """Those who may send a new block share what all were granted, as far as it is `free`, by largest remainders.

    What a user gets too much or too little is carried over as its credit.
    """
    entries, ids, credit, counts = cell.entries[cell.status[0].now], cell.senders, link.credit, link.counts[0]
    prbs, seats, count = np.zeros(ids.size, np.int64), np.empty(ids.size, np.int64), 0
    granted_hz = usable_hz = 0.0
    for seat, entry in enumerate(entries):
        user, granted_hz = cell.users[ids[seat]], granted_hz + entry.granted_hz
        if (
            entry.granted_hz > 0
            and not entry.prbs
            and user.backlog_bits > 0
            and has_room(link.harq, ids[seat], user)
        ):
            seats[count], count, usable_hz = seat, count + 1, usable_hz + entry.granted_hz
    if not count or not free:
        return prbs
    wanted = min(granted_hz / link.terms.prb_hz, free)
    missing, lacks = min(int(wanted + counts.spare_prbs + 1e-9), free), np.empty(count)
    counts.spare_prbs += wanted - missing
    for place, seat in enumerate(seats[:count]):
        credit[ids[seat]] += entries[seat].granted_hz * (wanted / usable_hz)
        prbs[seat] = max(int(credit[ids[seat]]), 0)
        lacks[place], missing = np.rint((prbs[seat] - credit[ids[seat]]) / TIE_PRBS), missing - prbs[seat]
    order, turn = np.argsort(lacks, kind="mergesort"), 0
    while missing:
        seat, change = (seats[order[turn % count]], 1) if missing > 0 else (seats[order[-1 - turn % count]], -1)
        if prbs[seat] + change >= 0:
            prbs[seat], missing = prbs[seat] + change, missing - change
        turn += 1
    for seat in seats[:count]:
        credit[ids[seat]] -= prbs[seat]
    return prbs


@kernel
def _adapted(
    prbs: int, backlog_bits: float, gain: float, entry: Record, formats: Records, terms: NrTerms
) -> tuple[int, int]:
    """The PRBs and the MCS of a new block.

    It gives up the PRBs on which even the lowest MCS would fail too often, and those that the backlog leaves.
    """
    if _mcs_on(prbs, gain, entry, formats, terms) < 0:
        too_many, prbs = prbs, 1
        while too_many - prbs > 1:
            middle = (prbs + too_many) // 2
            fits = _sinr_on(middle, gain, entry, terms) >= formats[middle, 0].least_sinr
            prbs, too_many = (middle, too_many) if fits else (prbs, middle)
    mcs = max(_mcs_on(prbs, gain, entry, formats, terms), 0)
    too_few = 0 if formats[prbs, mcs].bits > backlog_bits else prbs
    while prbs - too_few > 1:
        middle = (too_few + prbs) // 2
        tried = max(_mcs_on(middle, gain, entry, formats, terms), 0)
        if formats[middle, tried].bits >= backlog_bits:
            prbs, mcs = middle, tried
        else:
            too_few = middle
    return prbs, mcs


@kernel
def _mcs_on(prbs: int, gain: float, entry: Record, formats: Records, terms: NrTerms) -> int:
    """The fixed one, or else the highest whose blocks fail no more often than the target, or -1."""
    if terms.mcs >= 0:
        return terms.mcs
    sinr, good, bad = _sinr_on(prbs, gain, entry, terms), -1, formats.shape[1]
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if sinr >= formats[prbs, middle].least_sinr else (good, middle)
    return good


@kernel
def _sinr_on(prbs: int, gain: float, entry: Record, terms: NrTerms) -> float:
    return float(min(entry.granted_w / prbs, entry.band_w / terms.prbs) * gain / terms.prb_noise_w)


@kernel
def _adapt_offset(user: Record, block: Record, failed: bool, highest_mcs: int, target: float) -> None:
    """Outer-loop link adaptation (OLLA): the offset falls by D on a NACK, and rises by D t / (1 - t) on an ACK.

    So the BLER settles at the target t. The offset stops moving at the lowest and the highest MCS.
    """
    if failed and not (block.mcs == 0 and block.prbs == 1):
        user.olla_gain = max(user.olla_gain / OLLA_STEP, 1 / OLLA_RANGE)
    elif not failed and block.mcs != highest_mcs:
        user.olla_gain = min(user.olla_gain * OLLA_STEP ** (target / (1 - target)), OLLA_RANGE)
