"""The relaxations in CVXPY. No answer is taken on trust: each is measured against a bound from its duals."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from policies.arrays import Floats
from policies.errors import SolverError
from policies.rounding.boost import filled
from policies.rounding.relaxation import Notes
from policies.solvers.disclosure import Costs, Gains

BACKENDS = ("scs", "clarabel")
ACCURATE = 0.01
"""The largest relative gap to its own bound at which an answer is accepted."""
MOST_FRACTION = 4.0
SCS_OPTIONS = {"eps": 1e-4, "max_iters": 10_000}


@dataclass(frozen=True)
class BandAnswer:
    """`shares` of `band` carry `fraction`. Any schedule has weight x fraction <= price x band + worth."""

    shares: Floats
    presence: Floats
    band: float
    fraction: float
    weight: float
    price: float
    worth: float

    def most_fraction(self, band: float) -> float:
        return (self.price * band + self.worth) / self.weight if self.weight > 0 else math.inf

    def least_band(self, fraction: float) -> float:
        return (self.weight * fraction - self.worth) / self.price if self.price > 0 else 0.0

    @property
    def gap(self) -> float:
        return 1 - self.fraction / max(min(self.most_fraction(self.band), MOST_FRACTION), 1e-300)


@dataclass(frozen=True)
class SlotAnswer:
    presence: Floats
    least_excess: float
    gap: float


Answer = TypeVar("Answer", BandAnswer, SlotAnswer)


def checked(solve: Callable[[str], Answer], backend: str, notes: Notes) -> Answer:
    """The backend's answer. If that fails or is inaccurate the other is tried, and the notes say so."""
    answers, faults = [], []
    for name in sorted(BACKENDS, key=lambda name: name != backend):
        try:
            answers.append(solve(name))
        except SolverError as error:
            faults.append(str(error))
            continue
        if answers[-1].gap <= ACCURATE:
            notes.warnings += [f"{fault}, so central used {name} for it" for fault in faults]
            return answers[-1]
        faults.append(f"{name} missed a relaxation's bound by over {ACCURATE:.0%}")
    if not answers:
        raise SolverError(f"{' and '.join(faults)}; try policy.solver = 'price'")
    notes.warnings.append(f"{' and '.join(faults)}: the plan is valid, but may be poor")
    return min(answers, key=lambda answer: answer.gap)


def solve_band(gains: Gains, band: float | None, fraction: float | None, backend: str) -> BandAnswer:
    """The greatest fraction on a given `band`, or the least band for a given `fraction`.

    The rate w ln(1 + a x / w) is written w ln s - rel_entr(w, (w + a x) / s), with s = 1 + N a. Both backends
    fail on ordinary instances without that scale. The objective times T has prices near 1, which suits SCS.
    """
    import cvxpy as cp
    from scipy.sparse import csr_array

    (users, slots), (user, slot) = gains.snr.shape, np.nonzero(gains.snr)
    snr, edge = gains.snr[user, slot], np.arange(user.size)
    by_user = csr_array((np.ones(edge.size), (user, edge)), shape=(users, edge.size))
    by_slot = csr_array((np.ones(edge.size), (slot, edge)), shape=(slots, edge.size))
    width, unknown, scale = cp.Variable(edge.size, nonneg=True), cp.Variable(), 1 + users * snr
    soft = (gains.allowance < slots).any()
    x: Any = cp.Variable(edge.size, nonneg=True) if soft else np.ones(edge.size)
    nats = cp.multiply(np.log(scale), width) - cp.rel_entr(width, (width + cp.multiply(snr, x)) / scale)
    demands = by_user @ nats / gains.need >= (unknown if fraction is None else fraction)
    loads = by_slot @ width <= (unknown if band is None else band)
    others = [x <= 1, by_user @ x <= gains.allowance] if soft else []
    objective = cp.Minimize(unknown) if band is None else cp.Maximize(cp.minimum(unknown, MOST_FRACTION))
    _solve(cp.Problem(slots * objective, [demands, loads, *others]), backend)

    shares, presence = np.zeros((2, users, slots))
    shares[user, slot], presence[user, slot] = np.maximum(width.value, 0), np.clip(x.value, 0, 1) if soft else 1
    shares, band = filled(shares), band or max(float(unknown.value), 1e-300)
    held = np.maximum(shares * band, 1e-100)
    carried = (held * np.log1p(gains.snr * presence / held)).sum(axis=1) / gains.need
    weights, prices = np.maximum(demands.dual_value, 0), np.maximum(loads.dual_value, 0)
    worth = _worth(gains, weights / gains.need, prices)
    return BandAnswer(
        shares, presence, band, float(carried.min()), float(weights.sum()), float(prices.sum()), worth
    )


def _worth(gains: Gains, per_nat: Floats, prices: Floats) -> float:
    """The most that users can gain when nats pay `per_nat` and widths cost `prices`.

    A slot gains lam a u, where u - ln u = 1 + p / lam, and a user takes its n best.
    """
    from scipy.special import lambertw

    q = prices / np.maximum(per_nat, 1e-200)[:, None]
    u = np.where(q > 1e-12, -lambertw(-np.exp(-1 - np.maximum(q, 1e-12))).real, 1.0)
    return float(per_nat @ gains.best_slots(gains.snr * u))


def solve_slots(costs: Costs, backend: str) -> SlotAnswer:
    """P3: the least total energy excess."""
    import cvxpy as cp

    x, excess = cp.Variable(costs.cost.shape, nonneg=True), cp.Variable(costs.needed.size, nonneg=True)
    loads, budgets = cp.sum(x, axis=0) <= 1, cp.sum(cp.multiply(costs.cost, x), axis=1) <= 1 + excess
    _solve(cp.Problem(cp.Minimize(cp.sum(excess)), [loads, budgets, cp.sum(x, axis=1) == costs.needed]), backend)

    presence = np.clip(x.value, 0, 1)
    prices, weights = np.maximum(loads.dual_value, 0), np.clip(budgets.dual_value, 0, 1)
    paid = np.arange(prices.size) < costs.needed[:, None]
    cheapest = (np.sort(prices + weights[:, None] * costs.cost, axis=1) * paid).sum()
    least = max(float(cheapest - weights.sum() - prices.sum()), 0.0)
    reached = np.maximum((presence * costs.cost).sum(axis=1) - 1, 0).sum()
    broken = max(presence.sum(axis=0).max() - 1, np.abs(presence.sum(axis=1) / costs.needed - 1).max())
    return SlotAnswer(presence, least, float(max((reached - least) / (1 + reached), broken)))


def _solve(program: Any, backend: str) -> None:
    import cvxpy as cp

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # CVXPY warns of inaccuracy, which `checked` measures
        try:
            program.solve(solver=backend.upper(), **(SCS_OPTIONS if backend == "scs" else {}))
        except cp.SolverError:
            raise SolverError(f"{backend} failed on a relaxation") from None
    if not all(each.value is not None and np.isfinite(each.value).all() for each in program.variables()):
        raise SolverError(f"{backend} found a relaxation {program.status}")
