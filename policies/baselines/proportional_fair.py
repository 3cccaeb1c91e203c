"""`proportional-fair`: the usual scheduler, which the base station runs slot by slot."""

import math

import numpy as np

from policies.arrays import Floats
from policies.jit import kernel
from policies.protocols import Slot

LEAST_SHARE = 0.01
"""Of an equal share. Less is not worth a slot's energy."""


class ProportionalFair:
    """Maximises the sum of each user's rate over its mean rate so far in the period.

    Each mean starts from one slot on an equal share. Power is fixed, so rate is concave in the share,
    and the best choice splits the band where the textbook rule would give it to one user.
    """

    def __init__(self) -> None:
        best_shares(np.ones(2), np.ones(2))  # loads the kernel before any clock runs

    def share(self, slot: Slot) -> Floats:
        radio, received_w, users = slot.radio, slot.power_w * slot.gains, slot.ids.size
        start = radio.bits(np.full(users, radio.bandwidth_hz / users), received_w)
        sent = np.maximum(slot.demand_bits - slot.remaining_bits + start, 1e-100)
        snr = np.maximum(received_w / (radio.noise_w_hz * radio.bandwidth_hz), 1e-100)
        share = best_shares(snr, 1 / sent)
        share[share * users < LEAST_SHARE] = 0
        filled: Floats = share / share.sum()
        return filled


@kernel
def best_shares(snr: Floats, weights: Floats) -> Floats:
    """The w that adds up to 1 and maximises sum(weights w ln(1 + snr / w)).

    At a price p, each y = ln(1 + snr / w) solves y - 1 + exp(-y) = p / weight. Bisection finds ln p.
    """
    low = high = -math.inf  # at low someone wants the whole band, and at high nobody wants over an equal share
    for m in range(snr.size):
        low = max(low, math.log(weights[m] * _slope(math.log1p(snr[m]))))
        high = max(high, math.log(weights[m] * _slope(math.log1p(snr[m] * snr.size))))
    share = np.empty(snr.size)
    for _ in range(40):
        middle = (low + high) / 2
        for m in range(snr.size):
            q = math.exp(middle) / weights[m]
            y = q + 1 if q > 1 else math.sqrt(2 * q) + q / 3
            for _ in range(3):
                y += (_slope(y) - q) / math.expm1(-y)
            share[m] = snr[m] / math.expm1(y)
        low, high = (middle, high) if share.sum() > 1 else (low, middle)
    return share / float(share.sum())


@kernel
def _slope(y: float) -> float:
    """d rate / d w at the efficiency y."""
    return y + math.expm1(-y) if y > 1e-4 else y * y / 2 * (1 - y / 3)
