"""The coordinator's side of Algorithm 1 (proximal augmented Lagrangian) and Algorithm 2 (consensus ADMM).

phi has one row per twin, its block; gamma, which all share, ends every row. Twin m's copy u_m spans all of phi,
but outside its block P_m is only the proximal term. So all other twins' copies of a block are equal, and follow
from phi alone. The coordinator keeps that one `shadow`, and only blocks travel. The iterates are the paper's.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from policies.arrays import Bools, Floats
from policies.errors import SolverError
from policies.federation.connection import TwinConnection
from policies.jit import kernel, vector_kernel
from policies.rounding.relaxation import Notes
from policies.solvers.admm.messages import Anchor, Iterate
from policies.solvers.tables import AdmmSettings

AMPLE_GAMMA = 4.0
"""gamma climbs by at most beta a round of Algorithm 1, and above this nothing more is to be learnt."""
PATIENCE, STILL = 500, 2e-3
"""gamma stands still if it has moved by less than this part of itself in so many steps."""


@dataclass
class Consensus:
    """One that is `impatient` also ends once gamma stands still."""

    link: TwinConnection
    settings: AdmmSettings
    notes: Notes
    impatient: bool = False

    def solve(self, start: Floats, usable: Bools) -> Floats:
        """The last iterate, or the one at the cap on rounds."""
        most_rounds = self.settings.max_rounds
        for rounds, phi in enumerate(self.iterates(start, usable), 1):  # noqa: B007
            if rounds == most_rounds:
                self.notes.cap(f"admm stopped a solve at policy.admm.max_rounds = {rounds}, before it converged")
                break
        if not np.isfinite(phi).all():
            raise SolverError("admm left the range of floating point; try other settings in [policy.admm]")
        return phi

    def iterates(self, start: Floats, usable: Bools) -> Iterator[Floats]:
        """Yield phi after each step of Algorithm 2. usable: (twins, slots), where w (P3: x) may be above 0."""
        link, settings, phi = self.link, self.settings, start
        beta, rho, q, slots = settings.beta, settings.rho, settings.q, usable.shape[1]
        coupled = phi.shape[1] > slots + 1
        slot_mu, edge_mu = np.zeros(slots), np.zeros(usable.shape if coupled else (0, 0))
        prices = np.zeros(slots)
        answers = link.each(Anchor(phi, 0, len(phi)))
        k = 0
        while True:
            delta, anchor, shadow = settings.s_bar / (k + 1) ** 2, phi, phi.copy()
            tolerance, residual = 1 / q, math.inf
            steps, gamma = 0, math.inf
            while tolerance + residual > delta:
                tolerance *= q
                phi = np.empty(anchor.shape)
                _step(answers, shadow, anchor, usable, slot_mu, edge_mu, beta, rho, prices, phi)
                answers = link.each(Iterate(phi))
                residual = _follow(answers, shadow, phi, slots, beta, rho)
                yield phi
                steps += 1
                if self.impatient and steps % PATIENCE == 0:
                    if abs(phi[0, -1] - gamma) <= STILL * phi[0, -1]:
                        return
                    gamma = phi[0, -1]
            if phi.shape[1] > slots and phi[0, -1] > AMPLE_GAMMA:
                return
            k += 1
            answers = link.each(Anchor(phi, k, len(phi)))
            moved = max(answers[:, -1].max(), _ascend(slot_mu, beta * (phi[:, :slots].sum(axis=0) - 1)))
            if coupled:
                moved = max(moved, _ascend(edge_mu, beta * (phi[:, :slots] - phi[:, slots:-1])))
            if np.abs(phi - anchor).max() + beta * delta <= beta * settings.eps1 and moved <= beta * settings.eps2:
                return


def _ascend(multipliers: Floats, step: Floats) -> float:
    """Set mu = [mu + step]+, and return the largest change."""
    change = np.maximum(step, -multipliers)
    multipliers += change
    return float(np.abs(change).max())


@kernel
def _step(
    answers: Floats,
    shadow: Floats,
    anchor: Floats,
    usable: Bools,
    slot_mu: Floats,
    edge_mu: Floats,
    beta: float,
    rho: float,
    prices: Floats,
    phi: Floats,
) -> None:
    """The coordinator update: set the phi >= 0 that minimises P_0 - gamma + sum of rho / 2 |u~ - phi|^2.

    The quadratic terms are weight / 2 |phi - centre|^2. Slots are independent, and each comes down to the root
    of p = [mu + beta (sum w(p) - 1)]+, which is piecewise linear. `prices` holds p between calls.
    """
    twins, slots = usable.shape
    centre = np.empty_like(anchor)
    own = 2 * slots if edge_mu.size else slots
    kappa = 1 / ((twins + 1) * beta)
    weight = kappa + twins * rho
    inverse = 1 / weight
    for m in range(twins):
        for j in range(own):
            others = rho * shadow[m, j] - kappa * (shadow[m, j] - anchor[m, j])
            centre[m, j] = (kappa * anchor[m, j] + rho * answers[m, j] + (twins - 1) * others) * inverse
    if phi.shape[1] > own:
        total = 0.0
        for m in range(twins):
            total += answers[m, own]
        for m in range(twins):
            phi[m, own] = max((kappa * anchor[0, own] + rho * total + 1) * inverse, 0.0)
    for t in range(slots):
        price, low, high = prices[t], -1.0, math.inf
        for _ in range(100):
            load = slope = 0.0
            for m in range(twins):
                w = centre[m, t] - price * inverse if usable[m, t] else -math.inf
                give = 1.0
                if edge_mu.size:
                    w, phi[m, slots + t], give = _couple(w, centre[m, slots + t], edge_mu[m, t], beta, weight)
                phi[m, t] = max(w, 0.0)
                load += phi[m, t]
                slope += give if w > 0 else 0.0
            excess = slot_mu[t] + beta * (load - 1) - price
            step = max(excess / (1 + beta * slope * inverse), -price)
            if abs(step) <= 1e-13 * (weight + price):
                break
            low, high = (price, high) if excess > 0 else (low, price)
            price = price + step if low < price + step < high else (max(low, 0.0) + high) / 2
        prices[t] = price


@vector_kernel
def _couple(w: float, x: float, mu: float, beta: float, weight: float) -> tuple[float, float, float]:
    """Pull w and x together under the penalty on w <= x, by y with weight y = [mu + beta (w+ - x+)]+.

    Returns w before its clip at 0, x after it, and the derivative of the new w by the old.
    """
    if mu + beta * (max(w, 0.0) - max(x, 0.0)) <= 0:
        return w, max(x, 0.0), 1.0
    has_w = weight * w - mu + beta * max(x + w, 0.0) > 0
    has_x = -weight * x - mu - beta * max(w + x, 0.0) < 0
    inverse = 1 / (weight + beta * (int(has_w) + int(has_x)))
    y = (mu + beta * ((w if has_w else 0.0) - (x if has_x else 0.0))) * inverse
    return w - y, max(x + y, 0.0), 1 - beta * inverse


@kernel
def _follow(answers: Floats, shadow: Floats, phi: Floats, slots: int, beta: float, rho: float) -> float:
    """Take the twins' step outside their blocks. Returns the sum of eps~, each over the whole of phi."""
    twins = len(phi)
    own = max(slots, phi.shape[1] - 1)
    kappa = 1 / ((twins + 1) * beta)
    pull = rho / (kappa + rho)
    worst, largest, second = -1, 0.0, 0.0
    for m in range(twins):
        distance = 0.0
        for j in range(own):
            gap = phi[m, j] - shadow[m, j]
            distance = max(distance, abs(gap))
            shadow[m, j] += pull * gap
        if distance > largest:
            worst, largest, second = m, distance, largest
        else:
            second = max(second, distance)
    total = 0.0
    for m in range(twins):
        total += max(answers[m, -1], abs(kappa - rho) * (second if m == worst else largest))
    return total
