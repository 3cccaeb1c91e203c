"""How a twin turns its queue into one demand: its most pressing uploads, in the slots that they may use.

The solvers know only a demand and gains. So a twin makes its gains zero outside those slots.
"""

import math
from typing import NamedTuple

import numpy as np

from policies.arrays import ROUNDOFF, Bools, Floats, Record, Records
from policies.jit import kernel
from simulator.scenario.timing import Release
from simulator.station.link.state import goodput_bits
from simulator.station.reports import is_alive
from simulator.station.state import Report, Terms

MARGIN = 2.0
"""A plan finishes everyone as late as it may, so a twin aims this times sqrt(h) slots before a deadline.

h is all the time that the upload was given. With the time that is left, the aim would recede to the deadline.
The period's end needs no margin, since that is the deadline which planners know of and finish ahead of.
"""


class AimRule(NamedTuple):
    """The `margin` is `MARGIN`, or 0 on exact forecasts. So many users are `sharing` the band.

    Where grants `may_lower_power`, any rest of a battery is of use.
    """

    margin: float
    sharing: int
    may_lower_power: bool


@kernel
def have_jobs(report: Report, released_before: int, alive_in: int) -> Bools:
    """Which users have a job that may be sent before the one slot, and is not dropped by the other."""
    found = np.zeros(report.users.size, np.bool_)
    for row, user in enumerate(report.users):
        for job in report.jobs[user.first_job : user.end_job]:
            found[row] |= job.release_slot < released_before and is_alive(job, max(alive_in, job.release_slot))
    return found


@kernel
def take_aim(report: Report, gains: Floats, release: Release, rule: AimRule, terms: Terms) -> tuple[Floats, Floats]:
    """Each twin's demand, which is 0 if it has nothing to plan for, and the energy that it has for that.

    `gains` are those of the plan's slots, and become 0 outside each aim. No row reads another's data.
    """
    demand_bits, energy_j = np.zeros(report.users.size), np.zeros(report.users.size)
    start, period_end = release.start, release.origin + terms.period_slots
    for row, user in enumerate(report.users):
        jobs, slot_j = report.jobs[user.first_job : user.end_job], user.power_w * terms.slot_s
        least_j = user.budget_j * ROUNDOFF if rule.may_lower_power or user.band_w < math.inf else slot_j
        first, bits, due, allowed = _most_pressing(jobs, release)
        if not bits or (start > release.origin and user.energy_j * (1 + ROUNDOFF) < least_j):
            continue
        own_gains, aimed = gains[row, first - start :], release.end
        if due == math.inf:
            paid = math.inf if terms.controlled else user.energy_j * (1 + ROUNDOFF) // slot_j
            bits = min(bits, _best_bits(user, own_gains, paid, 1 / rule.sharing, terms))
        else:
            aimed = int(due) - (int(rule.margin * math.sqrt(allowed)) if due != period_end else 0)
            if aimed < due:
                aimed = min(max(aimed, first + _slots_for(bits, user, own_gains, terms)), int(due))
        end, later_bits = min(aimed, release.end), 0.0
        for slot in range(start, release.end):
            gains[row, slot - start] *= first <= slot < end

        # A planner takes a demand to be for the rest of the period, and a block carries only its part of that.
        own_bits = bits * ((end - first) / (aimed - first))
        if aimed >= period_end:
            demand_bits[row] = bits * ((period_end - first) / (aimed - first))
        else:
            demand_bits[row] = own_bits * ((period_end - start) / (release.end - start))
        for job in jobs:
            later_bits += job.bits if job.release_slot >= end else 0.0
        energy_j[row] = user.energy_j
        if later_bits and not terms.controlled and not user.is_picking:  # they get their part of the battery
            energy_j[row] = min(max(user.energy_j * own_bits / (own_bits + later_bits), slot_j), user.energy_j)
    return demand_bits, energy_j


@kernel
def _most_pressing(jobs: Records, release: Release) -> tuple[int, float, float, float]:
    """The first k jobs, for the k that needs the highest rate. Later plans see to later arrivals.

    Gives their first slot, their bits, and the last one's deadline and allowed time. With no deadline it is all.
    """
    first, total_bits, highest = release.end, 0.0, 0.0
    bits, due, allowed = 0.0, math.inf, 0.0
    for job in jobs:
        first = min(first, max(job.release_slot, release.start)) if _is_live(job, release) else first
    for job in jobs:
        if _is_live(job, release):
            total_bits += job.bits
            if (
                max(first, job.release_slot) < job.due_slot < math.inf
                and total_bits / (job.due_slot - first) >= highest
            ):
                highest = total_bits / (job.due_slot - first)
                bits, due, allowed = total_bits, job.due_slot, job.due_slot - job.release_slot
    return first, bits or total_bits, due, allowed


@kernel
def _is_live(job: Record, release: Release) -> bool:
    """Whether it may be sent before the next plan starts."""
    is_soon = job.release_slot < min(release.start + release.gap, release.end)
    return bool(is_soon and is_alive(job, max(release.start, job.release_slot)))


@kernel
def _slots_for(bits: float, user: Record, gains: Floats, terms: Terms) -> int:
    """In which the whole band would carry so many bits. A twin aims no earlier than that."""
    for slot, gain in enumerate(gains):
        bits -= _expected_bits(user, gain, 1.0, terms)
        if bits <= 0:
            return slot + 1
    return gains.size + 1


@kernel
def _best_bits(user: Record, gains: Floats, slots: float, share: float, terms: Terms) -> float:
    """What a share carries in so many of the best slots. With no deadline to keep, a twin asks for no more."""
    low, high = 0.0, 0.0
    for gain in gains:
        high = max(high, gain)
    for _ in range(60 * (slots < gains.size)):  # the gain of the worst of those
        middle, better = (low + high) / 2, 0
        for gain in gains:
            better += gain > middle
        low, high = (middle, high) if better > slots else (low, middle)
    bits, worst = 0.0, high if slots < gains.size else 0.0
    for gain in gains:
        if gain > worst:
            bits, slots = bits + _expected_bits(user, gain, share, terms), slots - 1
    return bits + (slots * _expected_bits(user, worst, share, terms) if worst else 0.0)


@kernel
def _expected_bits(user: Record, gain: float, share: float, terms: Terms) -> float:
    if terms.controlled:
        return float(share * user.rate_bps * terms.slot_s * (gain > 0))
    return float(goodput_bits(gain, user.power_w, share * terms.bandwidth_hz, user.band_w, user.error_rate, terms))
