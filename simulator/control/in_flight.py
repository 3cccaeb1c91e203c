"""What to expect of the grants in flight: those that are given, but whose slots a report does not show yet."""

import math
from typing import NamedTuple

from policies.arrays import ROUNDOFF, Floats, Ints, Record, Records
from policies.jit import kernel
from simulator.nr.access import Access, is_uplink
from simulator.station.link.state import controlled_power_w, goodput_bits
from simulator.station.reports import is_alive
from simulator.station.state import Report, Terms


class InFlight(NamedTuple):
    """Grants for some rising `slots` of the run, and the effective gains to expect there; each (users, slots).

    The band is NaN where the user cannot tell it, and a power of 0 stands for the user's fixed one.
    """

    slots: Ints
    hertz: Floats
    power_w: Floats
    gains: Floats


@kernel
def deduct(report: Report, grants: InFlight, since: int, until: int, terms: Terms, access: Access) -> None:
    """Bring a report from the slot `since` to the slot `until`. No row reads another's data.

    A user sends in each of its slots for which it has bits and energy. One whose band it cannot tell counts with
    its energy and none of its bits.
    """
    slots, hertz, power_w, gains = grants
    for row, user in enumerate(report.users):
        jobs, period = report.jobs[user.first_job : user.end_job], since // terms.period_slots
        for column, slot in enumerate(slots):
            period = _refill(user, period, slot // terms.period_slots)
            band_hz, most_w = hertz[row, column], power_w[row, column] or user.power_w
            if band_hz == 0 or not is_uplink(access, slot):
                continue
            bits, slot_j = 0.0, most_w * terms.slot_s
            if terms.controlled and band_hz > 0:  # a twin leaves this battery to the plan
                bits, slot_j = user.rate_bps * terms.slot_s * (band_hz / terms.bandwidth_hz), 0.0
            elif not math.isnan(band_hz):
                bits = goodput_bits(gains[row, column], most_w, band_hz, user.band_w, user.error_rate, terms)
                slot_j = controlled_power_w(most_w, user.band_w, band_hz / terms.bandwidth_hz) * terms.slot_s
            if user.energy_j * (1 + ROUNDOFF) >= slot_j and _serve(jobs, slot, bits):
                user.energy_j -= slot_j
        _refill(user, period, until // terms.period_slots)


@kernel
def _refill(user: Record, period: int, later_period: int) -> int:
    if later_period > period:
        user.energy_j, user.sent_bits = user.budget_j, 0.0
    return later_period


@kernel
def _serve(jobs: Records, slot: int, bits: float) -> bool:
    """Take a slot's bits from the first jobs that may use it. Says whether there were any."""
    has_sent = False
    for job in jobs:
        if job.release_slot <= slot and is_alive(job, slot):
            has_sent, left_bits = True, job.bits - bits
            job.bits, bits = (left_bits if left_bits > job.upload_bits * ROUNDOFF else 0.0), -left_bits
            if bits <= 0:
                break
    return has_sent
