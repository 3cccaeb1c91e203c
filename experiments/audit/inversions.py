"""Each solver's answers, worked backwards to the snr (P3: the cost) of each slot. NaN marks what stays unknown."""

import numpy as np

from experiments.audit.knowledge import Knowledge
from policies.arrays import ROUNDOFF, Floats
from policies.solvers.price.messages import EXCESS, SHORT, SOFT, WEIGHT, BandPrices, SlotPrices

Y = np.geomspace(1e-5, 700, 40_000)
Q = Y + np.expm1(-Y)
"""A table of q = y - 1 + exp(-y). It is a slot's price over the twin's weight, and also the rate's slope."""
RESPONSE = Q / np.expm1(-Y) ** 2
"""A whole slot's slope over its width."""


def from_band_prices(known: Knowledge, message: BandPrices, answer: Floats) -> Floats:
    """A width is x a u / (1 - u). The slope over the width gives u where x is 1, and x once u is known."""
    slots = message.prices.size
    used = answer[:slots] > 0
    if answer[SHORT] or not used.any():
        return np.full(slots, np.nan)
    width = np.where(used, answer[:slots], np.nan)
    response = answer[slots : 2 * slots] / width
    if not answer[SOFT]:
        whole: Floats = width * np.expm1(np.interp(response, RESPONSE, Y))
        return whole
    q = message.prices * message.fraction * known.need / answer[WEIGHT]
    y = np.interp(q, Q, Y)
    absence = np.maximum(response - q / np.expm1(-y) ** 2, 0) * -np.expm1(-y) / q  # (1 - x) / softness
    allowance = max(int(max(message.fraction, known.problem.due) * known.energy_slots * (1 + ROUNDOFF)), 1)
    x = 1 - absence * max(used.sum() - allowance, 0) / max(np.nansum(absence), 1e-300)
    snr: Floats = width * np.expm1(y) / np.where(x > 1e-3, x, np.nan)
    return snr


def from_slot_prices(message: SlotPrices, answer: Floats) -> Floats:
    """The logit of x is (theta - p - nu e) / temperature, and e . x is known where nu is above 0.

    Over its budget, a twin has nu = 1, which settles theta. At it, theta is fitted to Rayleigh fading.
    """
    x = answer[:-2]
    open_x = np.where((x > 0) & (x < 1 - 1e-12), x, np.nan)
    shifted = -message.prices - message.temperature * np.log(open_x / (1 - open_x))  # nu e - theta
    seen = shifted[np.isfinite(shifted)]
    if seen.size < 2 or np.ptp(seen) < 1e-6 or (x >= 1 - 1e-12).any():
        return np.full(x.size, np.nan)
    if answer[EXCESS] > 1e-4:
        cost: Floats = shifted + (1 + answer[EXCESS] - np.nansum(shifted * x)) / x.sum()
        return cost
    thetas = np.geomspace(1e-3, 1e2, 500) * np.median(seen - seen.min() + 1e-9) - seen.min()
    gains = 1 / (seen + thetas[:, None])
    weighted = shifted + thetas[np.argmax(2 * np.log(gains).mean(axis=1) - np.log(gains.mean(axis=1)))]
    fitted: Floats = weighted / np.nansum(weighted * x)
    return fitted


class AdmmShadow:
    """Follows one twin's u and lambda through Algorithm 2, from the blocks that it gets and sends.

    Its update ends where the penalty's gradient, s . grad c, is -lambda - kappa (u - phi^k).
    """

    def __init__(self, known: Knowledge, slots: int, twins: int, anchor: Floats, answer: Floats) -> None:
        self._known, self._slots, self._anchor = known, slots, anchor
        self._kappa = 1 / ((twins + 1) * known.admm.beta)
        self._lambda = known.admm.rho * (answer[:-1] - anchor)

    def follow(self, block: Floats, answer: Floats) -> Floats:
        rho = self._known.admm.rho
        self._lambda = (self._lambda + rho * (answer[:-1] - block)) / 2
        u = answer[:-1] - self._lambda / rho
        gradient = -self._lambda - self._kappa * (u - self._anchor)
        return self._cost(u, gradient) if self._known.problem.kind == "p3" else self._snr(u, gradient)

    def _snr(self, u: Floats, gradient: Floats) -> Floats:
        """The gradient is s1 by gamma, and -s1 q / c by a width."""
        known, slots = self._known, self._slots
        weight = gradient[-1] + (known.problem.kind == "p2") * gradient[slots] * int(known.energy_slots)
        if weight < 1e-6:
            return np.full(slots, np.nan)
        y = np.interp(-gradient[:slots] * known.need / weight, Q, Y)
        snr: Floats = np.maximum(u[:slots], known.admm.small_share) * np.expm1(y)
        return snr

    def _cost(self, u: Floats, gradient: Floats) -> Floats:
        """Where u is above 0, the gradient is s2 e - s1 / k. Multipliers start at 0, so u gives both s."""
        beta, needed = self._known.admm.beta, self._known.slots_needed
        weighted = np.where(u > 1e-9, gradient + max(beta * (1 - u.sum() / needed), 0) / needed, np.nan)
        weight = min((np.sqrt(beta**2 + 4 * beta * max(np.nansum(weighted * u), 0)) - beta) / 2, 1.0)
        cost: Floats = weighted / (weight if weight > 1e-6 else np.nan)
        return cost
