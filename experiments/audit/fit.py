"""Finds users whose answers add up to the sums that were heard, by least squares."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from experiments.audit.prior import Prior
from experiments.audit.responses import Responses
from experiments.audit.runs import DEMAND_SIGMA, PERIODS
from policies.arrays import Bools, Floats

STARTS, STEPS, RETREATS = 4, 50, 8
CLOSE = 3e-4
"""A misfit this small needs no further start."""
LEAST_MISFIT = 5e-5
"""The twins' own tolerance leaves about this much."""
TRUST = 25.0
"""The misfit counts as this many independent errors against the prior. Neighbouring slots tell much the same."""
NUDGE, FURTHEST = 1e-4, 15.0
"""The step for derivatives, and the most standard deviations that any unknown may lie from its mean."""


class Fitted(NamedTuple):
    """The visitor's level is the last. `misfit` is the length of the sums' relative errors."""

    levels_db: Floats
    demand_bits: float
    misfit: float


class GuessedCell:
    """Guessed users, as standard normal `unknowns`. A user is its level, its shapes, and ln demand by period.

    The `others` stay for the whole run, and are the strongest of `all_others`, in rising order. The last row is the
    visitor's. `plans` holds each period's first plan, if any of it was heard.
    """

    def __init__(
        self,
        plans: dict[int, Responses],
        is_there: Bools,
        prior: Prior,
        others: int,
        all_others: int,
        usual_bits: float,
    ) -> None:
        self._plans, self._prior, self.users = plans, prior, others + 1
        self._present = np.vstack([np.ones((others, PERIODS)), is_there])
        self._totals = np.concatenate([plan.totals for plan in plans.values()])
        ranks, shapes = prior.sets(all_others)[1][:, all_others - others :], np.eye(len(prior.shapes))
        self._mean = np.zeros((self.users, 1 + len(shapes) + PERIODS))
        self._mean[:, 0] = [*ranks.mean(axis=0), prior.levels_db.mean()]
        self._mean[:-1, -PERIODS:], self._mean[-1, -PERIODS:] = prior.log_demands.mean(axis=0), math.log(usual_bits)
        stayer = block_diag(0, shapes, _root(prior.log_demands))
        self._spread = block_diag(*[stayer] * others, prior.levels_db.std(), shapes, DEMAND_SIGMA * np.eye(PERIODS))
        levels = np.arange(others) * len(stayer)
        self._spread[np.ix_(levels, levels)] = _root(ranks)

    def start(self, rng: np.random.Generator) -> Floats:
        """Near the usual levels, with the shapes of known users. Users who began alike would stay alike."""
        unknowns, levels_db = 0.3 * rng.normal(size=self._mean.shape), self._prior.levels_db
        unknowns[:, 1:-PERIODS] = rng.choice(self._prior.amounts, self.users)
        unknowns[-1, 0] = (rng.choice(levels_db) - levels_db.mean()) / levels_db.std()
        return np.clip(unknowns, -3, 3).ravel()

    def rows(self, unknowns: Floats) -> Floats:
        rows: Floats = self._mean + (self._spread @ unknowns).reshape(self._mean.shape)
        return rows

    def errors(self, unknowns: Floats) -> Floats:
        errors: Floats = self._answers(self.rows(unknowns), self._present).sum(axis=0) - self._totals
        return errors

    def jacobian(self, unknowns: Floats) -> Floats:
        """No twin reads another's data, so one call nudges every user in every way."""
        ways = self._mean.shape[1]
        nudged = self.rows(unknowns)[:, None] + NUDGE * np.eye(ways + 1, ways, -1)
        answers = self._answers(nudged.reshape(-1, ways), self._present.repeat(ways + 1, axis=0))
        answers = answers.reshape(self.users, ways + 1, -1)
        jacobian: Floats = (answers[:, 1:] - answers[:, :1]).reshape(unknowns.size, -1).T @ self._spread / NUDGE
        return jacobian

    def _answers(self, rows: Floats, present: Floats) -> Floats:
        shapes = np.maximum(self._prior.usual_shape + rows[:, 1:-PERIODS] @ self._prior.shapes, 1e-3)
        gains = np.split(10 ** (rows[:, :1] / 10) * shapes, PERIODS, axis=1)
        bits = np.exp(rows[:, -PERIODS:])
        return np.hstack([plan(gains[p], bits[:, p].copy()) * present[:, [p]] for p, plan in self._plans.items()])


def fit(plans: dict[int, Responses], is_there: Bools, users: int, prior: Prior, usual_bits: float) -> Fitted:
    """The likeliest users, from several starts. One who was not served sent zeros, and is taken for the weakest."""
    visited = int(is_there.argmax())
    served = min(plans[visited].served, users)
    weakest_db = np.median(prior.sets(users)[1], axis=0)
    is_served = all(plan.served < served for period, plan in plans.items() if period != visited)
    cell = GuessedCell(
        plans, is_there & is_served, prior, min(served - is_served, users - 1), users - 1, usual_bits
    )
    rng, ends = np.random.default_rng(0), list[tuple[Floats, float]]()
    while len(ends) < STARTS and not (ends and ends[-1][1] < CLOSE):
        ends.append(_descend(cell, cell.start(rng)))
    unknowns, misfit = min(ends, key=lambda end: TRUST * math.log(end[1] ** 2 + LEAST_MISFIT**2) + end[0] @ end[0])
    rows = cell.rows(unknowns)
    levels_db = np.r_[weakest_db[: users - len(rows)], rows[:, 0]]
    if not is_served:
        return Fitted(np.r_[levels_db[:-1], weakest_db[0]], usual_bits, misfit)
    return Fitted(levels_db, math.exp(rows[-1, visited - PERIODS]), misfit)


def _descend(cell: GuessedCell, unknowns: Floats) -> tuple[Floats, float]:
    """The method of Levenberg and Marquardt. The sums weigh more against the prior as their misfit falls.

    The valleys are narrow and bent, so each step is followed by a second that takes back the error of the line.
    """
    errors, damping = cell.errors(unknowns), 1.0
    for _ in range(STEPS):
        misfit, jacobian = float(np.linalg.norm(errors)), cell.jacobian(unknowns)
        weight = TRUST / min(max(misfit, LEAST_MISFIT), 1.0) ** 2
        cost = weight * misfit**2 + unknowns @ unknowns
        curvature, slope = weight * jacobian.T @ jacobian, weight * jacobian.T @ errors + unknowns
        for _ in range(RETREATS):
            factor = cho_factor(curvature + (1 + damping + 1e-12 * curvature.max()) * np.eye(unknowns.size))
            tried = np.clip(unknowns - cho_solve(factor, slope), -FURTHEST, FURTHEST)
            bend = cell.errors(tried) - errors - jacobian @ (tried - unknowns)
            tried = np.clip(tried - cho_solve(factor, weight * jacobian.T @ bend), -FURTHEST, FURTHEST)
            new_errors = cell.errors(tried)
            if (saving := cost - weight * new_errors @ new_errors - tried @ tried) > 0:
                break
            damping = max(5 * damping, 0.3)
        else:
            break
        unknowns, errors, damping = tried, new_errors, damping / 4
        if saving < 0.01 and damping < 1:
            break
    return unknowns, float(np.linalg.norm(errors))


def _root(samples: Floats) -> Floats:
    """A matrix that turns standard normal numbers into ones that vary as the columns do."""
    centred = samples - samples.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(samples))
    root: Floats = axes * np.sqrt(np.maximum(variances, 0))
    return root
