"""The slots that a twin with power control wants at the posted prices. No row reads another.

With e a slot's energy over the budget, x is a soft choice of the needed slots by -(price + nu e), and nu is the
least in [0, 1] with e.x <= 1.
"""

import numpy as np

from policies.arrays import Floats, Ints, Records, record_type
from policies.federation.reach import top_sum
from policies.jit import kernel
from policies.solvers.price.messages import EXCESS, SLOT_BOUND, SLOT_SCALARS
from policies.solvers.price.soft_choice import soft_top

WARM_START = record_type("nu", "cut")
"""Where a twin's last searches ended, and its next ones start."""


@kernel
def bid_for_slots(cost: Floats, needed: Ints, warm: Records, prices: Floats, temperature: float) -> Floats:
    """The answers to `SlotPrices`. It updates `warm`. A twin that is not served has `needed` 0."""
    slots = prices.size
    answers, score, odds = np.zeros((needed.size, slots + SLOT_SCALARS)), np.empty(slots), np.empty(slots)
    for row in range(needed.size):
        if not needed[row]:
            continue
        x, e, start = answers[row, :slots], cost[row, :slots], warm[row]
        nu, low, high, spent = start.nu, -1.0, 2.0, 0.0
        for _ in range(100):
            start.nu = nu
            for t in range(slots):
                score[t], x[t] = -prices[t] - nu * e[t], 1.0
            if needed[row] < slots:
                start.cut = soft_top(score, needed[row], temperature, start.cut, odds, x)
            spent = 0.0
            for t in range(slots):
                spent += x[t] * e[t]
            if abs(spent - 1) < 1e-5 or (nu == 0 and spent < 1) or (nu == 1 and spent > 1):
                break
            low, high = (nu, high) if spent > 1 else (low, nu)
            nu = min(max(nu + np.log(spent) * spent * temperature / max(_variance(x, e), 1e-200), 0.0), 1.0)
            if not low < nu < high:
                nu = (max(low, 0.0) + min(high, 1.0)) / 2
        answers[row, SLOT_BOUND] = -top_sum(score, needed[row]) - start.nu
        answers[row, EXCESS] = max(0.0, spent - 1)
    return answers


@kernel
def _variance(x: Floats, e: Floats) -> float:
    """Of e, with the weights x (1 - x). It is how fast e.x falls with nu, times the temperature."""
    weights = total = squares = 0.0
    for t in range(x.size):
        weight = x[t] * (1 - x[t])
        weights += weight
        total += weight * e[t]
        squares += weight * e[t] * e[t]
    return squares - total * total / weights if weights > 1e-300 else 0.0
