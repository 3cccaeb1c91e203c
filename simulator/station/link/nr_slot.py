"""One uplink slot of the NR link, compiled: retransmissions, whole PRBs, power, the MCS, and what is decoded."""

from typing import Any, NamedTuple

import numpy as np

from policies.arrays import Bools, Floats, Ints, Records
from policies.jit import kernel
from simulator.nr.blocks import block_bits, block_error, highest_mcs
from simulator.station.link.harq import PROCESSES, begin, has_room, held_bits, resolve

STEP, MOST_BACKOFF = 10**0.05, 100.0
"""The outer loop falls by 0.5 dB at each failure, and stays within 20 dB."""
RECENT_BLOCKS = 100
TIE_PRBS = 2.0**-24
"""Remainders are compared in these steps, so that the first of equal shares wins, whatever their last bits."""

SLOT = np.dtype([
    ("gain", float), ("report", float), ("prb_w", float), ("luck", float), ("present", bool),
    ("prbs", int), ("mcs", int),
])  # fmt: skip
"""One user in one slot. `prb_w` is power control's power for one PRB. The last two are filled in as it sends."""
COUNTS = np.dtype([("sent", int), ("failed", int), ("ended", int), ("lost", int), ("spare_prbs", float)])
"""As in `Blocks`, with the part of a PRB that all shares together have left over."""


class Terms(NamedTuple):
    """`prb_noise_w` includes the receiver's loss. With an `mcs` of -1 the link adapts."""

    prbs: int
    elements: int
    prb_hz: float
    prb_noise_w: float
    slot_s: float
    mcs: int
    bler_target: float
    transmissions: int
    retransmission_slots: int


@kernel
def send(
    slot: int,
    is_uplink: bool,
    hertz: Floats,
    power_w: Floats,
    backlog_bits: Floats,
    left_j: Floats,
    entries: Records,
    users: Records,
    blocks: Records,
    parts: Records,
    held: Floats,
    counts: Records,
    table: Floats,
    terms: Terms,
) -> tuple[Floats, Floats, Floats]:
    """Carry the run's `slot`, for which users were granted `hertz` and `power_w`. Arrays have a row for each user.

    Returns the band and the power that they really used, and the bits that reached their queues; each (1, users).
    """
    used_hz, used_w, bits = np.zeros((1, users.size)), np.zeros((1, users.size)), np.zeros((1, users.size))
    if is_uplink:
        free = _retransmit(slot, left_j, entries, users, blocks, parts, used_w[0], counts[0], table, terms)
        may_send = np.empty(users.size, np.bool_)
        for row in range(users.size):
            is_free = has_room(users[row]) and not entries[row]["prbs"]
            may_send[row] = hertz[row] > 0 and is_free and backlog_bits[row] > 0
        prbs = _whole_prbs(hertz / terms.prb_hz, may_send, free, users, counts[0])
        for row in range(users.size):
            if not prbs[row]:
                continue
            entry, user = entries[row], users[row]
            used, mcs = _adapted(prbs[row], power_w[row], entry, user, table, terms)
            used, mcs = _within_backlog(used, mcs, backlog_bits[row], power_w[row], entry, user, table, terms)
            size = block_bits(used, terms.elements, table[mcs, 0], table[mcs, 1])
            process = begin(user, blocks[row], parts[row], min(size, backlog_bits[row]))
            block, used_w[0, row] = blocks[row, process], min(power_w[row], used * entry["prb_w"])
            block["prbs"], block["mcs"], block["power_w"] = used, mcs, used_w[0, row]
            block["sinr"], block["luck"], block["transmissions"] = 0.0, entry["luck"], 0
            _transmit(slot, process, entry, user, blocks[row], parts[row], counts[0], table, terms)
    for row in range(users.size):
        used_hz[0, row] = entries[row]["prbs"] * terms.prb_hz
        if entries[row]["present"]:
            bits[0, row], users[row]["ready"] = users[row]["ready"], 0.0
        held[row] = held_bits(users[row], parts[row])
    return used_hz, used_w, bits


@kernel
def _retransmit(
    slot: int,
    left_j: Floats,
    entries: Records,
    users: Records,
    blocks: Records,
    parts: Records,
    used_w: Floats,
    counts: Any,
    table: Floats,
    terms: Terms,
) -> int:
    """Each user may send again the block that has been due longest, as it was. Returns the PRBs that are left."""
    due, places = np.full(users.size, slot + 1), np.zeros(users.size, np.int64)
    for row in range(users.size):
        for place in range(PROCESSES if users[row]["waiting"] and entries[row]["present"] else 0):
            block = blocks[row, place]
            if block["waits"] and block["due"] < due[row] and block["power_w"] * terms.slot_s <= left_j[row]:
                due[row], places[row] = block["due"], place
    free, rows = terms.prbs, np.flatnonzero(due <= slot)
    for row in rows[np.argsort(due[rows])]:
        block = blocks[row, places[row]]
        if block["prbs"] <= free:
            free, used_w[row] = free - block["prbs"], block["power_w"]
            _transmit(slot, places[row], entries[row], users[row], blocks[row], parts[row], counts, table, terms)
    return free


@kernel
def _whole_prbs(granted: Floats, may_send: Bools, free: int, users: Records, counts: Any) -> Ints:
    """Those who `may_send` share what all were `granted`, as far as it is `free`, by the largest remainders.

    What a user gets too much or too little is carried over as its credit.
    """
    prbs, (rows,) = np.zeros(users.size, np.int64), may_send.nonzero()
    if not rows.size or not free:
        return prbs
    wanted = min(granted.sum(), free)
    total = min(int(wanted + counts["spare_prbs"] + 1e-9), free)
    counts["spare_prbs"] += wanted - total
    credit = granted[rows] * (wanted / granted[rows].sum())
    for place, row in enumerate(rows):
        credit[place] += users[row]["credit"]
        prbs[row] = max(int(credit[place]), 0)
    remainders = np.rint((credit - prbs[rows]) / TIE_PRBS)
    order, missing, turn = rows[np.argsort(-remainders, kind="mergesort")], total - prbs.sum(), 0
    while missing:
        row, change = (order[turn % rows.size], 1) if missing > 0 else (order[-1 - turn % rows.size], -1)
        if prbs[row] + change >= 0:
            prbs[row], missing = prbs[row] + change, missing - change
        turn += 1
    for place, row in enumerate(rows):
        users[row]["credit"] = credit[place] - prbs[row]
    return prbs


@kernel
def _adapted(prbs: int, most_w: float, entry: Any, user: Any, table: Floats, terms: Terms) -> tuple[int, int]:
    """The PRBs and MCS of a new block. It gives up the PRBs on which even the lowest MCS would fail too often."""
    mcs = terms.mcs
    if mcs < 0:
        gain = entry["report"] * user["backoff"]
        mcs = _mcs_on(prbs, gain, most_w, entry["prb_w"], table, terms)
        if mcs < 0:
            too_many, prbs = prbs, 1
            while too_many - prbs > 1:
                middle = (prbs + too_many) // 2
                fits = _mcs_on(middle, gain, most_w, entry["prb_w"], table[:1], terms) == 0
                prbs, too_many = (middle, too_many) if fits else (prbs, middle)
            mcs = max(_mcs_on(prbs, gain, most_w, entry["prb_w"], table, terms), 0)
    return prbs, mcs


@kernel
def _within_backlog(
    prbs: int, mcs: int, bits: float, most_w: float, entry: Any, user: Any, table: Floats, terms: Terms
) -> tuple[int, int]:
    """The fewest of a block's PRBs that still carry so many `bits`, and the MCS on those."""
    too_few = 0 if block_bits(prbs, terms.elements, table[mcs, 0], table[mcs, 1]) > bits else prbs
    while prbs - too_few > 1:
        middle, gain = (too_few + prbs) // 2, entry["report"] * user["backoff"]
        tried = terms.mcs if terms.mcs >= 0 else max(_mcs_on(middle, gain, most_w, entry["prb_w"], table, terms), 0)
        if block_bits(middle, terms.elements, table[tried, 0], table[tried, 1]) >= bits:
            prbs, mcs = middle, tried
        else:
            too_few = middle
    return prbs, mcs


@kernel
def _mcs_on(prbs: int, gain: float, most_w: float, prb_w: float, table: Floats, terms: Terms) -> int:
    sinr = min(most_w / prbs, prb_w) * gain / terms.prb_noise_w
    return highest_mcs(sinr, prbs, terms.elements, table, terms.bler_target)


@kernel
def _transmit(
    slot: int,
    place: int,
    entry: Any,
    user: Any,
    blocks: Records,
    parts: Records,
    counts: Any,
    table: Floats,
    terms: Terms,
) -> None:
    """Chase combining adds this transmission's SINR to the block's earlier ones."""
    block = blocks[place]
    prbs, mcs = block["prbs"], block["mcs"]
    entry["prbs"], entry["mcs"] = prbs, mcs
    block["sinr"] += block["power_w"] * entry["gain"] / (prbs * terms.prb_noise_w)
    block["transmissions"] += 1
    failed = block["luck"] < block_error(block["sinr"], prbs, terms.elements, table[mcs, 0], table[mcs, 1])
    if block["transmissions"] == 1:
        counts["sent"] += 1
        counts["failed"] += failed
        user["error_rate"] += (failed - user["error_rate"]) / RECENT_BLOCKS
        if terms.mcs < 0:
            _adjust_offset(user, failed, mcs == 0 and prbs == 1, mcs == len(table) - 1, terms.bler_target)
    if failed and block["transmissions"] < terms.transmissions:
        block["due"] = slot + terms.retransmission_slots
        return
    counts["ended"] += 1
    counts["lost"] += failed
    resolve(user, blocks, parts, place, failed)


@kernel
def _adjust_offset(user: Any, failed: bool, is_lowest: bool, is_highest: bool, target: float) -> None:
    """The outer loop is at rest where the `target` of first transmissions fail. It stops pushing at either end."""
    if failed and not is_lowest:
        user["backoff"] = max(user["backoff"] / STEP, 1 / MOST_BACKOFF)
    elif not failed and not is_highest:
        user["backoff"] = min(user["backoff"] * STEP ** (target / (1 - target)), MOST_BACKOFF)
