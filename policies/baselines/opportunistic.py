"""`opportunistic`: a base station that reads everything, and saves each battery for that user's best slots."""

import numpy as np

from policies.arrays import Floats
from policies.baselines import own_threshold, weighted_rate
from policies.baselines.own_threshold import asks, mean_of_best, paid_slots
from policies.protocols import Slot

MARGIN = 1.15
"""A user is weighted as if it had this many times its remaining bits."""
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

    def share(self, slot: Slot) -> Floats:
        radio, outlook, slots_left = slot.radio, slot.outlook(), slot.period_slots - slot.index
        usable = np.minimum(np.maximum(paid_slots(slot.energy_j, slot.power_w * radio.slot_s), 1), slots_left)
        share, part = np.zeros(slot.ids.size), usable / slots_left
        (rows,) = asks(outlook.gains, outlook.quantiles, part, slot.ids, slot.index).nonzero()
        if not rows.size:
            return share

        snr_per_gain, nats = radio.snr(slot.power_w), radio.nats(slot.remaining_bits)
        total_snr = usable * mean_of_best(outlook.quantiles, part) * snr_per_gain + 1e-100
        weights, snr = _weights(nats, total_snr, slots_left), outlook.gains * snr_per_gain + 1e-100
        least_nats = WORTHWHILE * nats / usable * (usable < slots_left)

        own = weighted_rate.best_shares(snr[rows], weights[rows]) + 1e-200
        sending = rows[own * np.log1p(snr[rows] / own) >= least_nats[rows]]
        if 0 < sending.size < rows.size:
            rows, own = sending, weighted_rate.best_shares(snr[sending], weights[sending])
        share[rows] = weighted_rate.trimmed(own, snr[rows], nats[rows])
        return share


def _weights(nats: Floats, total_snr: Floats, slots_left: int) -> Floats:
    """Those at which each user's best slots, whose SNRs add up to `total_snr`, would just carry its `nats`.

    Where the band cannot carry all uploads, those that take most of it are left out until the rest fit.
    """
    log_yield = np.log(nats / total_snr)
    efficiency = np.maximum(np.interp(log_yield + np.log(MARGIN), LOG_YIELDS, EFFICIENCIES), LEAST_EFFICIENCY)
    weights: Floats = 1 / (efficiency + np.expm1(-efficiency))
    band_slots = nats / np.interp(log_yield, LOG_YIELDS, EFFICIENCIES)
    order = band_slots.argsort()
    weights[order[band_slots[order].cumsum() > slots_left]] = LEFT_OUT * weights.min()
    return weights
