"""Each twin's best single move: a slot to leave, and one to take in its place. No row reads another."""

import math
from typing import NamedTuple

import numpy as np

from policies.arrays import Bools, Floats, Ints, Records
from policies.jit import kernel

GRID = 16


class Moves(NamedTuple):
    """By twin. A slot is -1 where there is none, and `saving` is a part of the twin's cost."""

    leave: Ints
    take: Ints
    saving: Floats


@kernel
def best_moves(
    snr: Floats,
    served: Bools,
    warm: Records,
    chosen: Bools,
    free: Bools,
    answers: Floats,
    prices: Floats,
    sums: Floats,
    band: float,
) -> Moves:
    """Among the slots that each twin is `free` to change. Its last `answers` to the `prices` are in the `sums`."""
    twins, slots = chosen.shape
    moves = Moves(np.full(twins, -1), np.full(twins, -1), np.zeros(twins))
    for row in range(twins):
        if not served[row]:
            continue
        mu, cost, worst, best = np.exp(warm[row].log_mu), 0.0, math.inf, -math.inf
        for t in range(slots):
            cost += prices[t] * answers[row, t]
            if not free[row, t]:
                continue
            others = max(sums[t] - answers[row, t], 1e-9)
            others_slope = max(sums[slots + t] - answers[row, slots + t], 1e-9)
            stiffness = others / others_slope if others > 1e-6 else 1.0
            value = _slot_value(snr[row, t], prices[t], others, stiffness, band, mu)
            if chosen[row, t] and value < worst:
                moves.leave[row], worst = t, value
            if not chosen[row, t] and value > best:
                moves.take[row], best = t, value
        moves.saving[row] = (best - worst) / (mu * cost + 1e-300)
    return moves


@kernel
def _slot_value(snr: float, price: float, others: float, stiffness: float, band: float, mu: float) -> float:
    """What a slot is worth in nats to a twin that has to push the others aside.

    They hold `others` at the posted price, and give way to w once it is (others / (band - w))^stiffness times
    that. The twin pays along that curve, and tries widths on a grid.
    """
    cost = last = best = 0.0
    for step in range(1, GRID + 1):
        width = band * (step / GRID) ** 2
        cost += (width - last) * price * (others / (band - (width + last) / 2)) ** stiffness
        value, last = width * math.log1p(snr / width) - mu * cost, width
        if value <= best:
            break
        best = value
    return best
