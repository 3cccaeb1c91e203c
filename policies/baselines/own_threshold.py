"""`own-threshold`: each user saves its battery for its own best slots, and those who ask share the band."""

import math

import numpy as np

from policies.arrays import ROUNDOFF, Floats, Record
from policies.jit import kernel
from policies.needs import Need, need_of, now_of
from policies.radio import paid_slots
from policies.requests import DITHER_BY_SLOT, DITHER_BY_USER
from policies.view import View


@kernel
def own_threshold(view: View) -> None:
    """Each user decides on its own data alone, so the base station learns only who asks."""
    asking = 0.0
    for user in view.users:
        user.share = asks(view, user, affordable_part(view, user))
        asking += user.share
    for user in view.users:
        user.share /= max(asking, 1.0)


@kernel
def slots_to_use(view: View, user: Record) -> float:
    """Those over which a user spreads its battery: up to its first upload's deadline, or until the refill."""
    period_left = view.period_slots - view.period_slot
    slots = min(user.deadline_slots, period_left) if user.deadline_slots > 0 else period_left
    return float(np.ceil(slots * view.uplink_part))


@kernel
def affordable_part(view: View, user: Record) -> float:
    """The part of the remaining slots that a user's energy pays for."""
    return float(min(paid_slots(user.energy_j, user.usual_power_w * view.slot_s) / slots_to_use(view, user), 1.0))


@kernel
def asks(view: View, user: Record, part: float) -> bool:
    """Whether the user's gain is among the best `part` of those that it expects, going by their quantiles.

    A gain's rank is known only to lie between two quantiles, or on a steady channel not at all. A dither places it
    within that range, so that users with nothing to choose by take turns.
    """
    below = not_above = 0
    for quantile in view.quantiles[user.seat]:
        below += user.mean_gain * quantile < user.expected_gain * (1 - ROUNDOFF)
        not_above += user.mean_gain * quantile <= user.expected_gain * (1 + ROUNDOFF)
    dither = (user.id * DITHER_BY_USER + view.period_slot * DITHER_BY_SLOT) % 1
    return bool((below + dither * (not_above - below + 1)) / (view.quantiles.shape[1] + 1) >= 1 - part)


@kernel
def mean_of_best(quantiles: Floats, part: float) -> float:
    """The mean of the highest `part` of some rising `quantiles`."""
    count, mean = max(part * quantiles.size, 1.0), 0.0
    for place in range(math.ceil(count)):
        mean += min(count - place, 1.0) * quantiles[-1 - place] / count
    return mean


@kernel
def need_in(view: View, user: Record) -> Need:
    queue = view.jobs[user.first_job : user.end_job]
    return need_of(user, queue, view.notes[user.id], user.usual_power_w, now_of(view))
