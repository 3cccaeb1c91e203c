"""The twin of `auction`. In each slot it turns the posted price into a request, from its own user's data alone."""

import math

from policies.arrays import Floats, Record, Records
from policies.auction.chance import best_slots, buy, elasticity, width_for
from policies.jit import kernel
from policies.needs import PATIENCE_SLOTS, Need, Now, need_of, now_of, paid_part
from policies.radio import share_nats, sure_part
from policies.requests import grant_requests
from policies.view import View

HASTE = 0.002
"""The worth of speed to an upload with a deadline. It lets a twin take more of a band that is cheap."""
EASY_BID = 1.5
"""What data with no deadline bids in a usual slot."""
UPDATE_WIDTH = 1.3
"""An update asks for this share over the square root of its rivals."""
MOST_HALVINGS, RECOVERY_SLOTS = 2, 1000
"""With `standing`, each miss halves the worth of a user's uploads, and that doubles again in so many slots."""

SPENT, ACTIVE, WIDTH, RECOVERED = range(4)
"""A twin's notes: what it has offered to pay, its slots with data, its last width, and when it has recovered."""


@kernel
def auction(view: View) -> None:
    """Each twin gets its own rows and nothing else. The station then grants their requests."""
    now, (price, standing) = now_of(view), view.posted
    for me in view.users:
        queue, quantiles = view.jobs[me.first_job : me.end_job], view.quantiles[me.seat]
        if not me.twin_is_away:
            request(me, queue, quantiles, view.notes[me.id], now, price, standing > 0)
    grant_requests(view.users, view.slot)


@kernel
def request(
    me: Record, queue: Records, quantiles: Floats, notes: Floats, now: Now, price: float, has_standing: bool
) -> None:
    """Set the user's `asked_share`, its `bid` and whether that `is_firm`."""
    need = need_of(me, queue, notes, min(me.power_w, me.band_w * (notes[WIDTH] or 1.0)), now)
    worth = need.worth * (_standing(notes, need, now) if has_standing else 1.0)
    if need.slots < math.inf:
        _ask_for_a_deadline(me, quantiles, need, price / worth, now)
    elif queue[0].is_update:
        _ask_for_freshness(me, queue[0], quantiles, need, price / worth, now)
    else:
        _ask_at_leisure(me, quantiles, need, price / worth, now)

    # The coordinator asks for these two. A bid below the price hardly counts.
    notes[SPENT] += price * me.asked_share * min(me.bid, 1.0) ** 4 / now.uplink_part
    notes[ACTIVE] += 1 / now.uplink_part
    notes[WIDTH] = me.asked_share or notes[WIDTH]


@kernel
def _ask_for_a_deadline(me: Record, quantiles: Floats, need: Need, price: float, now: Now) -> None:
    """Plan to finish a slot early, in the best slots that the energy pays for. Bid what this one adds to that plan.

    A slot's energy is worth the surplus of the worst slot in the plan, which this one would replace.
    """
    nats, most, horizon = need.bits * now.nats_per_bit, me.most_nats, max(need.slots - 1, 1.0)
    slots, (snr, mean_snr) = min(need.paid, horizon), _trusted_snrs(me, quantiles)
    memory = 1 / (1 + horizon / (me.coherence_slots * now.uplink_part))
    coming = best_slots(snr, mean_snr, quantiles, memory, slots / horizon)
    planned, nat_worth = buy(nats, slots, coming, most, price)

    width = planned * math.sqrt(max(snr, coming.least) / coming.usual)  # a better slot is worth a wider share
    width = min(max(width, HASTE * share_nats(1.0, snr, most) / nats / price), 1.0)
    finishing = _finishing_width(me, need.bits, snr, now)
    if finishing <= width:
        me.asked_share = max(finishing, min(width, _finishing_width(me, me.backlog_bits, snr, now)))
        me.bid, me.is_firm = 1 / (me.asked_share * price), True
        return
    worst_width = planned * coming.least / coming.usual + 1e-12
    energy_worth = max(nat_worth * share_nats(worst_width, coming.least, most) - price * worst_width, 0.0)
    surplus = max(nat_worth * share_nats(width, snr, most) - energy_worth, 0.0)
    me.asked_share, me.bid, me.is_firm = width * (surplus > 0), surplus / (width * price), False


@kernel
def _ask_at_leisure(me: Record, quantiles: Floats, need: Need, price: float, now: Now) -> None:
    """With no deadline, spend the data's worth in `PATIENCE_SLOTS`, or in the fewer slots that it would take alone.

    The width grows in good slots, and shrinks where more band adds little, much as under proportional fair.
    """
    most, (snr, mean_snr) = me.most_nats, _trusted_snrs(me, quantiles)
    coming = best_slots(snr, mean_snr, quantiles, 0.0, paid_part(need))
    affordable = max(1 / PATIENCE_SLOTS, share_nats(1.0, snr, most) / (me.backlog_bits * now.nats_per_bit)) / price
    affordable *= elasticity(min(affordable, 1.0), coming.usual, most)
    usual_width = min(affordable, 1.0)
    efficiency, usually = (
        share_nats(usual_width, snr, most) / usual_width,
        share_nats(usual_width, coming.usual, most) / usual_width,
    )
    width = min(usual_width * math.sqrt(math.expm1(efficiency) / math.expm1(usually)), 1.0) * (snr >= coming.least)
    finishing = _finishing_width(me, me.backlog_bits, snr, now)
    me.asked_share, me.is_firm = min(width, finishing), finishing <= width
    me.bid = EASY_BID * max(affordable, 1.0) * efficiency / usually


@kernel
def _ask_for_freshness(me: Record, update: Record, quantiles: Floats, need: Need, price: float, now: Now) -> None:
    """An update is worth the age that it would remove, and that is one upload's worth at `PATIENCE_SLOTS`.

    The age over the time that an update takes alone says how many rivals a user has. The more there are, the more
    of them should send at once, since each adds its power. A short battery calls for fewer and wider slots.
    """
    most, (snr, mean_snr), part = me.most_nats, _trusted_snrs(me, quantiles), paid_part(need)
    alone = max(update.upload_bits * now.nats_per_bit / share_nats(1.0, mean_snr, most), 1.0) / now.uplink_part
    age, finishing = me.age_slots + 1, _finishing_width(me, me.backlog_bits, snr, now)
    me.is_firm = finishing < math.inf
    width = finishing if me.is_firm else min(UPDATE_WIDTH * math.sqrt(alone / age) / part, 1.0)
    is_saving = part < 1 and update.bits == update.upload_bits and me.age_slots * now.uplink_part * part < 1
    me.asked_share = 0.0 if is_saving else width
    me.bid = age / PATIENCE_SLOTS * share_nats(width, snr, most) / (width * update.bits * now.nats_per_bit * price)


@kernel
def _trusted_snrs(me: Record, quantiles: Floats) -> tuple[float, float]:
    """The expected and the mean SNR. Rate is concave, so both are divided by 1 + the report's variance."""
    explained, mean, square = max(me.report_slope, 1e-3) ** 2, 0.0, 0.0
    for quantile in quantiles:
        mean, square = mean + quantile / quantiles.size, square + quantile**2 / quantiles.size
    per_gain = me.snr_per_gain / (1 + (1 - explained) * min(max(square / mean**2 - 1, 0.0) / explained, 1.0))
    return me.expected_gain * per_gain + 1e-12, me.mean_gain * per_gain + 1e-12


@kernel
def _finishing_width(me: Record, bits: float, snr: float, now: Now) -> float:
    """It allows for a deeper fade the less the report tells."""
    return width_for(bits * now.nats_per_bit, snr * sure_part(me.report_slope**2), me.most_nats)


@kernel
def _standing(notes: Floats, need: Need, now: Now) -> float:
    """An upload that comes to its last slot counts as a miss. So an overload falls on few users."""
    halvings = max(notes[RECOVERED] - now.slot, 0.0) / RECOVERY_SLOTS
    notes[RECOVERED] = now.slot + RECOVERY_SLOTS * min(halvings + (need.slots <= 1), MOST_HALVINGS)
    return float(0.5**halvings)
