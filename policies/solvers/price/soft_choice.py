"""How a twin chooses some of the slots: softly, with an x from 0 to 1 for each, and then whole."""

import math

import numpy as np

from policies.arrays import Bools, Floats, Ints
from policies.jit import kernel, vector_kernel


@kernel
def soft_top(score: Floats, count: int, temperature: float, cut: float, odds: Floats, x: Floats) -> float:
    """Set x = sigmoid((score - cut) / temperature), with the cut such that sum(x) = count < len(x).

    Starts from `cut` and returns the one found. `odds` is scratch.
    """
    worst, best = math.inf, -math.inf
    for value in score:
        worst, best = min(worst, value), max(best, value)
    low, high = worst - 40 * temperature, best + 40 * temperature
    cut, odds_cut, size = min(max(cut, low), high), math.inf, score.size
    for _ in range(200):
        if abs(cut - odds_cut) > 20 * temperature:  # nearby cuts reuse the exponentials
            odds_cut = cut
            _set_odds(score, odds_cut, temperature, odds)
        taken, left, slope = _set_choice(odds, math.exp((cut - odds_cut) / temperature), x)
        if abs(taken - count) < 1e-7:
            break
        low, high = (cut, high) if taken > count else (low, cut)
        taken, left = max(taken, 1e-30), max(left, 1e-30)
        logit = math.log(taken * (size - count) / (left * count))  # Newton's method on the logit of the mean x
        cut += temperature * logit * taken * left / (size * max(slope, 1e-300))
        if not low < cut < high:
            cut = (low + high) / 2
    return cut


@vector_kernel
def _set_odds(score: Floats, cut: float, temperature: float, odds: Floats) -> None:
    inverse = 1 / temperature
    for t in range(score.size):
        z = (score[t] - cut) * inverse
        odds[t] = exponential(min(z, 60.0)) * (z > -60)


@vector_kernel
def _set_choice(odds: Floats, shift: float, x: Floats) -> tuple[float, float, float]:
    """The sums of x, 1 - x and their product. Near x = 1, a 1 - x by subtraction would stall Newton's method."""
    for t in range(x.size):
        x[t] = odds[t] / (odds[t] + shift)
    taken = left = slope = 0.0
    for t in range(x.size):
        rest = shift / (odds[t] + shift)
        taken += x[t]
        left += rest
        slope += x[t] * rest
    return taken, left, slope


@vector_kernel
def exponential(value: float) -> float:
    """exp, to 1e-12 and without a branch, of a value that is first clipped to [-700, 700]."""
    value = min(max(value, -700.0), 700.0)
    twos = np.rint(value * (1 / math.log(2)))
    r = value - twos * math.log(2)
    square = r * r  # in three short chains, which the processor works on side by side
    head = 1 + r + square * (1 / 2 + r * (1 / 6))
    middle = 1 / 24 + r * (1 / 120) + square * (1 / 720 + r * (1 / 5040))
    tail = 1 / 40320 + r * (1 / 362880) + square * (1 / 3628800)
    near = head + square * square * (middle + square * square * tail)
    exponent = np.float64(twos + (2.0**52 + 1023)).view(np.int64) << 52  # the bits of 2^twos
    return float(near * np.int64(exponent).view(np.float64))


@kernel
def sample_slots(presence: Floats, allowance: Ints, phases: Floats) -> Bools:
    """Each twin takes each slot with the chance x, and at most `allowance` in all.

    One random phase decides them all, so a twin's slots are evenly spread and differ from the others'.
    """
    taken = np.empty(presence.shape, np.bool_)
    for row in range(phases.size):
        phase, left = phases[row], allowance[row]
        for t in range(presence.shape[1]):
            phase += presence[row, t]
            taken[row, t] = phase >= 1 and left > 0
            if taken[row, t]:
                phase, left = phase - 1, left - 1
    return taken
