"""Splitting one slot's band for the greatest weighted sum of rates.

A share w carries w min(ln(1 + snr / w), most) nats, where `most` is infinite on the paper's link.
"""

import math

import numpy as np

from policies.arrays import Bools, Floats
from policies.jit import kernel

LEAST_SHARE = 0.01
"""Of an equal share. Less is not worth a slot's energy."""


def carried_nats(share: Floats, snr: Floats, most: Floats) -> Floats:
    nats: Floats = share * np.minimum(np.log1p(snr / np.maximum(share, 1e-100)), most)
    return nats


def shares_by_weight(snr: Floats, weights: Floats, most: Floats) -> Floats:
    return without_slivers(best_shares(snr, weights, most))


def shares_within_backlogs(snr: Floats, weights: Floats, most: Floats, nats: Floats) -> Floats:
    """As `shares_by_weight`, where a user has only so many `nats` to send. If all fit, the rest is a margin."""
    enough = _enough(snr, nats, most)
    if enough.sum() <= 1:
        filled: Floats = enough / enough.sum()
        return filled
    share = _best_shares_within(snr, weights, most, enough)
    return without_slivers(share, share >= enough / 2)


def without_slivers(share: Floats, kept: Bools | None = None) -> Floats:
    """The band filled without the shares that are too small to be worth sending on, but for those `kept`."""
    is_sliver = share < LEAST_SHARE / share.size
    share[is_sliver if kept is None else is_sliver & ~kept] = 0
    filled: Floats = share / share.sum()
    return filled


@kernel
def trimmed(share: Floats, snr: Floats, nats: Floats, most: Floats) -> Floats:
    """Each share cut to what carries its user's last `nats`, and the others scaled up to fill the band."""
    cut, ending = share.copy(), np.zeros(share.size, dtype=np.bool_)
    for m in range(share.size):
        if share[m] > 0 and share[m] * min(math.log1p(snr[m] / share[m]), most[m]) > nats[m]:
            cut[m], ending[m] = least_share(snr[m], nats[m], most[m], share[m]), True
    others = cut[~ending].sum()
    return np.where(ending, cut, cut * (1 - cut[ending].sum()) / others) if others > 0 else share


@kernel
def least_share(snr: float, nats: float, most: float, widest: float) -> float:
    """The share that just carries `nats`, to a millionth of the `widest`, or that if no less will do."""
    short, enough = 0.0, widest
    for _ in range(20):
        middle = (short + enough) / 2
        short, enough = (short, middle) if middle * min(math.log1p(snr / middle), most) > nats else (middle, enough)
    return enough


@kernel
def _enough(snr: Floats, nats: Floats, most: Floats) -> Floats:
    """The share that carries each user's `nats`, or 2 if even that would not."""
    return np.array([least_share(snr[m], nats[m], most[m], 2.0) for m in range(snr.size)])


@kernel
def implied_weights(snr: Floats, share: Floats) -> Floats:
    """The weights for which `share` is the best split."""
    return np.array([1 / _slope(np.log1p(snr[m] / share[m])) for m in range(snr.size)])


@kernel
def best_shares(snr: Floats, weights: Floats, most: Floats) -> Floats:
    """The w that adds up to 1 and maximises the weighted sum of the nats."""
    return _best_shares_within(snr, weights, most, np.full(snr.size, np.inf))


@kernel
def _best_shares_within(snr: Floats, weights: Floats, most: Floats, widest: Floats) -> Floats:
    """The same with no w over its `widest`. Those add up to more than 1.

    Bisection finds the logarithm of the band's price. A user at its `most` wants all or nothing of some band as the
    price passes its own, so the answer lies between those on the two sides.
    """
    one_wants_all, all_want_widest, high = -math.inf, math.inf, -math.inf
    for m in range(snr.size):
        alone, shared = math.log1p(snr[m]), math.log1p(snr[m] * snr.size)
        wants_all = np.log(weights[m] * _slope(min(alone, most[m])))
        all_want_widest = min(all_want_widest, wants_all)
        one_wants_all = max(one_wants_all, wants_all) if widest[m] >= 1 else one_wants_all
        high = max(high, np.log(weights[m] * (_slope(shared) if shared < most[m] else most[m] * 1.001)))
    low, share = max(one_wants_all, all_want_widest), np.empty(snr.size)  # at high nobody wants over an equal share
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if _want(snr, weights, most, widest, middle, share) > 1 else (low, middle)
    if most.min() < math.inf:
        less = np.empty(snr.size)
        over, under = _want(snr, weights, most, widest, low, share), _want(snr, weights, most, widest, high, less)
        if over > 1 > under:
            share = less + (share - less) * ((1 - under) / (over - under))
    return share / float(share.sum())


@kernel
def _want(snr: Floats, weights: Floats, most: Floats, widest: Floats, log_price: float, share: Floats) -> float:
    """Set the shares that users want, and give their sum. Each y = ln(1 + snr / w) has the slope price / weight."""
    for m in range(snr.size):
        q = np.exp(log_price) / weights[m]
        y = q + 1 if q > 1 else math.sqrt(2 * q) + q / 3
        for _ in range(3):
            y += (_slope(y) - q) / math.expm1(-y)
        share[m] = min(snr[m] / np.expm1(min(y, most[m])), widest[m]) if q <= most[m] else 0.0
    return float(share.sum())


@kernel
def _slope(y: float) -> float:
    """d rate / d w at the efficiency y."""
    return y + math.expm1(-y) if y > 1e-4 else y * y / 2 * (1 - y / 3)


def load_kernels() -> None:
    ones = np.ones(2)
    trimmed(shares_by_weight(ones, implied_weights(ones, ones), ones), ones, ones, ones)
    shares_within_backlogs(ones, ones, ones, ones)
