"""What a twin expects the slots between a release and its plan's start to carry."""

from functools import cache

import numpy as np

from policies.arrays import ROUNDOFF, Floats, Ints
from policies.jit import kernel
from policies.radio import LinkTerms, compiled_bits


@kernel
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


@cache
def load_deducting() -> None:
    table = np.ones((1, 1))
    deduct((table, np.zeros(1, np.int64), 1.0, 0, 1), (np.ones(1), table, 0, 1), (1.0, (1.0, 1.0)), np.ones((2, 1)))
