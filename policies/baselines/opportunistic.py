"""`opportunistic`: a base station that reads everything, and saves each battery for that user's best slots."""

import numpy as np

from policies.arrays import Bools, Floats
from policies.baselines import own_threshold, weighted_rate
from policies.baselines.own_threshold import asks, mean_of_best, paid_slots, slots_to_use
from policies.jit import kernel
from policies.protocols import Slot

MARGIN = 1.15
"""A user is weighted as if it had this many times its remaining bits."""
EARLY = 2.0
"""Under queues it aims this times sqrt(h) slots before the deadline of an upload that was given h, as twins do."""
LEAST_EFFICIENCY = 2.5
"""In nats for each hertz and second. A user who was weighted for a lower one would take the whole band."""
LEFT_OUT = 0.02
"""The weight of a user whose upload does not fit, as a part of the least weight of anyone."""
WORTHWHILE = 0.85
"""A user who is short of energy waits if a slot would carry less than this part of what each of its slots must."""

EFFICIENCIES = np.geomspace(50.0, 0.01, 1000)
LOG_YIELDS = np.log(EFFICIENCIES / np.expm1(EFFICIENCIES))
"""At the efficiency y, a slot carries y / (exp(y) - 1) nats for each unit of SNR."""


class Opportunistic:
    """Users whose gain is above their own threshold share the slot, for the greatest weighted sum of rates."""

    def __init__(self) -> None:
        weighted_rate.load_kernels()
        own_threshold.load_kernels()
        _left_out(np.ones(1), np.ones(1))

    def share(self, slot: Slot) -> Floats:
        radio, outlook = slot.radio, slot.outlook()
        slots_left = slots_to_use(slot.deadline_slots, slot.period_slots - slot.index, radio.uplink_part)
        usable = np.minimum(np.maximum(paid_slots(slot.energy_j, slot.usual_power_w * radio.slot_s), 1), slots_left)
        share, part = np.zeros(slot.ids.size), usable / slots_left
        (rows,) = asks(outlook.gains, outlook.quantiles, part, slot.ids, slot.index).nonzero()
        if not rows.size:
            return share

        snr_per_gain, nats = radio.snr(slot.power_w), radio.nats(_due_bits(slot, slots_left))
        total_snr = usable * mean_of_best(outlook.quantiles, part) * snr_per_gain + 1e-100
        most, snr = slot.most_nats, outlook.gains * snr_per_gain + 1e-100
        weights = slot.weights * _weights(nats, total_snr, slots_left, most, MARGIN * _haste(slot))
        least_nats = WORTHWHILE * nats / usable * (usable < slots_left)

        own = weighted_rate.best_shares(snr[rows], weights[rows], most[rows]) + 1e-200
        sending = rows[weighted_rate.carried_nats(own, snr[rows], most[rows]) >= least_nats[rows]]
        if 0 < sending.size < rows.size:
            rows, own = sending, weighted_rate.best_shares(snr[sending], weights[sending], most[sending])
        backlog_nats = radio.nats(slot.backlog_bits[rows])
        if slot.has_queues:
            share[rows] = weighted_rate.shares_within_backlogs(snr[rows], weights[rows], most[rows], backlog_nats)
        else:
            share[rows] = weighted_rate.trimmed(own, snr[rows], backlog_nats, most[rows])
        return share


def _due_bits(slot: Slot, slots_left: Floats) -> Floats:
    """What each user should send in its `slots_left`, at an even pace. With no deadline it takes a period."""
    keeps_deadline = (slot.deadline_slots > 0) & (slot.deadline_slots < np.inf)
    slots = np.ceil(np.where(keeps_deadline, slot.deadline_slots, slot.period_slots) * slot.radio.uplink_part)
    return np.where(keeps_deadline, slot.remaining_bits, slot.backlog_bits) * (slots_left / slots)


def _haste(slot: Slot) -> Floats | float:
    """By how much aiming `EARLY` raises each user's pace."""
    if not slot.has_queues:
        return 1.0
    left = np.where((slot.deadline_slots > 0) & (slot.deadline_slots < np.inf), slot.deadline_slots, 1.0)
    return left / np.maximum(left - EARLY * np.sqrt(left + slot.waiting_slots), 1.0)


def _weights(nats: Floats, total_snr: Floats, slots_left: Floats, most: Floats, margin: Floats | float) -> Floats:
    """Those at which each user's best slots, whose SNRs add up to `total_snr`, carry its `nats` with a margin.

    One who needs no efficiency below its `most` has the same from any band, so it takes what the others leave.
    Where the band cannot carry all uploads, those that take most of it are left out until the rest fit.
    """
    log_yield = np.log(nats / total_snr)
    efficiency = np.maximum(np.interp(log_yield + np.log(margin), LOG_YIELDS, EFFICIENCIES), LEAST_EFFICIENCY)
    weights: Floats = 1 / np.where(efficiency < most, efficiency + np.expm1(-efficiency), most)
    band_slots = nats / np.minimum(np.interp(log_yield, LOG_YIELDS, EFFICIENCIES), most)
    weights[_left_out(band_slots, slots_left)] = LEFT_OUT * weights.min()
    return weights


@kernel
def _left_out(band_slots: Floats, slots_left: Floats) -> Bools:
    """Moore and Hodgson's rule: go by deadline, and when one is overrun leave out the longest upload so far."""
    kept, total = np.zeros(band_slots.size), 0.0
    for user in np.argsort(slots_left, kind="mergesort"):
        kept[user] = band_slots[user]
        total += band_slots[user]
        if total > slots_left[user]:
            longest = kept.argmax()
            total -= kept[longest]
            kept[longest] = 0.0
    return np.logical_not(kept)
