"""The cheapest widths that carry a twin's demand at the posted prices. No row reads another.

docs/solvers.md derives the equations. With a = snr, mu = 1 / lambda and q = mu price, a slot's efficiency y solves
y - 1 + u = q, where u = exp(-y). The twin then buys the width w = x a u / (1 - u), which carries w y nats.
x is 1, or a soft choice by ln(a u) if the twin's energy does not pay for every slot.
"""

import math
from typing import NamedTuple

import numpy as np

from policies.arrays import Bools, Floats, Records, record_type
from policies.federation.band_kernels import Buyers, paid_slots
from policies.federation.band_twin import MARGIN
from policies.federation.reach import top_sum, within_reach
from policies.jit import kernel, vector_kernel
from policies.solvers.price.messages import (
    BAND_SCALARS,
    BOUND,
    OVERSHOOT,
    SEATS,
    SHORT,
    SOFT,
    UNDECIDED,
    WEIGHT,
    BandPrices,
)
from policies.solvers.price.soft_choice import exponential, soft_top

WARM_START = record_type("log_mu", "cut")
"""Where a twin's last searches ended, and its next ones start: ln mu, and the cut of its soft choice."""


class Response(NamedTuple):
    """By slot, for one twin at one mu, and at x = 1.

    Kernels index its fields in place, since Numba would count references to an array that is given a local name.
    """

    y: Floats
    u: Floats
    one_less_u: Floats
    """Kept apart, since the subtraction would lose its digits at a low price."""
    width: Floats
    drift: Floats
    """dy / d ln q."""
    slope: Floats
    """-dw / d ln q."""


def bid_for_band(
    buyers: Buyers, warm: Records, slot_bias: Floats, asked: BandPrices, energy_part: float, tolerance: float = 1e-4
) -> tuple[Floats, Floats]:
    """Each twin's x and its answer, if it may spend `energy_part` of its energy.

    It updates `warm`. It reads and updates `slot_bias` only if there is a bias step.
    A soft choice carries the demand to the relative `tolerance`.
    """
    twins, slots = len(warm), asked.prices.size
    presence, answers = np.zeros((twins, slots)), np.zeros((twins, 2 * slots + BAND_SCALARS))
    _bid(
        buyers.snr,
        buyers.need,
        buyers.energy_slots,
        buyers.served,
        warm,
        slot_bias,
        asked.prices,
        asked.fraction,
        asked.band,
        asked.temperature,
        asked.bias_step,
        energy_part,
        tolerance,
        presence,
        answers,
    )
    return presence, answers


@kernel
def _bid(
    snrs: Floats,
    needs: Floats,
    energy_slots: Floats,
    served: Bools,
    warm: Records,
    slot_bias: Floats,
    prices: Floats,
    fraction: float,
    band: float,
    temperature: float,
    bias_step: float,
    energy_part: float,
    tolerance: float,
    presence: Floats,
    answers: Floats,
) -> None:
    slots = prices.size
    response, x, surplus = empty_response(slots), np.empty(slots), np.empty(slots)
    log_snr, score, odds = np.empty(slots), np.empty(slots), np.empty(slots)
    width, y = response.width, response.y
    for row in range(len(answers)):
        if not served[row]:
            continue
        snr, need, start = snrs[row, :slots], fraction * needs[row], warm[row]
        allowance = max(paid_slots(energy_slots[row], energy_part, slots), 1)
        reach, soft = within_reach(snr, need, band, allowance), allowance < slots
        target = reach * (1 + MARGIN)
        for t in range(slots):
            x[t], log_snr[t] = 1.0, np.log(snr[t]) if soft else 0.0

        # Search for the mu at which the widths carry the target. A higher mu buys less.
        low, high, mu, softness = -math.inf, math.inf, 1.0, 1.0
        for _ in range(300):
            mu = np.exp(start.log_mu)
            cost, worth = respond(snr, prices, mu, response)
            if soft:  # scaled so that the temperature is a relative change in price, at any snr
                softness = temperature * (cost / worth if cost > 0 else 1.0)
                for t in range(slots):
                    score[t] = log_snr[t] - y[t] + (softness * slot_bias[row, t] if bias_step else 0.0)
                start.cut = soft_top(score, allowance, softness, start.cut, odds, x)
            nats, by_widths, by_choice = _carried(x, prices, mu, response)
            if abs(nats - target) < (tolerance if soft else 1e-8) * target or high - low < 1e-14:
                break
            low, high = (start.log_mu, high) if nats > target else (low, start.log_mu)
            stepped = start.log_mu + _newton_step(nats, target, by_widths + by_choice / softness)
            start.log_mu = stepped if low < stepped < high else (low + high) / 2

        # A slot that adds less than this is not worth its energy, and the twin's margin covers the loss.
        least_nats = 1e-8 * target / slots
        undecided = _answer_by_slot(x, least_nats, 1 / softness, response, answers, row)
        for t in range(slots):
            presence[row, t] = x[t]
            surplus[t] = width[t] * y[t] - width[t] * prices[t] * mu  # in nats
            if bias_step:
                slot_bias[row, t] += bias_step * x[t]
        answers[row, BOUND] = (need - top_sum(surplus, allowance)) / mu
        answers[row, WEIGHT], answers[row, SEATS] = need / mu, allowance / slots
        if soft:
            answers[row, SOFT], answers[row, UNDECIDED] = 1.0, undecided / min(allowance, slots - allowance)
        if reach < need:
            answers[row, SHORT], answers[row, OVERSHOOT] = 1.0, math.log(need / reach)


@kernel
def empty_response(slots: int) -> Response:
    rows = np.zeros((6, slots))
    return Response(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5])


@vector_kernel
def respond(snr: Floats, prices: Floats, mu: float, at: Response) -> tuple[float, float]:
    """Set the response `at` mu. Returns what its widths cost, sum(w q), and what the slots are worth, sum(a u).

    In one loop each slot would wait on a long chain of results, so there are several short ones.
    """
    for t in range(prices.size):  # a first guess, from a series
        q = prices[t] * mu
        s = math.sqrt(2 * min(q, 2.0))
        at.one_less_u[t] = s * (1 + s * (-1 / 3 + s * (1 / 36 + s * (1 / 270 + s * (1 / 4320 - s * (1 / 17010))))))
        at.y[t] = q + (at.one_less_u[t] if q < 2 else 1.0)
    for t in range(prices.size):
        at.u[t] = exponential(-at.y[t]) * (at.y[t] < 700)  # a clipped u would not fall, and mislead Newton's method
    for t in range(prices.size):  # one step of Halley's method, which lowers y by a d of at most 0.053
        q, guessed_y, guessed_u, series = prices[t] * mu, at.y[t], at.u[t], at.one_less_u[t]
        error = guessed_y - 1 + guessed_u - q
        d = error * (1 - guessed_u) / ((1 - guessed_u) * (1 - guessed_u) - error * guessed_u / 2)
        exp_d = 1 + d + d * d * (1 / 2 + d * (1 / 6) + d * d * (1 / 24 + d * (1 / 120) + d * d * (1 / 720)))
        stepped_u, exact = guessed_u * exp_d, q < 0.005  # there the series needs no step
        at.y[t] = guessed_y if exact else guessed_y - d
        at.u[t] = 1 - series if exact else stepped_u
        at.one_less_u[t] = series if exact else 1 - stepped_u
    for t in range(prices.size):
        value, inverse, q = snr[t] * at.u[t], 1 / at.one_less_u[t], prices[t] * mu
        width, drift = value * inverse, q * inverse
        at.width[t], at.drift[t], at.slope[t] = width, drift, width * drift * inverse
    cost = worth = 0.0
    for t in range(prices.size):
        cost += at.width[t] * (prices[t] * mu)
        worth += snr[t] * at.u[t]
    return cost, worth


@vector_kernel
def _carried(x: Floats, prices: Floats, mu: float, at: Response) -> tuple[float, float, float]:
    """The nats on x, and their derivative by -ln mu: through the widths, and through x times its softness."""
    nats = by_widths = weights = weighted_nats = weighted_drift = product = 0.0
    for t in range(prices.size):
        carried, weight = at.width[t] * at.y[t], x[t] * (1 - x[t])
        nats += x[t] * carried
        by_widths += x[t] * at.slope[t] * prices[t]
        weights += weight
        weighted_nats += weight * carried
        weighted_drift += weight * at.drift[t]
        product += weight * carried * at.drift[t]
    return nats, by_widths * mu, product - weighted_nats * weighted_drift / weights if weights > 1e-300 else 0.0


@kernel
def _newton_step(nats: float, target: float, growth: float) -> float:
    """The change in ln mu. The step is on sqrt(mu), in which ln nats is nearly linear at any snr."""
    step = -0.9 if nats < target else 3.0
    if growth > 0 and nats > 0:
        step = min(max(np.log(nats / target) * nats / (2 * growth), -0.9), 3.0)
    return 2 * math.log1p(step)


@vector_kernel
def _answer_by_slot(
    x: Floats, least_nats: float, sharpness: float, at: Response, answers: Floats, row: int
) -> float:
    """Set a twin's widths, where they carry more than `least_nats`, and its slopes. Returns sum x (1 - x)."""
    slots, undecided = x.size, 0.0
    for t in range(slots):
        undecided += x[t] * (1 - x[t])
    for t in range(slots):
        answers[row, t] = x[t] * at.width[t] * (x[t] * at.width[t] * at.y[t] > least_nats)
    for t in range(slots):
        answers[row, slots + t] = x[t] * (at.slope[t] + at.width[t] * (1 - x[t]) * at.drift[t] * sharpness)
    return undecided
