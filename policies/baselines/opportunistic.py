"""`opportunistic`: a base station that reads everything, and saves each battery for that user's best slots."""

import math

import numpy as np

from policies.arrays import Floats, Record, Records
from policies.baselines.moore_hodgson import admitted
from policies.baselines.own_threshold import asks, mean_of_best, slots_to_use
from policies.baselines.weighted_rate import carried_nats, claims_of, split, split_within_backlogs
from policies.jit import kernel
from policies.radio import paid_slots
from policies.view import View

MARGIN = 1.15
"""A user is weighted as if it had this many times its remaining bits."""
EARLY = 2.0
"""It aims this times sqrt(h) slots before the deadline of an upload that was given h."""
LEAST_EFFICIENCY = 2.5
"""In nats for each hertz and second. A user who was weighted for a lower one would take the whole band."""
LEFT_OUT = 0.02
"""The weight of a user whose upload does not fit, as a part of the least weight of anyone."""
WORTHWHILE = 0.85
"""A user who is short of energy waits if a slot would carry less than this part of what each of its slots must."""

EFFICIENCIES = np.geomspace(50.0, 0.01, 1000)
LOG_YIELDS = np.log(EFFICIENCIES / np.expm1(EFFICIENCIES))
"""At the efficiency y, a slot carries y / (exp(y) - 1) nats for each unit of SNR."""


@kernel
def opportunistic(view: View) -> None:
    """Users whose gain is above their own threshold share the slot, for the greatest weighted sum of rates."""
    claims, count = claims_of(view), view.users.size
    band_slots, slots_left, least_nats = np.empty(count), np.empty(count), np.empty(count)
    asking = []
    for place, user in enumerate(view.users):
        left = slots_left[place] = slots_to_use(view, user)
        usable = min(max(paid_slots(user.energy_j, user.usual_power_w * view.slot_s), 1.0), left)
        if asks(view, user, usable / left):
            asking.append(place)
        best_gain = user.mean_gain * mean_of_best(view.quantiles[user.seat], usable / left)
        nats = _due_bits(view, user, left) * view.nats_per_bit
        log_yield = np.log(nats / (usable * best_gain * user.snr_per_gain + 1e-100))
        claims[place].snr = user.expected_gain * user.snr_per_gain + 1e-100
        claims[place].weight = _weight(log_yield + np.log(MARGIN * _haste(user)), user.most_nats)
        band_slots[place] = nats / min(_efficiency(log_yield), user.most_nats)
        least_nats[place] = WORTHWHILE * nats / usable if usable < left else 0.0
    if not asking:
        return
    _leave_out(claims, band_slots, slots_left)
    for place, user in enumerate(view.users):
        claims[place].weight *= user.weight

    trial = claims[np.array(asking)]
    split(trial)
    sending = [
        place
        for rank, place in enumerate(asking)
        if carried_nats(trial[rank], trial[rank].share + 1e-200) >= least_nats[place]
    ]
    places = np.array(sending if sending else asking)
    claims = claims[places]
    split_within_backlogs(claims)
    for rank, place in enumerate(places):
        view.users[place].share = claims[rank].share


@kernel
def _due_bits(view: View, user: Record, slots_left: float) -> float:
    """What a user should send in its `slots_left`, at an even pace. With no deadline it takes a period."""
    if 0 < user.deadline_slots < math.inf:
        return float(user.remaining_bits * (slots_left / np.ceil(user.deadline_slots * view.uplink_part)))
    return float(user.backlog_bits * (slots_left / np.ceil(view.period_slots * view.uplink_part)))


@kernel
def _haste(user: Record) -> float:
    """By how much aiming `EARLY` raises a user's pace."""
    left = user.deadline_slots if 0 < user.deadline_slots < math.inf else 1.0
    return float(left / max(left - EARLY * math.sqrt(left + user.waiting_slots), 1.0))


@kernel
def _efficiency(log_yield: float) -> float:
    return float(np.interp(log_yield, LOG_YIELDS, EFFICIENCIES))


@kernel
def _weight(log_yield: float, most_nats: float) -> float:
    """That at which a user's best slots have this yield.

    One who needs no efficiency below its highest has the same from any band, so it takes what the others leave.
    """
    efficiency = max(_efficiency(log_yield), LEAST_EFFICIENCY)
    return 1 / (efficiency + math.expm1(-efficiency) if efficiency < most_nats else most_nats)


@kernel
def _leave_out(claims: Records, band_slots: Floats, slots_left: Floats) -> None:
    """Where the band cannot carry all uploads, take nearly all weight from those that need most of it."""
    is_admitted = admitted(np.argsort(slots_left, kind="mergesort"), slots_left, band_slots, band_slots)
    least_weight = math.inf
    for claim in claims:
        least_weight = min(least_weight, claim.weight)
    for place, claim in enumerate(claims):
        if not is_admitted[place]:
            claim.weight = LEFT_OUT * least_weight
