"""What a twin does to its relaxed x before rounding."""

import numpy as np

from policies.arrays import Floats

STEPS = 1024


def lifted(weights: Floats, total: int) -> Floats:
    """min(1, kappa weights), with the kappa that makes the sum `total`. Weights of 0 come last, and alike."""
    if not 0 < total < weights.size:
        return np.full(weights.size, float(total > 0))
    weights = np.maximum(weights, 1e-12 * weights.max() + 1e-300)
    falling = np.sort(weights)[::-1]
    rest = np.cumsum(falling[::-1])[::-1]
    # If the first i reach 1, the rest share total - i. Each such kappa is at most the true one.
    kappa = ((total - np.arange(total)) / rest[:total]).max()
    presence: Floats = np.minimum(kappa * weights, 1.0)
    return presence


def coarse(presence: Floats) -> Floats:
    """x in steps of 1 / STEPS, with the same sum. Its far digits would give gains away, and rounding needs none."""
    steps = np.floor(presence * STEPS)
    missing = round(presence.sum() * STEPS - steps.sum())
    steps[np.argsort(steps - presence * STEPS, kind="stable")[:missing]] += 1
    return steps / STEPS
