"""Each twin's best single move: a slot to leave, and one to take in its place. No row reads another."""

import math

from policies.arrays import Bools, Floats, Ints
from policies.jit import kernel

GRID = 16


@kernel
def best_moves(
    own: tuple[Floats, Floats, Bools, Bools, Floats],
    warm: Floats,
    posted: tuple[Floats, Floats, float],
    moves: Ints,
    savings: Floats,
) -> None:
    """Fill `moves`, (twins, 2), with -1 where there is no such slot, and the part of its cost that each would save.

    `own` has the twins' snr, that of their chosen slots, who is served, the slots that they are free to change, and
    their last answers. `posted` has the fields of `Consider`.
    """
    snr, chosen_snr, served, free, answers = own
    prices, sums, band = posted
    slots = prices.size
    for row in range(len(moves)):
        mu, cost, worst, best = math.exp(warm[row, 0]), 0.0, math.inf, -math.inf
        moves[row, 0] = moves[row, 1] = -1
        for t in range(slots if served[row] else 0):
            cost += prices[t] * answers[row, t]
            if not free[row, t]:
                continue
            others = max(sums[t] - answers[row, t], 1e-9)
            stiffness = others / max(sums[slots + t] - answers[row, slots + t], 1e-9) if others > 1e-6 else 1.0
            value = _slot_value(snr[row, t], prices[t], others, stiffness, band, mu)
            if chosen_snr[row, t] > 0 and value < worst:
                moves[row, 0], worst = t, value
            if chosen_snr[row, t] == 0 and value > best:
                moves[row, 1], best = t, value
        savings[row] = (best - worst) / (mu * cost + 1e-300)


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
