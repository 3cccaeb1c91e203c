"""What a twin expects of the slots between a release and its plan's start, which run under earlier plans."""

from functools import cache

import numpy as np

from policies.arrays import ROUNDOFF, Floats
from policies.jit import kernel
from policies.radio import LinkTerms, Radio, compiled_bits
from simulator.station.link.goodput import Goodput


@kernel
def deduct(
    bits: Floats, energy_j: Floats, power_w: Floats, gains: Floats, hertz: Floats, slot_s: float, link: LinkTerms
) -> None:
    """Take from each user's `bits` and `energy_j` what some slots carry and cost, while it can pay for them.

    gains: (users, slots). hertz: (planned slots, users), the band in the first of them. What a slot without a plan
    carries depends on the others, so a twin counts its energy and none of its bits. One who cannot pay for a
    further slot is left with no bits to plan for.
    """
    for user in range(bits.size):
        slot_j = power_w[user] * slot_s
        for slot in range(gains.shape[1]):
            is_planned = slot < len(hertz)
            if energy_j[user] * (1 + ROUNDOFF) >= slot_j and (not is_planned or hertz[slot, user] > 0):
                energy_j[user] -= slot_j
                if is_planned:
                    bits[user] -= compiled_bits(hertz[slot, user], power_w[user] * gains[user, slot], link)
        if energy_j[user] * (1 + ROUNDOFF) < slot_j:
            bits[user] = 0.0


def deduct_granted(
    bits: Floats,
    energy_j: Floats,
    power_w: Floats,
    gains: Floats,
    hertz: Floats,
    radio: Radio,
    goodput: Goodput | None,
) -> None:
    """As `deduct`, for the planned slots at the powers `power_w`, (planned slots, users), and on any link."""
    for slot_w, slot_hz, slot_gains in zip(power_w, hertz, gains.T, strict=False):
        if goodput:
            slot_w, slot_hz = goodput.power_w(slot_w, slot_hz / radio.bandwidth_hz), slot_hz * (slot_gains > 0)
            slot_gains = goodput.equivalent(
                slot_gains, np.maximum(slot_w, 1e-100), slot_hz / radio.bandwidth_hz, radio
            )
        sends = (slot_hz > 0) & (energy_j * (1 + ROUNDOFF) >= slot_w * radio.slot_s)
        energy_j -= sends * slot_w * radio.slot_s
        bits -= sends * radio.bits(slot_hz, slot_w * slot_gains)


@cache
def load_deducting() -> None:
    table = np.ones((1, 1))
    deduct(np.ones(1), np.ones(1), np.ones(1), table, table, 1.0, Radio(1.0, 1.0, 0.0).link)
