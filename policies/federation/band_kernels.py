"""The loops of twins that send at fixed power, compiled. No row reads another."""

import math

import numpy as np

from policies.arrays import ROUNDOFF, Bools, Floats, Ints
from policies.federation.reach import REACH, within_reach
from policies.jit import kernel
from policies.problem import Users
from policies.radio import Radio

Buyers = tuple[Floats, Floats, Floats, Bools]
"""A row for each user: its snr on the whole band in each slot, its demand in nats, the slots that its whole
energy pays for, and whether it is served. Numba takes a plain tuple several times as fast as a named one.
"""


def buyers_of(users: Users, radio: Radio) -> Buyers:
    """Nobody is served yet."""
    count = len(users.ids)
    buyers = np.empty(users.gains.shape), np.empty(count), np.empty(count), np.zeros(count, np.bool_)
    given = np.ascontiguousarray(users.gains), users.demand_bits, users.energy_j, users.power_w
    _convert(given, (radio.snr(1.0), radio.nats(1.0), radio.slot_s), buyers)
    return buyers


@kernel
def _convert(given: tuple[Floats, ...], units: tuple[float, float, float], buyers: Buyers) -> None:
    gains, demand_bits, energy_j, power_w = given
    snr_per_w, nats_per_bit, slot_s = units
    snr, need, energy_slots, _ = buyers
    for row in range(need.size):
        for t in range(gains.shape[1]):
            snr[row, t] = max(gains[row, t] * (power_w[row] * snr_per_w), 1e-100)
        need[row] = demand_bits[row] * nats_per_bit
        energy_slots[row] = energy_j[row] / (power_w[row] * slot_s) * (1 + ROUNDOFF)


@kernel
def paid_slots(energy_slots: float, part: float, horizon: int) -> int:
    """The slots that a `part` of a user's energy pays for."""
    return int(part * energy_slots) if part * energy_slots < horizon else horizon


@kernel
def fill_allowance(energy_slots: Floats, part: float, horizon: int, least: int, allowance: Ints) -> None:
    for row in range(allowance.size):
        allowance[row] = max(paid_slots(energy_slots[row], part, horizon), least)


@kernel
def fill_reaching(snr: Floats, need: Floats, band: float, allowance: Ints, reaching: Bools) -> None:
    for row in range(need.size):
        reaching[row] = within_reach(snr[row], need[row], band, allowance[row]) >= need[row]


@kernel
def fill_survey(buyers: Buyers, due: float, band: float, answers: Floats) -> None:
    """Decide who is served, and fill the answers to `Survey` from the least T in which each alone is."""
    snr, need, energy_slots, served = buyers
    horizon = snr.shape[1]
    for row in range(need.size):
        least = max(due, 1 / max(energy_slots[row], 1.0)) * need[row]  # one slot's energy must carry its part
        allowance = max(paid_slots(energy_slots[row], due, horizon), 1)
        served[row] = energy_slots[row] >= 1 and within_reach(snr[row], least, band, allowance) >= least
        if not served[row]:
            continue
        total, short, enough, allowance = 0.0, 0, horizon + 1, paid_slots(energy_slots[row], 1.0, horizon)
        while short < allowance and enough - short > 1:  # so far every slot can be used
            total += math.log1p(snr[row, short])
            short, enough = (short, short + 1) if total * REACH >= need[row] else (short + 1, enough)
        while enough - short > 1:
            middle = (short + enough) // 2
            fits = within_reach(snr[row, :middle], need[row], 1.0, allowance) >= need[row]
            short, enough = (short, middle) if fits else (middle, enough)
        for t in range(short):
            answers[row, t] = 1.0
        answers[row, -1] = 1.0


@kernel
def fill_affordable(kept: Floats, allowance: Ints, served: Bools, answers: Floats) -> None:
    """Fill the answers to `Afford`."""
    for row in range(allowance.size):
        slots = 0
        for t in range(kept.shape[1]):
            slots += kept[row, t] != 0
        answers[row, 0], answers[row, 1] = (
            served[row] and not allowance[row],
            served[row] and slots > allowance[row],
        )


@kernel
def fill_grants(kept: Floats, scale: Floats, served: Bools, power_w: Floats, slot_s: float, table: Floats) -> None:
    """Fill the packed `Grants`. The shares of those who are not served stay as they are."""
    for row in range(served.size):
        slots = 0
        for t in range(scale.size):
            if served[row]:
                table[row, t] = kept[row, t] * scale[t] if t < kept.shape[1] else 0.0
            slots += table[row, t] != 0
        table[row, -3], table[row, -2], table[row, -1] = slots * (power_w[row] * slot_s), 1.0, served[row]


@kernel
def fill_requests(
    snr: Floats, share: Floats, need: Floats, served: Bools, fraction: float, band: float, answers: Floats
) -> None:
    """Fill the answers to `RequestBand`, by bisection."""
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


@kernel
def _carried(snr: Floats, share: Floats, band: float) -> float:
    total = 0.0
    for t in range(share.size):
        width = share[t] * band
        if width > 1e-200:
            total += width * math.log1p(snr[t] / width)
    return total
