"""`edf-admission`: earliest deadline first, among the uploads that can all be on time."""

import math

import numpy as np

from policies.arrays import Floats, Ints
from policies.baselines.moore_hodgson import admitted
from policies.baselines.own_threshold import asks, mean_of_best, need_in
from policies.baselines.weighted_rate import claims_of, least_share
from policies.jit import kernel
from policies.needs import PATIENCE_SLOTS, paid_part
from policies.settings import PlannerSettings
from policies.view import Scheduler, View

PACE = 2.0
"""An upload is served at this times the rate that it needs."""
TRUST = 0.8
"""The weight of the present SNR, in dB, in the one that a user is expected to have."""
RETRY_SLOTS = 1
"""On a link with errors, an upload should end so many slots early."""
LEAST_SHARE = 0.1
"""Of an equal share."""
MISSES = 0
"""The note on a user: how many of its uploads have come to their last slot."""


def edf_admission(settings: PlannerSettings, _: object) -> Scheduler:
    return Scheduler(_share, reads_outlook=True, options=(settings.standing,))


@kernel
def _share(view: View) -> None:
    """Admitted uploads go by deadline, and the others take what is left. Users save energy by their thresholds.

    An upload with no deadline is due in `PATIENCE_SLOTS`, and asks for at most an equal share.
    With `standing`, a user who has missed two goes last.
    """
    claims, count, has_standing = claims_of(view), view.users.size, view.posted[0]
    due, paid, cost, is_asking = np.empty(count), np.empty(count), np.empty(count), np.empty(count, np.bool_)
    for place, user in enumerate(view.users):
        claim, need = claims[place], need_in(view, user)
        part, due[place] = paid_part(need), need.slots if need.slots < math.inf else PATIENCE_SLOTS
        paid[place], is_asking[place] = part * due[place], asks(view, user, part)
        claim.widest = 1.0 if need.slots < math.inf else 1 / count
        best_gain = user.mean_gain * mean_of_best(view.quantiles[user.seat], part)
        claim.snr = max(best_gain ** (1 - TRUST) * user.expected_gain**TRUST * user.snr_per_gain, 1e-100)
        claim.nats = need.bits * view.nats_per_bit / paid[place]
        cost[place] = paid[place] * least_share(claim, 2.0)
        if cost[place] > paid[place] or (has_standing and view.notes[user.id, MISSES] > 1):
            cost[place] = math.inf
        view.notes[user.id, MISSES] += due[place] <= 1
    free, least = 1.0, LEAST_SHARE / count
    for place in _in_order(view, due, cost):
        claim, user = claims[place], view.users[place]
        if is_asking[place] and free > least:
            claim.snr = max(user.expected_gain * user.snr_per_gain, 1e-100)
            claim.nats *= paid[place] / max(paid[place] / PACE - RETRY_SLOTS * (claim.most < math.inf), 1.0)
            wanted = max(least_share(claim, claim.widest), least)
            user.share = min(wanted, free) * (wanted <= 2 * free or paid[place] >= due[place])
            free -= user.share
    for user in view.users:
        user.share /= max(1 - free, 1e-100)


@kernel
def _in_order(view: View, due: Floats, cost: Floats) -> Ints:
    """The places of the admitted users by deadline, and then those of the others."""
    by_cost, cost_by_weight = np.argsort(cost, kind="mergesort"), np.empty(cost.size)
    for place, user in enumerate(view.users):
        cost_by_weight[place] = cost[place] / user.weight
    order = by_cost[np.argsort(due[by_cost], kind="mergesort")]
    is_admitted = admitted(order, due, cost, cost_by_weight)[order]
    return np.concatenate((order[is_admitted], order[~is_admitted]))
