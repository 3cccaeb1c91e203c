"""What twins do to their relaxed x before rounding. Each has a row."""

import numpy as np

from policies.arrays import Bools, Floats, Ints

STEPS = 1024


def lifted(weights: Floats, totals: Ints) -> Floats:
    """min(1, kappa weights), with the kappa that gives each row its total. Weights of 0 come last, and alike."""
    weights = np.maximum(weights, 1e-12 * weights.max(axis=1, keepdims=True) + 1e-300)
    rest = np.sort(weights).cumsum(axis=1)[:, ::-1]
    # If the first i reach 1, the rest share total - i. Each such kappa is at most the true one.
    kappa = (np.maximum(totals[:, None] - np.arange(weights.shape[1]), 0) / rest).max(axis=1, keepdims=True)
    presence: Floats = np.minimum(kappa * weights, 1.0)
    presence[totals >= weights.shape[1]] = 1.0
    return presence


def coarse(presence: Floats) -> Floats:
    """x in steps of 1 / STEPS, with the same sum. Its far digits would give gains away, and rounding needs none."""
    steps = np.floor(presence * STEPS)
    missing = np.rint(presence.sum(axis=1) * STEPS - steps.sum(axis=1))
    rounded: Floats = (steps + largest(presence * STEPS - steps, missing)) / STEPS
    return rounded


def largest(values: Floats, counts: Ints | Floats) -> Bools:
    """Marks so many of each row's largest values. Of equals the first come first."""
    ranks = np.argsort(-values, kind="stable").argsort()
    marks: Bools = ranks < counts[:, None]
    return marks
