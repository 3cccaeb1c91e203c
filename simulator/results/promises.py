"""What a period's plans promised, and how much of it they kept."""

from typing import NamedTuple

import numpy as np

from policies.arrays import ROUNDOFF, Floats, Ints, Records
from simulator.station.cell import Cell
from simulator.station.followed import PlanRecord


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


def promises_in(cell: Cell, record: PlanRecord, senders: Records) -> Promises:
    """A plan promises no more than is left to send, and is held to that only by users who stay to its end."""
    plans, entries, radio = record.plans, cell.state.entries, cell.radio
    if not plans:
        amounts, counts = np.zeros(senders.size), np.zeros(senders.size, np.int64)
        return Promises(amounts, amounts, amounts, counts, counts, counts)
    shape = len(plans), senders.size

    def by_plan(table: Floats) -> Floats:
        """The sums of a table, (slots, users), over the slots of each plan."""
        edges = [edge for plan in plans for edge in (plan.start, plan.end) if edge < len(table)]
        return np.add.reduceat(table, edges)[::2]

    if plans[0].promised_bits is None:
        forecast_w = entries["granted_w"] * np.where(record.hertz > 0, cell.state.forecast, 0.0)
        offered_bits = by_plan(radio.bits(record.hertz, forecast_w))
    else:
        offered_bits = np.array([plan.promised_bits for plan in plans])
    backlog_bits = np.array([plan.backlog_bits for plan in plans])
    promised_bits = np.minimum(offered_bits, backlog_bits)

    if cell.terms.overdraw:  # the bits are sent whatever they cost, so the promise is of the energy
        asked = np.broadcast_to(senders["budget_j"] * cell.boost, shape)
        shortfall = by_plan(entries["power_w"]) * radio.slot_s - asked
    else:
        asked = promised_bits
        shortfall = asked - by_plan(entries["delivered_bits"])
    held = (promised_bits > 0) & (
        senders["end_slot"] - cell.origin >= np.array([plan.end for plan in plans])[:, None]
    )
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
