"""What a period's plans promised, and how much of it they kept."""

from typing import NamedTuple

import numpy as np

from policies.arrays import ROUNDOFF, Floats, Ints
from policies.radio import Radio
from simulator.station.group import PeriodView


class Promises(NamedTuple):
    """Sums over a period's plans, (users,). `asked` and `shortfall` are in bits, or with overdraw in joules.

    Each plan counts for a user in `made` or, if it could not have its reliability, in `unassured`.
    """

    promised_bits: Floats
    asked: Floats
    shortfall: Floats
    made: Ints
    kept: Ints
    unassured: Ints


def promises_in(period: PeriodView, radio: Radio) -> Promises:
    """A plan promises no more than is left to send, and is held to that only by users who stay to its end."""
    senders, plans = period.senders, period.plans.plans
    if not plans:
        amounts, counts = np.zeros(senders.ids.size), np.zeros(senders.ids.size, np.int64)
        return Promises(amounts, amounts, amounts, counts, counts, counts)
    shape = len(plans), senders.ids.size

    def by_plan(table: Floats) -> Floats:
        """The sums of a table, (slots, users), over the slots of each plan."""
        edges = [edge for plan in plans for edge in (plan.start, plan.end) if edge < len(table)]
        return np.add.reduceat(table, edges)[::2]

    if plans[0].promised_bits is None:
        forecast_w = senders.power_w * np.where(period.plans.hertz > 0, period.plans.forecast, 0.0)
        offered_bits = by_plan(radio.bits(period.plans.hertz, forecast_w))
    else:
        offered_bits = np.array([plan.promised_bits for plan in plans])
    backlog_bits = np.array([plan.backlog_bits for plan in plans])
    promised_bits = np.minimum(offered_bits, backlog_bits)

    if senders.overdraw:  # the bits are sent whatever they cost, so the promise is of the energy
        asked = np.broadcast_to(period.batteries.budget_j * period.batteries.boost, shape)
        shortfall = by_plan(period.log["power_w"]) * radio.slot_s - asked
    else:
        asked = promised_bits
        shortfall = asked - by_plan(period.log["delivered_bits"])
    held = (promised_bits > 0) & (senders.ends >= np.array([plan.end for plan in plans])[:, None])
    broken = held & (shortfall > 2 * ROUNDOFF * asked)

    assured = np.ones(shape, np.bool_)
    for row, plan in enumerate(plans):
        if plan.assured is not None:
            assured[row] = plan.assured
    return Promises(
        promised_bits=promised_bits.sum(axis=0),
        asked=asked.sum(axis=0, where=held),
        shortfall=shortfall.sum(axis=0, where=broken),
        made=(held & assured).sum(axis=0),
        kept=(held & assured & ~broken).sum(axis=0),
        unassured=(~assured & (backlog_bits > 0)).sum(axis=0),
    )
