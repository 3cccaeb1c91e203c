"""One twin's best answer to posted prices. docs/solvers.md derives the equations."""

import math

import numpy as np

from policies.arrays import Floats
from policies.federation.band_twin import MARGIN, REACH
from policies.jit import kernel
from policies.solvers.price.messages import BOUND, EXCESS, OVERSHOOT, SHORT, SLOT_BOUND, SOFT, UNDECIDED, WEIGHT


@kernel
def efficiency(q: float) -> tuple[float, float, float]:
    """Solve y - 1 + exp(-y) = q. Returns y, u = exp(-y) and 1 - u, the last without cancellation."""
    y = q + 1
    if q < 2:
        s = math.sqrt(2 * q)
        y = s * (1 + s * (1 / 6 + s * (1 / 36 + s * (1 / 270 + s * (1 / 4320 - s / 17010)))))
        if s < 0.1:
            return y, 1 - (y - q), y - q
    u = math.exp(-y)
    error = y - 1 + u - q
    d = error * (1 - u) / ((1 - u) ** 2 - error * u / 2)  # one Halley step, at most 0.053
    u *= 1 + d * (1 + d * (1 / 2 + d * (1 / 6 + d * (1 / 24 + d * (1 / 120 + d / 720)))))
    return y - d, u, 1 - u


@kernel
def soft_top(score: Floats, count: int, temperature: float, cut: float, x: Floats) -> float:
    """Fill x = sigmoid((score - cut) / temperature), with the cut such that sum(x) = count < len(x).

    Starts from `cut` and returns the one found.
    """
    size = score.size
    low, high = score.min() - 40 * temperature, score.max() + 40 * temperature
    cut = min(max(cut, low), high)
    odds = np.empty(size)
    anchor = math.inf
    for _ in range(200):
        if abs(cut - anchor) > 20 * temperature:  # nearby cuts reuse the exponentials
            anchor = cut
            for t in range(size):
                z = (score[t] - anchor) / temperature
                odds[t] = math.exp(min(z, 60.0)) if z > -60 else 0.0
        shift = math.exp((cut - anchor) / temperature)
        total = slope = 0.0
        for t in range(size):
            x[t] = odds[t] / (odds[t] + shift)
            total += x[t]
            slope += x[t] * (1 - x[t])
        if abs(total - count) < 1e-7:
            break
        low, high = (cut, high) if total > count else (low, cut)
        cut += temperature * math.log(max(total, 1e-30) / count) * total / max(slope, 1e-300)
        if not low < cut < high:
            cut = (low + high) / 2
    return cut


@kernel
def top_sum(values: Floats, count: int) -> float:
    """The sum of the `count` largest values."""
    if 2 * count > values.size:
        return float(values.sum()) + top_few(-values, values.size - count)
    return top_few(values, count)


@kernel
def top_few(values: Floats, count: int) -> float:
    """As `top_sum`, by insertion, which is fastest for a small count."""
    if count == 0:
        return 0.0
    best = np.full(count, -math.inf)
    for value in values:
        if value > best[0]:
            place = 0
            while place + 1 < count and best[place + 1] < value:
                best[place] = best[place + 1]
                place += 1
            best[place] = value
    return float(best.sum())


@kernel
def bid_for_band(
    snr: Floats,
    prices: Floats,
    need: float,
    band: float,
    allowance: int,
    temperature: float,
    conviction: float,
    leaning: Floats,
    warm: Floats,
    x: Floats,
    answer: Floats,
) -> None:
    """Fill x and the answer to `BandPrices`: the cheapest widths that carry `need` nats.

    With a = snr and q = prices / lam, w = x a u / (1 - u) carries w y nats, and lam is found by a bracketed
    Newton iteration. x is 1, or a soft choice by ln(a u) if `allowance` is less than the slots.
    `warm` holds ln(1 / lam) and the cut between calls.
    """
    size = prices.size
    soft = allowance < size
    target = _within_reach(snr[:size], need, band, min(allowance, size))
    if target < need:
        answer[SHORT], answer[OVERSHOOT] = 1.0, math.log(need / target)
    target *= 1 + MARGIN
    work = np.empty((7, size))
    full, y, slope, drift, score, carried, log_snr = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5],
        work[6],
    )
    for t in range(size):
        x[t] = 1.0
        log_snr[t] = math.log(snr[t]) if soft else 0.0
    log_mu, low, high = warm[0], -math.inf, math.inf
    mu = softness = 1.0
    for _ in range(300):
        mu = math.exp(log_mu)
        cost = worth = 0.0
        for t in range(size):
            q = prices[t] * mu
            y[t], u, v = efficiency(q)
            inverse = 1 / v
            full[t] = snr[t] * u * inverse  # the width at x = 1
            carried[t] = full[t] * y[t]
            drift[t] = q * inverse  # dy / d ln q
            slope[t] = full[t] * drift[t] * inverse
            cost += full[t] * q
            worth += snr[t] * u
        if soft:  # scaled so that the temperature is a relative change in price, at any snr
            softness = temperature * (cost / worth if cost > 0 else 1.0)
            for t in range(size):
                score[t] = log_snr[t] - y[t] + (softness * leaning[t] if conviction else 0.0)
            warm[1] = soft_top(score, allowance, softness, warm[1], x)
        nats = growth = 0.0  # growth is d nats / d ln lam
        for t in range(size):
            nats += x[t] * carried[t]
            growth += x[t] * slope[t] * prices[t] * mu
        if soft:
            growth += _covariance(x, carried, drift) / softness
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

    undecided = 0.0
    for t in range(size):
        score[t] = carried[t] - full[t] * prices[t] * mu  # a slot's worth less its cost, in nats
        # A slot that adds so little is not worth its energy, and the twin's margin covers the loss.
        answer[t] = x[t] * full[t] if x[t] * carried[t] * size > 1e-8 * target else 0.0
        answer[size + t] = x[t] * (slope[t] + full[t] * (1 - x[t]) * drift[t] / softness)
        undecided += x[t] * (1 - x[t])
        if conviction:
            leaning[t] += conviction * x[t]
    answer[BOUND] = (need - top_sum(score, min(allowance, size))) / mu
    answer[WEIGHT] = need / mu
    if soft:
        answer[SOFT], answer[UNDECIDED] = 1.0, undecided / min(allowance, size - allowance)


@kernel
def _within_reach(snr: Floats, need: float, band: float, allowance: int) -> float:
    """`need`, or what the whole band would carry in the best slots if that is less."""
    total = 0.0
    for t in range(allowance):  # most twins are far from their limit, and leave after a few slots
        total += band * math.log1p(snr[t] / band)
        if total * REACH >= need:
            return need
    return min(need, REACH * band * top_sum(np.log1p(snr / band), allowance))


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
    cost: Floats, prices: Floats, needed: int, temperature: float, warm: Floats, answer: Floats
) -> None:
    """Fill the answer to `SlotPrices`.

    With e = cost, a slot's energy over the budget, x is a soft choice of `needed` slots by -(p + nu e), and
    nu is the least in [0, 1] with e.x <= 1. `warm` holds nu and the cut between calls.
    """
    size = prices.size
    x, e = answer[:size], cost[:size]
    score = np.empty(size)
    nu, low, high = warm[0], -1.0, 2.0
    spent = 0.0
    for _ in range(100):
        warm[0] = nu
        for t in range(size):
            score[t] = -prices[t] - nu * e[t]
        if needed < size:
            warm[1] = soft_top(score, needed, temperature, warm[1], x)
        else:
            x[:] = 1.0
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
    answer[SLOT_BOUND] = -top_few(score, needed) - warm[0]
    answer[EXCESS] = max(0.0, spent - 1)
