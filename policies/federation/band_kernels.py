"""What twins that send at fixed power work out from their own data. No row reads another."""

import math
from typing import NamedTuple

import numpy as np

from policies.arrays import ROUNDOFF, Bools, Floats, Ints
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
    return Buyers(
        snr=np.maximum(users.gains * (users.power_w * radio.snr(1.0))[:, None], 1e-100, order="C"),
        need=users.demand_bits * radio.nats(1.0),
        energy_slots=users.energy_j / (users.power_w * radio.slot_s) * (1 + ROUNDOFF),
        served=np.zeros(len(users), np.bool_),
    )


@kernel
def paid_slots(energy_slots: float, part: float, horizon: int) -> int:
    """The slots that a `part` of a user's energy pays for."""
    return int(part * energy_slots) if part * energy_slots < horizon else horizon


@kernel
def survey(buyers: Buyers, due: float, band: float) -> Ints:
    """Decide who is `served`. Returns the least T that is enough for each of those alone, and 0 for the rest."""
    least_slots, horizon = np.zeros(buyers.need.size, np.int64), buyers.snr.shape[1]
    for row in range(least_slots.size):
        snr, need, energy_slots = buyers.snr[row], buyers.need[row], buyers.energy_slots[row]
        owed = max(due, 1 / max(energy_slots, 1.0)) * need  # one slot's energy must carry its part
        allowance = max(paid_slots(energy_slots, due, horizon), 1)
        buyers.served[row] = energy_slots >= 1 and within_reach(snr, owed, band, allowance) >= owed
        if buyers.served[row]:
            least_slots[row] = _least_slots(snr, need, paid_slots(energy_slots, 1.0, horizon))
    return least_slots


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
