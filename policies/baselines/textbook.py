"""The textbook schedulers: `equal`, `round-robin`, `max-age`, `max-rate` and `proportional-fair`.

Power is fixed, so each further user adds its power to the slot. The last two therefore do best by splitting the
band, where the textbook gives it to one user.
"""

import math

import numpy as np

from policies.arrays import Record
from policies.baselines.weighted_rate import (
    carried_nats,
    claims_of,
    fill_without_slivers,
    grant_shares,
    least_share,
    split_within_backlogs,
)
from policies.jit import kernel
from policies.view import View

WINDOW_SLOTS = 100
AVERAGE, SINCE = range(2)
"""The notes on a user: its average in nats a slot, and the slot at whose start it was that."""


@kernel
def equal(view: View) -> None:
    """The same share for everyone who can send. It needs to know only who they are."""
    for user in view.users:
        user.share = 1 / view.users.size


@kernel
def round_robin(view: View) -> None:
    """In the order of their ids, each user takes the band that its backlog fills, until the band runs out.

    One who gets only the rest of a slot keeps its turn. Where users outnumber a period's slots, as many share each
    turn as it takes for all to have one. If all backlogs fit, the rest of the band is a margin for all.
    """
    claims, count, first = claims_of(view), view.users.size, 0
    while first < count and view.users[first].id < view.turn[0]:
        first += 1
    widest, left = 1 / math.ceil(count / view.period_slots), 1.0
    for place in range(first, first + count):
        claim = claims[place % count]
        wanted = least_share(claim, widest)
        if wanted > left + 1e-9:
            claim.share = max(left, 0.0)
            break
        claim.share, claim.is_kept, left = wanted, True, left - wanted
        view.turn[0] = view.users[place % count].id + 1
    fill_without_slivers(claims)
    grant_shares(view, claims)


@kernel
def max_age(view: View) -> None:
    """By falling weight x age x rate, each user takes the band that its backlog fills, until the band runs out.

    The age is that at the slot's end. If all backlogs fit, the rest of the band is a margin for all.
    """
    claims, ranks, left = claims_of(view), np.empty(view.users.size), 1.0
    for place, user in enumerate(view.users):
        ranks[place] = -user.weight * (user.age_slots + 1) * carried_nats(claims[place], 1.0)
    for place in np.argsort(ranks, kind="mergesort"):
        claim, wanted = claims[place], least_share(claims[place], 1.0) if left > 0 else 1.0
        claim.share, claim.is_kept = min(wanted, left), wanted <= left
        left -= claim.share
    fill_without_slivers(claims)
    grant_shares(view, claims)


@kernel
def max_rate(view: View) -> None:
    """Maximises the weighted sum of the rates. With equal weights the shares are in proportion to the SNRs."""
    claims = claims_of(view)
    split_within_backlogs(claims)
    grant_shares(view, claims)


@kernel
def proportional_fair(view: View) -> None:
    """Maximises the weighted sum of each user's rate over its moving average.

    In every slot of the run the average moves 1 / `WINDOW_SLOTS` of the way to the rate that the user was granted,
    which may be 0. A newcomer's starts at the rate of an equal share.
    """
    claims = claims_of(view)
    for place, user in enumerate(view.users):
        claims[place].weight /= average_nats(view, user, claims[place], WINDOW_SLOTS)
    split_within_backlogs(claims)
    for place, user in enumerate(view.users):
        note_nats(view, user, claims[place], WINDOW_SLOTS)
    grant_shares(view, claims)


@kernel
def average_nats(view: View, user: Record, claim: Record, window_slots: int) -> float:
    """A user's moving average, brought up to this slot. Call `note_nats` once the slot is shared out."""
    notes = view.notes[user.id]
    if notes[SINCE]:
        notes[AVERAGE] *= (1 - 1 / window_slots) ** (view.slot - notes[SINCE])
    else:
        notes[AVERAGE] = carried_nats(claim, 1 / view.users.size) * view.uplink_part
    return float(max(notes[AVERAGE], 1e-100))


@kernel
def note_nats(view: View, user: Record, claim: Record, window_slots: int) -> None:
    notes, nats = view.notes[user.id], min(carried_nats(claim, claim.share), claim.nats)
    notes[AVERAGE], notes[SINCE] = (1 - 1 / window_slots) * notes[AVERAGE] + nats / window_slots, view.slot + 1
