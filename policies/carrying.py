"""What shares of the band carry, compiled, for the base station and for twins. Each row is one user's."""

import numpy as np

from policies.arrays import Floats
from policies.jit import inner_kernel, lean_kernel
from policies.problem import ROUNDOFF, LinkTerms, Radio, slot_bits

compiled_bits = inner_kernel(slot_bits)


def carried(share: Floats, bandwidth_hz: float, power_w: Floats, gains: Floats, radio: Radio) -> Floats:
    """Each user's bits at fixed power, and its slots in use; (2, users). `gains` may go on beyond the shares."""
    totals = np.zeros((2, len(share)))
    _add_up(np.ascontiguousarray(share), bandwidth_hz, power_w, np.ascontiguousarray(gains), radio.link, totals)
    return totals


@lean_kernel
def _add_up(
    share: Floats, bandwidth_hz: float, power_w: Floats, gains: Floats, link: LinkTerms, totals: Floats
) -> None:
    for user in range(len(share)):
        for slot in range(min(share.shape[1], gains.shape[1])):
            if share[user, slot] > 0:
                totals[0, user] += compiled_bits(
                    share[user, slot] * bandwidth_hz, power_w[user] * gains[user, slot], link
                )
                totals[1, user] += 1


@lean_kernel
def deduct(hertz: Floats, gains: Floats, power_w: Floats, slot_s: float, link: LinkTerms, backlog: Floats) -> None:
    """Take from each user's `backlog`, (2, users), the bits and the energy of some slots, while it can pay.

    A slot whose band is NaN takes its energy and carries nothing. One who cannot pay for a further slot is left
    with no bits to plan for.
    """
    for user in range(len(hertz)):
        slot_j = power_w[user] * slot_s
        for slot in range(hertz.shape[1]):
            if hertz[user, slot] != 0 and backlog[1, user] * (1 + ROUNDOFF) >= slot_j:
                backlog[1, user] -= slot_j
                if hertz[user, slot] > 0:
                    backlog[0, user] -= compiled_bits(hertz[user, slot], power_w[user] * gains[user, slot], link)
        if backlog[1, user] * (1 + ROUNDOFF) < slot_j:
            backlog[0, user] = 0.0


def load_deducting() -> None:
    deduct(np.ones((1, 1)), np.ones((1, 1)), np.ones(1), 1.0, (1.0, 1.0), np.ones((2, 1)))
