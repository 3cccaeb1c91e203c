"""Twins' best answers to posted prices. No row reads another. docs/solvers.md derives the equations."""

import math

import numpy as np

from policies.arrays import Bools, Floats, Ints
from policies.federation.band_kernels import Buyers, paid_slots
from policies.federation.band_twin import MARGIN
from policies.federation.reach import top_sum, within_reach
from policies.jit import kernel, vector_kernel
from policies.solvers.price.messages import (
    BAND_SCALARS,
    BOUND,
    EXCESS,
    OVERSHOOT,
    SEATS,
    SHORT,
    SLOT_BOUND,
    SOFT,
    UNDECIDED,
    WEIGHT,
)

WORK_ROWS = 6
FULL, Y, DRIFT, SLOPE, SCORE, ODDS = range(WORK_ROWS)
"""The rows of `work`: per slot, its width at x = 1, y, dy / d ln q, -dw / d ln q, and scratch."""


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


@vector_kernel
def respond(snr: Floats, prices: Floats, mu: float, work: Floats) -> tuple[float, float]:
    """Fill `work` for q = mu prices. Returns the sums of w q and of a u, at x = 1.

    It solves y - 1 + u = q, with u = exp(-y). In one loop each slot would wait on a long chain of results, so there
    are several short ones. Until the last, `full` holds u and `drift` holds 1 - u, without cancellation.
    """
    full, y, drift, slope = work[FULL], work[Y], work[DRIFT], work[SLOPE]
    for t in range(prices.size):
        q = prices[t] * mu
        s = math.sqrt(2 * min(q, 2.0))
        drift[t] = s * (1 + s * (-1 / 3 + s * (1 / 36 + s * (1 / 270 + s * (1 / 4320 - s * (1 / 17010))))))
        y[t] = q + (drift[t] if q < 2 else 1.0)
    for t in range(prices.size):
        full[t] = exponential(-y[t]) * (y[t] < 700)  # a clipped u would not fall, and mislead Newton's method
    for t in range(prices.size):
        q, guess, near, rise = prices[t] * mu, y[t], full[t], drift[t]
        error = guess - 1 + near - q
        d = error * (1 - near) / ((1 - near) ** 2 - error * near / 2)  # one Halley step, at most 0.053
        near *= 1 + d + d * d * (1 / 2 + d * (1 / 6) + d * d * (1 / 24 + d * (1 / 120) + d * d * (1 / 720)))
        exact = q < 0.005  # there the series needs no step
        y[t], full[t], drift[t] = (
            guess if exact else guess - d,
            1 - rise if exact else near,
            rise if exact else 1 - near,
        )
    cost = worth = 0.0
    for t in range(prices.size):
        value, inverse, q = snr[t] * full[t], 1 / drift[t], prices[t] * mu
        full[t], drift[t], slope[t] = value * inverse, q * inverse, value * inverse * (q * inverse) * inverse
        cost += value * inverse * q
        worth += value
    return cost, worth


@vector_kernel
def _carried(x: Floats, prices: Floats, mu: float, work: Floats) -> tuple[float, float, float]:
    """The nats on x, and their derivative by ln lam: at fixed x, and through x times its temperature."""
    full, y, drift, slope = work[FULL], work[Y], work[DRIFT], work[SLOPE]
    nats = growth = total = first = second = product = 0.0
    for t in range(prices.size):
        carried, weight = full[t] * y[t], x[t] * (1 - x[t])
        nats += x[t] * carried
        growth += x[t] * slope[t] * prices[t]
        total += weight
        first += weight * carried
        second += weight * drift[t]
        product += weight * carried * drift[t]
    return nats, growth * mu, product - first * second / total if total > 1e-300 else 0.0


@vector_kernel
def _fill_widths(x: Floats, least: float, sharpness: float, work: Floats, answer: Floats) -> float:
    """Fill an answer's widths, where they carry more than the `least`, and its slopes. Returns sum x (1 - x)."""
    full, y, drift, slope = work[FULL], work[Y], work[DRIFT], work[SLOPE]
    slopes, undecided = answer[x.size :], 0.0
    for t in range(x.size):
        answer[t] = x[t] * full[t] * (x[t] * full[t] * y[t] > least)
    for t in range(x.size):
        slopes[t] = x[t] * (slope[t] + full[t] * (1 - x[t]) * drift[t] * sharpness)
        undecided += x[t] * (1 - x[t])
    return undecided


@vector_kernel
def _fill_odds(score: Floats, anchor: float, temperature: float, odds: Floats) -> None:
    inverse = 1 / temperature
    for t in range(score.size):
        z = (score[t] - anchor) * inverse
        odds[t] = exponential(min(z, 60.0)) * (z > -60)


@vector_kernel
def _fill_choice(odds: Floats, shift: float, x: Floats) -> tuple[float, float, float]:
    """The sums of x, 1 - x and their product. Near x = 1, a 1 - x by subtraction would stall Newton's method."""
    total = left = slope = 0.0
    for t in range(x.size):
        inverse = 1 / (odds[t] + shift)
        chance, rest = odds[t] * inverse, shift * inverse
        x[t] = chance
        total += chance
        left += rest
        slope += chance * rest
    return total, left, slope


@kernel
def soft_top(score: Floats, count: int, temperature: float, cut: float, odds: Floats, x: Floats) -> float:
    """Fill x = sigmoid((score - cut) / temperature), with the cut such that sum(x) = count < len(x).

    Starts from `cut` and returns the one found. `odds` is scratch.
    """
    low, high = math.inf, -math.inf
    for value in score:
        low, high = min(low, value), max(high, value)
    low, high = low - 40 * temperature, high + 40 * temperature
    cut, anchor, size = min(max(cut, low), high), math.inf, score.size
    for _ in range(200):
        if abs(cut - anchor) > 20 * temperature:  # nearby cuts reuse the exponentials
            anchor = cut
            _fill_odds(score, anchor, temperature, odds)
        total, left, slope = _fill_choice(odds, math.exp((cut - anchor) / temperature), x)
        if abs(total - count) < 1e-7:
            break
        low, high = (cut, high) if total > count else (low, cut)
        inside, outside = max(total, 1e-30), max(left, 1e-30)  # Newton on the logit of the mean x
        logit = math.log(inside * (size - count) / (outside * count))
        cut += temperature * logit * inside * outside / (size * max(slope, 1e-300))
        if not low < cut < high:
            cut = (low + high) / 2
    return cut


Terms = tuple[float, float, float, float, float]
"""The fraction, the part of its energy that a twin may spend, the band, the temperature and the bias step."""


class Workspace:
    """What each twin keeps between bids, in its row: `warm` holds ln(1 / lam), the cut, and the slots whose ln a is
    known.
    """

    def __init__(self, twins: int, horizon: int) -> None:
        self.warm, self.slot_bias = np.zeros((twins, 3)), np.zeros((twins, horizon))
        self._arrays = self.warm, np.empty((twins, horizon)), self.slot_bias, np.empty((WORK_ROWS, horizon))

    def bid(self, buyers: Buyers, prices: Floats, terms: Terms) -> tuple[Floats, Floats]:
        """x, and the answers to `BandPrices`."""
        twins, slots = len(self.warm), prices.size
        x, answers = np.zeros((twins, slots)), np.zeros((twins, 2 * slots + BAND_SCALARS))
        _bid_for_band(buyers, prices, terms, self._arrays, x, answers)
        return x, answers


@kernel
def _bid_for_band(
    buyers: Buyers, prices: Floats, terms: Terms, space: tuple[Floats, ...], x: Floats, answers: Floats
) -> None:
    snr, need, energy_slots, served = buyers
    warm, log_snr, slot_bias, work = space
    fraction, energy_part, _, _, _ = terms
    for row in range(len(answers)):
        if served[row]:
            buyer = snr[row], fraction * need[row], max(paid_slots(energy_slots[row], energy_part, prices.size), 1)
            _bid(buyer, prices, terms, (warm[row], log_snr[row], slot_bias[row], work), x[row], answers[row])


@kernel
def _bid(
    buyer: tuple[Floats, float, int],
    prices: Floats,
    terms: Terms,
    own: tuple[Floats, ...],
    x: Floats,
    answer: Floats,
) -> None:
    """One twin's cheapest widths that carry `need` nats.

    With a = snr and q = prices / lam, w = x a u / (1 - u) carries w y nats, and lam is found by a bracketed
    Newton iteration. x is 1, or a soft choice by ln(a u) if `allowance` is less than the slots.
    """
    snr, need, allowance = buyer
    _, _, band, temperature, bias_step = terms
    warm, log_snr, slot_bias, work = own
    size = prices.size
    soft = allowance < size
    target = within_reach(snr[:size], need, band, allowance)
    if target < need:
        answer[SHORT], answer[OVERSHOOT] = 1.0, math.log(need / target)
    target *= 1 + MARGIN
    full, y, score = work[FULL], work[Y], work[SCORE, :size]
    for t in range(size):
        x[t] = 1.0
    if soft:
        for t in range(int(warm[2]), size):
            log_snr[t] = math.log(snr[t])
        warm[2] = warm[2] if warm[2] > size else size
    log_mu, low, high = warm[0], -math.inf, math.inf
    mu = softness = 1.0
    for _ in range(300):
        mu = math.exp(log_mu)
        cost, worth = respond(snr, prices, mu, work)
        if soft:  # scaled so that the temperature is a relative change in price, at any snr
            softness = temperature * (cost / worth if cost > 0 else 1.0)
            for t in range(size):
                score[t] = log_snr[t] - y[t] + (softness * slot_bias[t] if bias_step else 0.0)
            warm[1] = soft_top(score, allowance, softness, warm[1], work[ODDS], x)
        nats, growth, shifting = _carried(x, prices, mu, work)
        growth += shifting / softness
        if abs(nats - target) < (1e-4 if soft else 1e-8) * target or high - low < 1e-14:
            break
        low, high = (log_mu, high) if nats > target else (low, log_mu)
        step = -0.9 if nats < target else 3.0
        if growth > 0 and nats > 0:  # Newton on sqrt(mu), in which ln nats is nearly linear at any snr
            step = min(max(math.log(nats / target) * nats / (2 * growth), -0.9), 3.0)
        log_mu += 2 * math.log1p(step)
        if not low < log_mu < high:
            log_mu = (low + high) / 2
    warm[0] = log_mu

    # A slot that adds less than this is not worth its energy, and the twin's margin covers the loss.
    undecided = _fill_widths(x, 1e-8 * target / size, 1 / softness, work, answer)
    for t in range(size):
        score[t] = full[t] * y[t] - full[t] * prices[t] * mu  # a slot's worth less its cost, in nats
    for t in range(size if bias_step else 0):
        slot_bias[t] += bias_step * x[t]
    answer[BOUND] = (need - top_sum(score, allowance)) / mu
    answer[WEIGHT], answer[SEATS] = need / mu, allowance / size
    if soft:
        answer[SOFT], answer[UNDECIDED] = 1.0, undecided / min(allowance, size - allowance)


@kernel
def sample_slots(presence: Floats, allowance: Ints, phases: Floats, taken: Bools) -> None:
    """Each twin takes each slot with the chance x, and at most `allowance` in all.

    One random phase decides them all, so a twin's slots are evenly spread and differ from the others'.
    """
    for row in range(phases.size):
        phase, left = phases[row], allowance[row]
        for t in range(presence.shape[1]):
            phase += presence[row, t]
            taken[row, t] = phase >= 1 and left > 0
            if taken[row, t]:
                phase, left = phase - 1, left - 1


@kernel
def _covariance(x: Floats, first: Floats, second: Floats) -> float:
    """Sum of x (1 - x) first (second - its weighted mean): how sum(x first) moves as scores move by second."""
    total = first_sum = second_sum = product = 0.0
    for t in range(x.size):
        weight = x[t] * (1 - x[t])
        total += weight
        first_sum += weight * first[t]
        second_sum += weight * second[t]
        product += weight * first[t] * second[t]
    return product - first_sum * second_sum / total if total > 1e-300 else 0.0


@kernel
def bid_for_slots(
    cost: Floats, needed: Ints, prices: Floats, temperature: float, space: tuple[Floats, ...], answers: Floats
) -> None:
    """Fill the answers to `SlotPrices`, one twin after another. One that is not served has `needed` 0.

    `space` has a row of warm starts for each twin, and two rows of scratch.
    """
    warm, work = space
    score, odds = work[0, : prices.size], work[1, : prices.size]
    for row in range(len(answers)):
        if needed[row]:
            _bid_for_slots((cost[row], needed[row]), prices, temperature, (warm[row], score, odds), answers[row])


@kernel
def _bid_for_slots(
    buyer: tuple[Floats, int], prices: Floats, temperature: float, own: tuple[Floats, ...], answer: Floats
) -> None:
    """With e = cost, a slot's energy over the budget, x is a soft choice of `needed` slots by -(p + nu e), and
    nu is the least in [0, 1] with e.x <= 1. `warm` holds nu and the cut between calls.
    """
    cost, needed = buyer
    warm, score, odds = own
    size = prices.size
    x, e = answer[:size], cost[:size]
    nu, low, high = warm[0], -1.0, 2.0
    spent = 0.0
    for _ in range(100):
        warm[0] = nu
        for t in range(size):
            score[t] = -prices[t] - nu * e[t]
        if needed < size:
            warm[1] = soft_top(score, needed, temperature, warm[1], odds, x)
        else:
            for t in range(size):
                x[t] = 1.0
        spent = 0.0
        for t in range(size):
            spent += x[t] * e[t]
        if abs(spent - 1) < 1e-5 or (nu == 0 and spent < 1) or (nu == 1 and spent > 1):
            break
        low, high = (nu, high) if spent > 1 else (low, nu)
        nu += math.log(spent) * spent * temperature / max(_covariance(x, e, e), 1e-200)
        nu = min(max(nu, 0.0), 1.0)
        if not low < nu < high:
            nu = (max(low, 0.0) + min(high, 1.0)) / 2
    answer[SLOT_BOUND] = -top_sum(score, needed) - warm[0]
    answer[EXCESS] = max(0.0, spent - 1)
