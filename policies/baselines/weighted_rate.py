"""Splitting one slot's band for the greatest weighted sum of rates.

A share w carries w min(ln(1 + snr / w), most) nats, where `most` is infinite on the paper's link.
"""

import math

import numpy as np

from policies.arrays import Record, Records, record_type
from policies.jit import kernel
from policies.radio import share_nats
from policies.view import View

LEAST_SHARE = 0.01
"""Of an equal share. Less is not worth a slot's energy."""
STEPS = 2**20
"""The least share that carries some nats is found to one part in so many."""
CLOSE = 1e-12

CLAIM = record_type("snr weight most nats widest share wanted_below", bools="is_kept")
"""One user in a split: its SNR on the whole band, its `nats` to send, and the `widest` share that it may get.

Its share `is_kept` even if that is a sliver.
"""


@kernel
def claims_of(view: View) -> Records:
    """On the reported gains, and with the weights of the classes."""
    claims = np.zeros(view.users.size, CLAIM)
    for place, user in enumerate(view.users):
        claim = claims[place]
        claim.snr, claim.weight = max(user.gain * user.snr_per_gain, 1e-100), user.weight
        claim.most, claim.nats, claim.widest = user.most_nats, user.backlog_bits * view.nats_per_bit, math.inf
    return claims


@kernel
def grant_shares(view: View, claims: Records) -> None:
    for place, user in enumerate(view.users):
        user.share = claims[place].share


@kernel
def carried_nats(claim: Record, share: float) -> float:
    return share_nats(share, claim.snr, claim.most)


@kernel
def least_share(claim: Record, widest: float) -> float:
    """The share that just carries the claim's nats, or the `widest` if no less will do.

    The nats are concave in the share, so Newton's method rises to it from below.
    """
    if carried_nats(claim, widest) <= claim.nats:
        return widest
    step = widest / STEPS
    share = max(claim.nats / claim.most, step)
    for _ in range(50):
        efficiency = math.log1p(claim.snr / share)
        rise = (claim.nats - share * efficiency) / _slope(efficiency)
        share += max(rise, 0.0)
        if not rise > CLOSE:
            break
    return float(min(step * (np.floor(share / step) + (share > step)), widest))


@kernel
def split_within_backlogs(claims: Records) -> None:
    """Nobody gets more than its nats take while others want the band. If all fit, the rest is a margin for all."""
    enough = 0.0
    for claim in claims:
        claim.share = claim.widest = least_share(claim, 2.0)
        enough += claim.widest
    if enough > 1:
        split(claims)
    for claim in claims:
        claim.is_kept = claim.share >= claim.widest / 2
    fill_without_slivers(claims)


@kernel
def fill_without_slivers(claims: Records) -> None:
    """Drop the shares that are too small to be worth sending on, and scale the others to fill the band."""
    total = 0.0
    for claim in claims:
        if claim.share < LEAST_SHARE / claims.size and not claim.is_kept:
            claim.share = 0.0
        total += claim.share
    for claim in claims:
        claim.share /= total


@kernel
def trim(claims: Records) -> None:
    """Cut each share to what carries its user's last nats, and scale the others up to fill the band."""
    ending = others = 0.0
    for claim in claims:
        claim.widest = least_share(claim, claim.share) if claim.share > 0 else 0.0
        claim.is_kept = claim.share > 0 and carried_nats(claim, claim.share) > claim.nats
        ending, others = ending + claim.widest * claim.is_kept, others + claim.share * (not claim.is_kept)
    if others > 0:
        for claim in claims:
            claim.share = claim.widest if claim.is_kept else claim.share * (1 - ending) / others


@kernel
def implied_weight(snr: float, share: float) -> float:
    """The weight for which that share is the best."""
    return 1 / _slope(math.log1p(snr / share))


@kernel
def split(claims: Records) -> None:
    """Set the shares that add up to 1 and maximise the weighted nats. The `widest` ones add up to more than 1.

    Newton's method finds the logarithm of the band's price, and halves its bracket where a step would leave that.
    A user at its `most` wants all or nothing of some band as the price passes its own, so the answer may lie
    between what is wanted on the two sides.
    """
    one_wants_all, all_want_widest, highest = 0.0, math.inf, 0.0
    for claim in claims:
        alone, shared = math.log1p(claim.snr), math.log1p(claim.snr * claims.size)
        wants_all = claim.weight * _slope(min(alone, claim.most))
        all_want_widest = min(all_want_widest, wants_all)
        one_wants_all = max(one_wants_all, wants_all) if claim.widest >= 1 else one_wants_all
        highest = max(highest, claim.weight * (_slope(shared) if shared < claim.most else claim.most * 1.001))
    low, high = np.log(max(one_wants_all, all_want_widest)), np.log(highest)  # at high nobody wants over 1 / n
    log_price, total = (low + high) / 2, 1.0
    for _ in range(100):
        total, fall = _want(claims, log_price)
        if abs(total - 1) < CLOSE or not high - low > CLOSE:
            break
        low, high = (log_price, high) if total > 1 else (low, log_price)
        log_price += np.log(total) * total / fall
        if not low < log_price < high:
            log_price = (low + high) / 2
    if abs(total - 1) >= CLOSE:
        total = _between_prices(claims, low - CLOSE, high + CLOSE)
    for claim in claims:
        claim.share /= total


@kernel
def _between_prices(claims: Records, low: float, high: float) -> float:
    """Set the shares on the way from those wanted at one log price to those at the other. Gives their sum."""
    over, _ = _want(claims, low)
    for claim in claims:
        claim.wanted_below = claim.share
    under, _ = _want(claims, high)
    part = (1 - under) / (over - under) if over > 1 > under else 1.0 * (over <= 1)
    for claim in claims:
        claim.share += part * (claim.wanted_below - claim.share)
    return under + part * (over - under)


@kernel
def _want(claims: Records, log_price: float) -> tuple[float, float]:
    """Set the shares that users want. Gives their sum, and how fast that falls with the log price.

    Each user's efficiency y = ln(1 + snr / w) has the slope q = price / weight.
    """
    price, total, fall = np.exp(log_price), 0.0, 0.0
    for claim in claims:
        q = price / claim.weight
        if q > claim.most:
            claim.share = 0.0
            continue
        y = q + 1 if q > 1 else math.sqrt(2 * q) + q / 3
        for _ in range(3):
            lost = math.expm1(-y)
            y += ((y + lost if y > 1e-4 else _slope(y)) - q) / lost
        snr_in_share = np.expm1(min(y, claim.most))
        claim.share = min(claim.snr / snr_in_share, claim.widest)
        total += claim.share
        if y < claim.most and claim.share < claim.widest:
            fall += claim.share * q * (1 + 1 / snr_in_share) ** 2
    return total, fall


@kernel
def _slope(y: float) -> float:
    """d rate / d w at the efficiency y."""
    return y + math.expm1(-y) if y > 1e-4 else y * y / 2 * (1 - y / 3)
