"""What twins that send at fixed power work out from their own data. No row reads another.

Each of these steps is short, but in NumPy they and their like would together slow a run of blocks by about 10%.
"""

import math
from typing import NamedTuple

import numpy as np

from policies.arrays import ROUNDOFF, Bools, Floats, Ints
from policies.federation.messages import OVERDRAWN, WITHDRAWN, packed_grants, survey_answers
from policies.federation.reach import REACH, within_reach
from policies.jit import kernel
from policies.problem import Users
from policies.radio import Radio


class Buyers(NamedTuple):
    """A row for each user."""

    snr: Floats
    """On the whole band, in each slot."""
    need: Floats
    """The demand, in nats."""
    energy_slots: Floats
    """The slots that the whole energy pays for."""
    served: Bools


def buyers_of(users: Users, radio: Radio) -> Buyers:
    """Nobody is served yet."""
    count, gains = len(users.ids), np.ascontiguousarray(users.gains)
    snr, energy_slots = np.empty(gains.shape), np.empty(count)
    _convert(gains, users.power_w, users.energy_j, radio.snr(1.0), radio.slot_s, snr, energy_slots)
    return Buyers(snr, users.demand_bits * radio.nats(1.0), energy_slots, np.zeros(count, np.bool_))


@kernel
def _convert(
    gains: Floats, power_w: Floats, energy_j: Floats, snr_per_w: float, slot_s: float, snr: Floats, slots: Floats
) -> None:
    for row in range(len(gains)):
        for t in range(gains.shape[1]):
            snr[row, t] = max(gains[row, t] * (power_w[row] * snr_per_w), 1e-100)
        slots[row] = energy_j[row] / (power_w[row] * slot_s) * (1 + ROUNDOFF)


@kernel
def paid_slots(energy_slots: float, part: float, horizon: int) -> int:
    """The slots that a `part` of a user's energy pays for."""
    return int(part * energy_slots) if part * energy_slots < horizon else horizon


@kernel
def allowances(energy_slots: Floats, part: float, horizon: int) -> Ints:
    slots = np.empty(energy_slots.size, np.int64)
    for row in range(slots.size):
        slots[row] = paid_slots(energy_slots[row], part, horizon)
    return slots


@kernel
def survey(snrs: Floats, needs: Floats, energy_slots: Floats, served: Bools, due: float, band: float) -> Floats:
    """Decide who is `served`, and give the answers to `Survey`."""
    least_slots, horizon = np.zeros(needs.size, np.int64), snrs.shape[1]
    for row in range(least_slots.size):
        snr, need, energy = snrs[row], needs[row], energy_slots[row]
        owed = max(due, 1 / max(energy, 1.0)) * need  # one slot's energy must carry its part
        allowance = max(paid_slots(energy, due, horizon), 1)
        served[row] = energy >= 1 and within_reach(snr, owed, band, allowance) >= owed
        if served[row]:
            least_slots[row] = _least_slots(snr, need, paid_slots(energy, 1.0, horizon))
    return survey_answers(least_slots, horizon)


@kernel
def _least_slots(snr: Floats, need: float, allowance: int) -> int:
    """In which the unboosted band carries `need`, or one more than there are."""
    nats = 0.0
    for t in range(allowance):  # so far every slot can be used
        nats += math.log1p(snr[t])
        if nats * REACH >= need:
            return t + 1
    short, enough = allowance, snr.size + 1
    while enough - short > 1:
        middle = (short + enough) // 2
        fits = within_reach(snr[:middle], need, 1.0, allowance) >= need
        short, enough = (short, middle) if fits else (middle, enough)
    return enough


@kernel
def afford(kept: Floats, allowance: Ints, served: Bools) -> Floats:
    """The answers to `Afford`, for the widths that the twins have `kept`."""
    answers = np.zeros((served.size, 2))
    for row in range(served.size):
        if served[row]:
            answers[row, WITHDRAWN] = allowance[row] == 0
            answers[row, OVERDRAWN] = _slots_used(kept[row]) > allowance[row]
    return answers


@kernel
def grants(kept: Floats, scale: Floats, served: Bools, share: Floats, power_w: Floats, slot_s: float) -> Floats:
    """The answers to `Finish`. It sets the `share` of those who are served, and leaves that of the rest."""
    energy_j, energy_boost = np.empty(served.size), np.ones(served.size)
    for row in range(served.size):
        for t in range(scale.size if served[row] else 0):
            share[row, t] = kept[row, t] * scale[t] if t < kept.shape[1] else 0.0
        energy_j[row] = _slots_used(share[row]) * (power_w[row] * slot_s)
    return packed_grants(share, energy_j, energy_boost, served)


@kernel
def _slots_used(widths: Floats) -> int:
    slots = 0
    for width in widths:
        slots += width != 0
    return slots


@kernel
def band_requests(snr: Floats, share: Floats, need: Floats, served: Bools, fraction: float, band: float) -> Floats:
    """The answers to `RequestBand`, by bisection."""
    answers = np.empty((need.size, 2))
    for row in range(need.size):
        short, enough, carried = 0.0, band, fraction
        most = _carried(snr[row], share[row], band) / need[row]
        if not served[row]:
            enough = 0.0
        elif most < fraction:
            carried = most if most > 1e-30 else 0.0  # less comes from the floor on snr
        else:
            for _ in range(32):
                middle = (short + enough) / 2
                fits = _carried(snr[row], share[row], middle) >= fraction * need[row]
                short, enough = (short, middle) if fits else (middle, enough)
        answers[row, 0], answers[row, 1] = enough, carried
    return answers


@kernel
def _carried(snr: Floats, share: Floats, band: float) -> float:
    total = 0.0
    for t in range(share.size):
        width = share[t] * band
        if width > 1e-200:
            total += width * math.log1p(snr[t] / width)
    return total
