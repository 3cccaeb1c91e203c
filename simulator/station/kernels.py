"""The loops that the base station runs in every slot, compiled. Tables are (slots, users)."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from policies.arrays import ROUNDOFF, Bools, Floats
from policies.jit import kernel
from simulator.station.uploads import PROGRESS

Records = NDArray[Any]

LOG = np.dtype([("hertz", float), ("power_w", float), ("delivered_bits", float), ("remaining_bits", float)])
"""One user in one slot: its grant, the bits of its uploads that arrived, and those left of its first upload."""


@kernel
def book(
    first_slot: int,
    slot_s: float,
    hertz: Floats,
    power_w: Floats,
    bits: Floats,
    uploads: Records,
    sent_bits: Floats,
    spent_j: Floats,
    allowed_j: Floats,
    log: Records,
) -> tuple[int, list[int]]:
    """Book the rows of `hertz`, `power_w` and `bits` as the slots from `first_slot` on, and fill the `log`.

    `uploads` has the progress of each user's first upload. Everyone with some band pays for the whole slot. It
    stops after a slot that finishes an upload or empties a battery, since the later grants may then change.

    Returns the slots booked, and the users whose upload the last of them finished.
    """
    finished, emptied = [], False
    for slot in range(len(hertz)):
        for user in range(uploads.size):
            upload, entry = uploads[user], log[slot, user]
            if hertz[slot, user] > 0:
                slot_j = power_w[slot, user] * slot_s
                spent_j[user] += slot_j
                emptied |= spent_j[user] <= allowed_j[user] < spent_j[user] + slot_j
                entry["hertz"], entry["power_w"] = hertz[slot, user], power_w[slot, user]

                upload["energy_j"] += slot_j
                upload["band_hz_s"] += hertz[slot, user] * slot_s
                upload["peak_power_w"] = max(upload["peak_power_w"], power_w[slot, user])
                upload["slots_sent"] += 1
                upload["sent_until"] = first_slot + slot + 1
            if bits[slot, user] > 0:
                left = upload["remaining_bits"] - bits[slot, user]
                is_finished = left <= upload["bits"] * ROUNDOFF
                entry["delivered_bits"] = upload["remaining_bits"] if is_finished else bits[slot, user]
                upload["remaining_bits"] = 0.0 if is_finished else left
                sent_bits[user] += entry["delivered_bits"]
                if is_finished and entry["delivered_bits"] > 0:
                    finished.append(user)
            entry["remaining_bits"] = upload["remaining_bits"]
        if finished or emptied:
            return slot + 1, finished
    return len(hertz), finished


@kernel
def keep_able(able: Bools, backlog_bits: Floats, slot_j: Floats, spent_j: Floats, allowed_j: Floats) -> None:
    """Of those who are marked as `able`, keep those who have something to send and can pay for the slot."""
    for user in range(able.size):
        able[user] &= backlog_bits[user] > 0 and spent_j[user] + slot_j[user] <= allowed_j[user]


@kernel
def fill_band(hertz: Floats, share: Floats, able: Bools, listed: Bools, bandwidth_hz: float) -> None:
    """Set the band in the first slots of a plan, in proportion to the `share` of those who are `able`, if any are.

    A user that is not `listed` in the plan enters with an equal share. An empty slot goes to the users of the next
    one, since it would cost each a slot's energy if all shared it. After the plan's last slot, all share alike.
    """
    able_users = 0  # counted in a loop, since np.count_nonzero takes Numba about a second to compile
    for is_able in able:
        able_users += is_able
    if not able_users:
        return
    equal_share = 1 / able_users
    for slot in range(len(hertz)):
        load, source = 0.0, slot
        while not load:
            for user in range(able.size):
                planned = share[source, user] if source < len(share) else 1.0
                hertz[slot, user] = (planned + (0.0 if listed[user] else equal_share)) * able[user]
                load += hertz[slot, user]
            source += 1
        for user in range(able.size):
            hertz[slot, user] *= bandwidth_hz / load


@cache
def load_kernels() -> None:
    table, row, yes, uploads = np.zeros((1, 1)), np.zeros(1), np.ones(1, np.bool_), np.zeros(1, PROGRESS)
    book(0, 1.0, table, table, table, uploads, row, row, row, np.zeros((1, 1), LOG))
    keep_able(yes.copy(), row, row, row, row)
    fill_band(table, table, yes, yes, 1.0)
