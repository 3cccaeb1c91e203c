"""The paper's boost: shares stay as they are, and the band grows to the largest request.

Each twin works its request out from its own gains, so the result is valid however inexact the shares are.
"""

import numpy as np

from policies.arrays import Bools, Floats
from policies.federation import messages
from policies.federation.connection import TwinConnection
from policies.jit import kernel
from policies.rounding.relaxation import Allocation, Goal


def filled(weights: Floats | Bools) -> Floats:
    """Shares in proportion to `weights`, (users, slots), which fill every slot that has any."""
    shares = np.array(weights, np.float64, order="C")
    _fill(shares)
    return shares


@kernel
def _fill(shares: Floats) -> None:
    for t in range(shares.shape[1]):
        load = 0.0
        for user in range(len(shares)):
            load += shares[user, t]
        for user in range(len(shares)):
            shares[user, t] /= max(load, 1e-300)


def adopt(link: TwinConnection, widths: Floats, presence: Floats, fraction: float, lift: bool = True) -> bool:
    """Hand each twin its row of a relaxed solution. Returns whether every x is then 0 or 1."""
    return not link.total(messages.Adopt(widths, presence, fraction, lift)).any()


def assign(link: TwinConnection, goal: Goal, widths: Floats) -> Allocation:
    """Hand each twin its widths on its chosen slots, and boost."""
    link.tell(messages.Assign(widths))
    return request_band(link, goal, widths.sum(axis=0))


def request_band(link: TwinConnection, goal: Goal, load: Floats) -> Allocation:
    """Fill each slot in proportion to the widths that the twins hold, whose sum is `load`, and boost."""
    scale = np.divide(1.0, load, out=np.zeros_like(load), where=load > 1e-200)
    bands, fractions = link.each(messages.RequestBand(scale, goal.fraction, goal.band)).T
    band = float(bands.max())
    link.tell(messages.Stretch(band * scale))
    return Allocation(float(fractions.min()), band, band * scale * load)
