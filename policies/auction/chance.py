"""A twin buys its chance of finishing: how wide should its next slots be, at this price?

A width w is a share of the band. On the SNR a of the whole band it carries w min(ln(1 + a / w), most) nats in a
slot. Worths and prices are in uploads: at a price of 0.1, ten slots of the whole band cost one upload.
"""

import math
from typing import NamedTuple

from policies.arrays import Floats
from policies.jit import kernel
from policies.radio import share_nats

SLOT_DOUBT = 0.5
"""The relative deviation of what one slot will carry, since its fading and its grant are not known yet."""


class Coming(NamedTuple):
    """The slots that a twin plans to send in: their `usual` SNR, their `least`, and the `variance` of ln(usual)."""

    usual: float
    least: float
    variance: float


@kernel
def elasticity(width: float, snr: float, most: float) -> float:
    """The percent more that 1% more width carries. The rest of 1 is what 1% more SNR would carry."""
    efficiency = math.log1p(snr / width)
    return 1 - snr / (snr + width) / efficiency if efficiency < most else 1.0


@kernel
def width_for(nats: float, snr: float, most: float) -> float:
    """The inverse of `share_nats`, by Newton's method on y = ln(1 + snr / w). Infinite beyond the band."""
    if share_nats(1.0, snr, most) < nats:
        return math.inf
    y = 2 * math.log(snr / nats) + 1e-9
    for _ in range(4):
        y += math.log(math.expm1(y) / y * nats / snr) / (1 / math.expm1(-y) + 1 / y)
    return 1.0001 * nats / min(y, most)


@kernel
def best_slots(snr: float, mean_snr: float, quantiles: Floats, memory: float, part: float) -> Coming:
    """The best `part` of the coming slots, given the present `snr`, and the `quantiles` of the SNR over its mean.

    A coming amplitude is m x the present one + (1 - m) x that of a random quantile, where m is the `memory`.
    """
    first, power, amplitude, best = int(quantiles.size * (1 - part)), 0.0, 0.0, 0.0
    for place, quantile in enumerate(quantiles):
        power, amplitude = power + quantile / quantiles.size, amplitude + math.sqrt(quantile) / quantiles.size
        best += math.sqrt(quantile) / (quantiles.size - first) if place >= first else 0.0
    kept, fresh = memory * math.sqrt(snr), (1 - memory) * math.sqrt(mean_snr)
    usual, least = (kept + fresh * best) ** 2, (kept + fresh * math.sqrt(quantiles[first])) ** 2
    variance = 4 * memory * (1 - memory) * mean_snr * max(power - amplitude**2, 0.0) / usual
    return Coming(usual, least if part < 1 else 0.0, variance)


@kernel
def buy(nats: float, slots: float, coming: Coming, most: float, price: float) -> tuple[float, float]:
    """The width for each of so many slots, and what one more nat is then worth: the slope of the chance P.

    P = logistic(ln(slots x share_nats(w) / nats) / s), where
    s^2 = variance (1 - elasticity)^2 + SLOT_DOUBT^2 / slots.
    Bisection finds the w with the most P - price x slots x w. If even that is a loss, it finds the most P / w.
    """
    low, high = min(nats / slots / min(most, 30.0), 1.0) / 2, 1.0
    width = chance = doubt = 0.0
    for _ in range(8):
        width = math.sqrt(low * high)
        gain = elasticity(width, coming.usual, most)
        doubt = math.sqrt(coming.variance * (1 - gain) ** 2 + SLOT_DOUBT**2 / slots)
        shortfall = math.log(nats / (slots * share_nats(width, coming.usual, most)))
        chance = 1 / (1 + math.exp(min(shortfall / doubt, 40.0)))
        if (1 - chance) * gain / doubt > min(price * slots * width / chance, 1.0):
            low = width
        else:
            high = width
    return width, chance * (1 - chance) / (doubt * nats)
