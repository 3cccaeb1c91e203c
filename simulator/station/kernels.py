"""The base station's loops over users and slots, compiled. Tables are (slots, members)."""

import math
from functools import cache

import numpy as np

from policies.arrays import ROUNDOFF, Bools, Floats, Ints
from policies.jit import kernel
from policies.radio import LinkTerms, compiled_bits

DEMAND, POWER, SLOT_BITS, ALLOWED, END, REMAINING, SPENT = range(7)
"""The rows of the accounts' `amounts`. SLOT_BITS is what a slot carries at a fixed rate, and 0 at fixed power."""
GAIN, COST, HERTZ, LEFT = range(4)
"""Their `tables`."""


@kernel
def send(amounts: Floats, tables: Floats, first: int, hertz: Floats, link: LinkTerms) -> tuple[int, int]:
    """Book the rows of `hertz` as the slots from `first` on, up to the first after which a user can send no more.

    Returns the slots booked, and those of them in which anyone sent.
    """
    used = 0
    for row in range(len(hertz)):
        slot, anyone, changed = first + row, False, False
        for user in range(hertz.shape[1]):
            could = _goes_on(amounts, tables, slot, user)
            if hertz[row, user] > 0:
                bits, anyone = amounts[SLOT_BITS, user], True
                if not bits:
                    bits = compiled_bits(hertz[row, user], amounts[POWER, user] * tables[GAIN, slot, user], link)
                left = amounts[REMAINING, user] - bits
                amounts[REMAINING, user] = left if left > amounts[DEMAND, user] * ROUNDOFF else 0.0
                amounts[SPENT, user] += tables[COST, slot, user]
            tables[HERTZ, slot, user], tables[LEFT, slot, user] = hertz[row, user], amounts[REMAINING, user]
            changed |= could and not _goes_on(amounts, tables, slot + 1, user)
        used += anyone
        if changed:
            return row + 1, used
    return len(hertz), used


@kernel
def _goes_on(amounts: Floats, tables: Floats, slot: int, user: int) -> bool:
    """At a fixed rate a user sends in its planned slots whatever they cost."""
    if slot >= amounts[END, user] or amounts[REMAINING, user] <= 0:
        return False
    return bool(
        amounts[SLOT_BITS, user] > 0 or amounts[SPENT, user] + tables[COST, slot, user] <= amounts[ALLOWED, user]
    )


@kernel
def fill_able(amounts: Floats, tables: Floats, slot: int, able: Bools) -> None:
    """Who is there, has bits left, and can pay for the slot."""
    for user in range(able.size):
        waiting = slot < amounts[END, user] and amounts[REMAINING, user] > 0
        able[user] = waiting and amounts[SPENT, user] + tables[COST, slot, user] <= amounts[ALLOWED, user]


@kernel
def lay_out(share: Floats, gains: Floats, rows: Ints, first: int, frame: tuple[Floats, Floats, Bools]) -> None:
    """Fill a frame's shares, forecast and `listed` from a plan's `rows` and its slots from `first` on.

    A member without a row has -1.
    """
    own_share, forecast, listed = frame
    for member in range(rows.size):
        listed[member] = rows[member] >= 0
        for slot in range(len(own_share)):
            own_share[slot, member] = share[rows[member], first + slot] if listed[member] else 0.0
        for slot in range(len(forecast)):
            forecast[slot, member] = gains[rows[member], first + slot] if listed[member] else math.nan


@kernel
def reuse(share: Floats, able: Bools, listed: Bools, bandwidth_hz: float, hertz: Floats) -> None:
    """Fill `hertz` as `Reuse` says, from a plan's `share` of these and the later slots. Someone must be `able`."""
    count, members = 0, able.size
    for member in range(members):
        count += able[member]
    for slot in range(len(hertz)):
        total, source = 0.0, slot
        while not total:
            for member in range(members):
                part = share[source, member] if source < len(share) else 1.0
                hertz[slot, member] = (part + (not listed[member]) / count) * able[member]
                total += hertz[slot, member]
            source += 1
        for member in range(members):
            hertz[slot, member] *= bandwidth_hz / total


ASKED, SHORTFALL, MADE, KEPT, UNASSURED, PLANNED = range(6)
"""The rows of the `record` of promises."""
PROMISED, BITS_BEFORE, ENERGY = range(3)
"""The rows of the `terms` of the plan in force: the bits that it promised, those left then, and the energy."""


@kernel
def promise_forecast(
    share: Floats, forecast: Floats, bandwidth_hz: float, amounts: Floats, link: LinkTerms, bits: Floats
) -> None:
    """Fill `bits` with what the shares carry in the slots of the forecast."""
    for member in range(bits.size):
        bits[member] = 0.0
        for slot in range(len(forecast)):
            if share[slot, member] > 0:
                received_w = amounts[POWER, member] * forecast[slot, member]
                bits[member] += compiled_bits(share[slot, member] * bandwidth_hz, received_w, link)


@kernel
def promise(amounts: Floats, promised: Floats, listed: Bools, terms: Floats, record: Floats) -> None:
    """Note a plan's `terms` as it begins. It promises no more than is left."""
    for member in range(listed.size):
        terms[BITS_BEFORE, member] = amounts[REMAINING, member]
        terms[PROMISED, member] = min(promised[member], amounts[REMAINING, member]) if listed[member] else 0.0
        if terms[PROMISED, member] > 0:
            record[PLANNED, member] = 1.0


@kernel
def settle(amounts: Floats, terms: Floats, assured: Bools, end: int, record: Floats) -> None:
    """Hold what happened up to the slot `end` against a plan's promises, to those who are still there."""
    for member in range(assured.size):
        promised, before = terms[PROMISED, member], terms[BITS_BEFORE, member]
        asked, shortfall = promised, promised - (before - amounts[REMAINING, member])
        if amounts[SLOT_BITS, member] > 0:
            asked, shortfall = terms[ENERGY, member], amounts[SPENT, member] - terms[ENERGY, member]
        if promised > 0 and amounts[END, member] >= end:
            broken = shortfall > 2 * ROUNDOFF * asked
            record[ASKED, member] += asked
            record[SHORTFALL, member] += shortfall if broken else 0.0
            record[MADE, member] += assured[member]
            record[KEPT, member] += assured[member] and not broken
        record[UNASSURED, member] += not assured[member] and before > 0


@cache
def load_kernels(reusing: bool, promising: bool) -> None:
    """`promising` is as a policy's `promises_demand`."""
    amounts, tables, table, yes = np.ones((7, 1)), np.ones((4, 1, 1)), np.ones((1, 1)), np.ones(1, dtype=np.bool_)
    send(amounts, tables, 0, table, (1.0, 1.0))
    fill_able(amounts, tables, 0, yes)
    lay_out(table, table, np.zeros(1, dtype=np.int64), 0, (table, table, yes))
    promise(amounts, np.ones(1), yes, np.ones((3, 1)), np.ones((6, 1)))
    settle(amounts, np.ones((3, 1)), yes, 0, np.ones((6, 1)))
    if reusing:
        reuse(table, yes, yes, 1.0, table)
    if not promising:
        promise_forecast(table, table, 1.0, amounts, (1.0, 1.0), np.ones(1))
