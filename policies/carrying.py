"""What shares of the band carry, compiled, for the base station and for twins. Each row is one user's."""

import numpy as np

from policies.arrays import Floats, Ints
from policies.jit import inner_kernel, lean_kernel
from policies.problem import ROUNDOFF, LinkTerms, Radio, slot_bits

compiled_bits = inner_kernel(slot_bits)


def carried(
    share: Floats, bandwidth_hz: float, power_w: Floats, gains: Floats, radio: Radio
) -> tuple[Floats, Floats]:
    """Each user's bits and energy at fixed power. `gains` may go on beyond the shares."""
    totals = np.empty(len(share)), np.empty(len(share))
    users = power_w, np.ascontiguousarray(gains)
    _add_up(np.ascontiguousarray(share), bandwidth_hz, users, (radio.slot_s, radio.link), totals)
    return totals


@lean_kernel
def _add_up(
    share: Floats,
    bandwidth_hz: float,
    users: tuple[Floats, Floats],
    radio: tuple[float, LinkTerms],
    totals: tuple[Floats, Floats],
) -> None:
    (power_w, gains), (slot_s, link) = users, radio
    for user in range(len(share)):
        bits, slots = 0.0, 0
        for slot in range(min(share.shape[1], gains.shape[1])):
            if share[user, slot] > 0:
                bits += compiled_bits(share[user, slot] * bandwidth_hz, power_w[user] * gains[user, slot], link)
                slots += 1
        totals[0][user], totals[1][user] = bits, slots * power_w[user] * slot_s


@lean_kernel
def deduct(
    plan: tuple[Floats, Ints, float, int, int],
    users: tuple[Floats, Floats, int, int],
    radio: tuple[float, LinkTerms],
    backlog: Floats,
) -> None:
    """Take from each user's `backlog`, (2, users), the bits and the energy of some slots, while it can pay.

    `users` has their power, their gains, and the first and the end of those slots among the gains. `plan` has
    shares, each user's row there or -1, the band, and the first and the end of the columns that apply. A slot
    beyond those takes its energy and carries nothing. One who cannot pay for a further slot is left with no bits.
    """
    share, rows, bandwidth_hz, first_column, end_column = plan
    (power_w, gains, first, end), (slot_s, link) = users, radio
    for user in range(power_w.size):
        slot_j = power_w[user] * slot_s
        for slot in range(first, end):
            column = first_column + slot - first
            planned = column < end_column
            hertz = share[rows[user], column] * bandwidth_hz if planned and rows[user] >= 0 else 0.0
            if (hertz > 0 or not planned) and backlog[1, user] * (1 + ROUNDOFF) >= slot_j:
                if planned:
                    backlog[0, user] -= compiled_bits(hertz, power_w[user] * gains[user, slot], link)
                backlog[1, user] -= slot_j
        if backlog[1, user] * (1 + ROUNDOFF) < slot_j:
            backlog[0, user] = 0.0


def load_deducting() -> None:
    table = np.ones((1, 1))
    deduct((table, np.zeros(1, np.int64), 1.0, 0, 1), (np.ones(1), table, 0, 1), (1.0, (1.0, 1.0)), np.ones((2, 1)))
