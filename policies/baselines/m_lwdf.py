"""`m-lwdf`: modified largest weighted delay first, among the users whose gain is worth their energy."""

import math

import numpy as np

from policies.baselines.own_threshold import asks, need_in
from policies.baselines.textbook import average_nats, note_nats
from policies.baselines.weighted_rate import claims_of, split_within_backlogs
from policies.jit import kernel
from policies.needs import paid_part
from policies.view import View

WINDOW_SLOTS = 200


@kernel
def m_lwdf(view: View) -> None:
    """Maximises the sum of weight x rate / average rate x the part of its allowed time that an upload has waited.

    An upload with no deadline counts as halfway there, so without deadlines this is proportional fair.
    """
    claims, asking = claims_of(view), []
    for place, user in enumerate(view.users):
        claim, allowed = claims[place], user.waiting_slots + user.deadline_slots
        claim.snr = max(user.expected_gain * user.snr_per_gain, 1e-100)
        urgency = (user.waiting_slots + 1) / max(allowed, 1.0) if allowed < math.inf else 0.5
        claim.weight *= urgency / average_nats(view, user, claim, WINDOW_SLOTS)
        if asks(view, user, paid_part(need_in(view, user))):
            asking.append(place)
    if asking:
        chosen = claims[np.array(asking)]
        split_within_backlogs(chosen)
        for rank, place in enumerate(asking):
            claims[place].share = chosen[rank].share
    for place, user in enumerate(view.users):
        user.share = claims[place].share
        note_nats(view, user, claims[place], WINDOW_SLOTS)
