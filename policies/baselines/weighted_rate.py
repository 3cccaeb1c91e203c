"""Splitting one slot's band for the greatest weighted sum of rates."""

import math

import numpy as np

from policies.arrays import Floats
from policies.jit import kernel

LEAST_SHARE = 0.01
"""Of an equal share. Less is not worth a slot's energy."""


def shares_by_weight(snr: Floats, weights: Floats) -> Floats:
    return without_slivers(best_shares(snr, weights))


def without_slivers(share: Floats) -> Floats:
    """The band filled without the shares that are too small to be worth sending on."""
    share[share * share.size < LEAST_SHARE] = 0
    filled: Floats = share / share.sum()
    return filled


@kernel
def trimmed(share: Floats, snr: Floats, nats: Floats) -> Floats:
    """Each share cut to what carries its user's last `nats`, and the others scaled up to fill the band."""
    cut, ending = share.copy(), np.zeros(share.size, dtype=np.bool_)
    for m in range(share.size):
        if share[m] > 0 and share[m] * math.log1p(snr[m] / share[m]) > nats[m]:
            cut[m], ending[m] = least_share(snr[m], nats[m], share[m]), True
    others = cut[~ending].sum()
    return np.where(ending, cut, cut * (1 - cut[ending].sum()) / others) if others > 0 else share


@kernel
def least_share(snr: float, nats: float, most: float) -> float:
    """The share that just carries `nats`, to a millionth of `most`, or `most` if no less will do."""
    short, enough = 0.0, most
    for _ in range(20):
        middle = (short + enough) / 2
        short, enough = (short, middle) if middle * math.log1p(snr / middle) > nats else (middle, enough)
    return enough


@kernel
def implied_weights(snr: Floats, share: Floats) -> Floats:
    """The weights for which `share` is the best split."""
    return np.array([1 / _slope(np.log1p(snr[m] / share[m])) for m in range(snr.size)])


@kernel
def best_shares(snr: Floats, weights: Floats) -> Floats:
    """The w that adds up to 1 and maximises sum(weights w ln(1 + snr / w)).

    At a price p, each y = ln(1 + snr / w) solves y - 1 + exp(-y) = p / weight. Bisection finds ln p.
    """
    low = high = -math.inf  # at low someone wants the whole band, and at high nobody wants over an equal share
    for m in range(snr.size):
        low = max(low, np.log(weights[m] * _slope(math.log1p(snr[m]))))
        high = max(high, np.log(weights[m] * _slope(math.log1p(snr[m] * snr.size))))
    share = np.empty(snr.size)
    for _ in range(40):
        middle = (low + high) / 2
        for m in range(snr.size):
            q = np.exp(middle) / weights[m]
            y = q + 1 if q > 1 else math.sqrt(2 * q) + q / 3
            for _ in range(3):
                y += (_slope(y) - q) / math.expm1(-y)
            share[m] = snr[m] / np.expm1(y)
        low, high = (middle, high) if share.sum() > 1 else (low, middle)
    return share / float(share.sum())


@kernel
def _slope(y: float) -> float:
    """d rate / d w at the efficiency y."""
    return y + math.expm1(-y) if y > 1e-4 else y * y / 2 * (1 - y / 3)


def load_kernels() -> None:
    ones = np.ones(2)
    trimmed(shares_by_weight(ones, implied_weights(ones, ones)), ones, ones)
