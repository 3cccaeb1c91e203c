"""What a user's queue needs most, and how much of its battery that may take. It rests on that user's data alone."""

import math
from typing import NamedTuple

import numpy as np

from policies.arrays import Floats, Record, Records
from policies.jit import kernel
from policies.radio import paid_slots
from policies.view import NOTES, View

SAVING = 0.5
"""The weight of an expected upload beside a present one, when they share a battery."""
PATIENCE_SLOTS = 100.0
"""The slots over which data with no deadline is planned."""
LATEST, ARRIVALS, INTERVALS, SIZES = range(NOTES - 4, NOTES)
"""The last notes on a user: its latest arrival's slot plus 1, and the number, intervals and bits of later arrivals
than its first.
"""


class Now(NamedTuple):
    """What all know in a `slot` of the run. Batteries are refilled `to_refill` slots from its start."""

    slot: int
    to_refill: int
    uplink_part: float
    slot_s: float
    nats_per_bit: float


class Need(NamedTuple):
    """So many `bits` of this `worth` have so many uplink `slots`, and the energy for `paid` ones."""

    bits: float
    worth: float
    slots: float
    paid: float


@kernel
def now_of(view: View) -> Now:
    return Now(view.slot, view.period_slots - view.period_slot, view.uplink_part, view.slot_s, view.nats_per_bit)


@kernel
def need_of(me: Record, queue: Records, notes: Floats, power_w: float, now: Now) -> Need:
    """The first k uploads, for the k that needs the highest rate. With no deadline to keep, it is all of them.

    Uploads that are expected before the refill get their part of the battery.
    """
    bits, worth, slots = me.backlog_bits, me.weight, math.inf
    total_bits = total_worth = highest = 0.0
    for job in queue:
        _note_arrival(job, notes)
        total_bits, total_worth, left = total_bits + job.bits, total_worth + job.weight, job.due_slot - now.slot
        if left > 0 and total_bits / left > highest:
            bits, worth, slots, highest = total_bits, total_worth, _uplink_slots(left, now), total_bits / left
    paid, to_refill = paid_slots(me.energy_j, power_w * now.slot_s), _uplink_slots(now.to_refill, now)
    if slots >= to_refill:  # it goes on at this pace after the refill
        paid *= (slots if slots < math.inf else PATIENCE_SLOTS) / to_refill
    elif paid < to_refill:
        paid *= bits / (bits + SAVING * (me.backlog_bits - bits + _expected_bits(notes, now)))
    return Need(bits, worth, slots, max(paid, 1.0))


@kernel
def paid_part(need: Need) -> float:
    """The part of its slots that a need has the energy for."""
    return min(need.paid / (need.slots if need.slots < math.inf else PATIENCE_SLOTS), 1.0)


@kernel
def _uplink_slots(slots: float, now: Now) -> float:
    return float(np.ceil(slots * now.uplink_part - 1e-9))


@kernel
def _note_arrival(job: Record, notes: Floats) -> None:
    interval = job.first_slot + 1 - notes[LATEST]
    if interval > 0 and notes[LATEST]:
        notes[ARRIVALS] += 1
        notes[INTERVALS] += interval
        notes[SIZES] += job.upload_bits
    notes[LATEST] += max(interval, 0.0)


@kernel
def _expected_bits(notes: Floats, now: Now) -> float:
    """Before the refill, if uploads keep to their mean interval and size."""
    if not notes[ARRIVALS]:
        return 0.0
    intervals = (now.slot + now.to_refill + 1 - notes[LATEST]) / (notes[INTERVALS] / notes[ARRIVALS])
    return float(max(intervals - 1, 0.0) * notes[SIZES] / notes[ARRIVALS])
