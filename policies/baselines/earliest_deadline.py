"""`earliest-deadline`: the uploads that are due first are served first."""

import math

import numpy as np

from policies.arrays import Floats, Ints, Records
from policies.baselines.weighted_rate import claims_of, grant_shares, least_share
from policies.jit import kernel
from policies.view import View


@kernel
def earliest_deadline(view: View) -> None:
    """Each upload in turn gets the band that finishes it in this slot, until the band runs out.

    Uploads with the same deadline share equally. If all can finish, the rest of the band is a margin for all.
    """
    claims, (due_slots, places, bits) = claims_of(view), _uploads(view)
    for place, user in enumerate(view.users):
        claim = claims[place]
        claim.snr, claim.nats, claim.widest = user.expected_gain * user.snr_per_gain, 0.0, 0.0
    granted, wanted, begun = 0.0, 0.0, 0
    order = np.argsort(due_slots, kind="mergesort")
    for rank, upload in enumerate(order):
        claim = claims[places[upload]]
        claim.nats += bits[upload] * view.nats_per_bit
        before, claim.widest = claim.widest, least_share(claim, 1.0)
        wanted += claim.widest - before
        if rank + 1 < order.size and due_slots[order[rank + 1]] == due_slots[upload]:
            continue
        if wanted >= 1:
            _add_equal_parts(claims, 1 - granted)
            break
        for each in order[begun : rank + 1]:
            claims[places[each]].share = claims[places[each]].widest
        granted, begun = wanted, rank + 1
    for claim in claims:
        claim.share /= min(wanted, 1.0)
    grant_shares(view, claims)


@kernel
def _uploads(view: View) -> tuple[Floats, Ints, Floats]:
    """For each, when it is due, its user's place, and its bits. An upload is as urgent as any behind it."""
    count = 0
    for user in view.users:
        count += user.end_job - user.first_job
    due_slots, places, bits = np.empty(count), np.empty(count, np.int64), np.empty(count)
    for place, user in enumerate(view.users):
        soonest = math.inf
        for job in range(user.end_job - 1, user.first_job - 1, -1):
            soonest, count = min(soonest, view.jobs[job].due_slot), count - 1
            due_slots[count], places[count], bits[count] = soonest, place, view.jobs[job].bits
    return due_slots, places, bits


@kernel
def _add_equal_parts(claims: Records, band: float) -> None:
    """Add the `band` to the shares in equal parts, but none beyond its `widest`. Together they want all of it."""
    wanted = np.empty(claims.size)
    for place, claim in enumerate(claims):
        wanted[place] = claim.widest - claim.share
    for rank, place in enumerate(np.argsort(wanted, kind="mergesort")):
        part = min(wanted[place], band / (claims.size - rank))
        claims[place].share += part
        band -= part
