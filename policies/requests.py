"""Twins that act in every slot send the base station a request, and it grants those by one rule."""

from dataclasses import dataclass

import numpy as np

from policies.arrays import ROUNDOFF, Records
from policies.jit import kernel

DITHER_BY_USER, DITHER_BY_SLOT = 0.6180339887, 0.7548776662
"""Multiples of these spread evenly between 0 and 1."""


@dataclass(frozen=True)
class Request:
    """What a twin's method `request` asks of the base station, for one slot.

    The station goes by falling bid. It admits a request whose bid is at least the band admitted so far plus half
    its own share, and any request until it has one that it may scale. Firm shares that fit are granted as they
    are, and the others are scaled to fill the band.

    Attributes:
        share: The part of the band. More than 1 counts as 1.
        bid: What each unit of that is worth to the user, in units of the posted price.
        firm: Whether less would be of little use, as for a share that just finishes an upload.
        power_w: As for a `Grant`. By default the user's usual power.
    """

    share: float
    bid: float = 1.0
    firm: bool = False
    power_w: float | None = None


@kernel
def grant_requests(users: Records, slot: int) -> None:
    """Turn each user's `asked_share` into its `share`. Equal bids take turns in going first.

    For a user whose twin is still on its way from another cell, the station enters an equal share at the price.
    """
    ranks = np.empty(users.size)
    for place, user in enumerate(users):
        if user.twin_is_away:
            user.asked_share, user.bid, user.is_firm = 1 / users.size, 1.0, False
        ranks[place] = -user.bid * (1 + ROUNDOFF * ((user.id * DITHER_BY_USER + slot * DITHER_BY_SLOT) % 1))
    firm = soft = 0.0
    for place in np.argsort(ranks, kind="mergesort"):
        user = users[place]
        user.share = user.asked_share * (not soft or user.bid >= firm + soft + user.asked_share / 2)
        user.is_firm = user.is_firm and firm + user.share < 1
        firm, soft = (firm + user.share, soft) if user.is_firm else (firm, soft + user.share)
    for user in users:
        if user.share and not (soft and user.is_firm):
            user.share *= (1 - firm) / soft if soft else 1 / firm
