"""`policy.reliability`: how one twin allows for the errors of its forecast. No solver or message knows of it.

At fixed power the twin plans on lower gains: those on which a plan carries what it would truly carry with the
wanted chance. Under power control it asks for the energy that its slots will take with that chance.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from policies.arrays import ROUNDOFF, Floats, Ints, Singles
from policies.jit import kernel
from policies.problem import Outlook, Problem, User

PROBES = 32
"""Futures are drawn at this many of a plan's slots."""
MANY_SLOTS = 20
"""In a shorter plan, what T is rounded up by varies too much to be counted on."""
MOST_CHOSEN = 256
LEAST_EFFICIENCY = math.log(2)
"""1 bit/s/Hz, in nats. Below it more band buys little, so a twin does not ask for that."""
MOST_EFFICIENCY = 300.0
"""In nats. No link comes near it, and a scale for much more would overflow."""


class Expectation(NamedTuple):
    """What a plan will probably be like: its `slots`, the `fraction` of each demand that it carries, and the part
    of its slots that is `spare` because T is a whole number. The group has `members`.
    """

    slots: int
    fraction: float
    spare: float
    members: int
    max_boost: float


@dataclass
class Experience:
    """What every twin has seen of the plans so far, all of which the coordinator posted.

    `pace` is the part of the demands that one slot carries, in the coming plan or in one that opens a period.
    """

    max_boost: float
    period_slots: int
    _opening_pace: float = 0.0
    _pace: float = 0.0

    def note(self, problem: Problem, slots: int, fraction: float) -> None:
        pace = fraction / (slots - 0.5 if fraction == 1 and slots < problem.horizon else slots)
        if problem.start % self.period_slots == 0:
            self._opening_pace = pace
        self._pace = pace / max(1 - fraction, 1e-9)

    def expect(self, problem: Problem, members: int) -> Expectation:
        pace = self._pace if problem.start % self.period_slots else self._opening_pace
        if pace * problem.horizon <= 1.001:
            return Expectation(
                problem.horizon, max(pace * problem.horizon, problem.due), 0.0, members, self.max_boost
            )
        slots = math.ceil(1 / pace)
        return Expectation(slots, 1.0, 0.5 / slots if slots > MANY_SLOTS else 0.0, members, self.max_boost)


def with_margin(user: User, outlook: Outlook, chance: float, problem: Problem, expected: Expectation) -> User:
    """The user with the gains to plan on. It is not `assured` if its chance would take too much band."""
    gains, assured = _reliable_gains(user, outlook, chance, problem, expected)
    if not assured and expected.slots < problem.horizon:  # a longer plan would take less band
        longest = expected._replace(slots=problem.horizon, spare=0.0)
        gains, assured = _reliable_gains(user, outlook, chance, problem, longest)
    return replace(user, gains=gains, assured=assured)


class _Need(NamedTuple):
    """A `rate` in nats a slot, in `used` slots and with some `chance`, on a width of at most `widest`."""

    rate: float
    used: int
    chance: float
    widest: float
    spare: float


def _reliable_gains(
    user: User, outlook: Outlook, chance: float, problem: Problem, expected: Expectation
) -> tuple[Floats, bool]:
    """For a plan in which the user has the same width in each slot that it can pay for."""
    radio, mean, slots, fraction = problem.radio, outlook.gains, expected.slots, expected.fraction
    used = max(min(int(fraction * user.energy_j / (user.power_w * radio.slot_s) * (1 + ROUNDOFF)), slots), 1)
    rate = radio.nats(fraction * user.demand_bits) / used
    widest = min(max(rate / LEAST_EFFICIENCY, slots / (used * expected.members)), expected.max_boost)
    snr, probes = mean * radio.snr(user.power_w), _probes(slots)
    futures = outlook.futures(probes, _futures_for(chance), user.draw(problem.start))
    need = _Need(rate=rate, used=used, chance=chance, widest=widest, spare=expected.spare)
    margin, assured = _margin(snr, outlook.spread, outlook.coherence(slots), probes, futures, need)
    return mean * margin, assured


@kernel
def _margin(
    snr: Floats, spread: Floats, coherence: Floats, probes: Ints, futures: Singles, need: _Need
) -> tuple[Floats, bool]:
    """The multiple of each mean gain to plan on, and whether that gives the chance.

    Steady gains carry the mean rate of the fading ones, nearly. They are scaled until they carry its quantile, on
    the width that the scaled gains then call for. Failing that, they are those on which the widest just suffices.
    """
    slots, shrink, scale = coherence.size, _shrink(coherence, probes, need.used), 1.0
    width = _width_for(snr[:slots], scale, need.rate, need.widest)
    steadying, steady, margin = np.empty(snr.size), np.empty(snr.size), np.empty(snr.size)
    for slot in range(snr.size):
        steadying[slot] = math.exp(-np.euler_gamma * spread[slot] * snr[slot] / (snr[slot] + width))
        steady[slot] = max(snr[slot] * steadying[slot], 1e-30)
    for _ in range(2):
        efficiencies = _efficiencies(futures, snr, probes, width)
        mean = efficiencies.mean()
        sure = mean + shrink * (_quantile(efficiencies, 1 - need.chance) - mean)
        scale = _scale_for(steady[:slots], width, width * sure * (1 + need.spare))
        width = _width_for(steady[:slots], scale, need.rate, need.widest)
    assured = width < need.widest
    enough = scale if assured else _scale_for(steady[:slots], need.widest, need.rate)
    for slot in range(snr.size):
        margin[slot] = max(min(enough * steadying[slot], 1.0), scale * steadying[slot])
    return margin, assured


def reliable_energy_j(user: User, problem: Problem, chosen: Ints) -> float:
    """The energy that the `chosen` slots take at most, with the user's chance. A slot in outage takes none."""
    assert user.outlook is not None
    drawn = chosen[_probes(chosen.size, MOST_CHOSEN)]
    futures = user.outlook.futures(drawn, 4 * _futures_for(user.reliability), user.draw(problem.start))
    energy_j = problem.radio.controlled_energy_j(user.rate_bps, futures * user.outlook.gains[drawn, None])
    energy_j = np.where(energy_j <= min(user.max_power_w * problem.radio.slot_s, 1e100), energy_j, 0.0)
    return -_quantile(-energy_j.sum(axis=0), 1 - user.reliability) * chosen.size / drawn.size


def _futures_for(chance: float) -> int:
    """Enough that a few lie beyond the quantile."""
    return max(math.ceil(4 / min(chance, 1 - chance)), 127)


@lru_cache(maxsize=1024)
def _probes(slots: int, most: int = PROBES) -> Ints:
    count = min(slots, most)
    return ((np.arange(count) + 0.5) * (slots / count)).astype(np.int64)


@kernel
def _quantile(values: Floats, chance: float) -> float:
    """A further value lies below the k-th least of n with the chance k / (n + 1), whatever their law."""
    place = min(max(chance * (values.size + 1) - 1, 0.0), values.size - 1.000001)
    least = np.full(int(place) + 2, math.inf)  # by insertion, since few are wanted
    for value in values:
        at = least.size - 1
        if value < least[at]:
            while at and least[at - 1] > value:
                least[at], at = least[at - 1], at - 1
            least[at] = value
    return float(least[-2] + place % 1 * (least[-1] - least[-2]))


@kernel
def _shrink(coherence: Floats, probes: Ints, used: int) -> float:
    """The deviation of a mean over `used` of the slots, chosen at random, over that of a mean over the probes."""
    slots, pairs, probed = coherence.size, 0.0, 0.0
    for lag in range(1, slots):
        pairs += 2 * (slots - lag) * coherence[lag]
    for first in probes:
        for second in probes:
            probed += coherence[abs(first - second)]
    variance = (1 + (used - 1) * pairs / max(slots * (slots - 1), 1)) / used
    return float(np.sqrt(variance * probes.size**2 / probed))


@kernel
def _efficiencies(futures: Singles, snr: Floats, probes: Ints, width: float) -> Floats:
    """Each future's mean over the probes of ln(1 + snr / width). Sixteen slots share one logarithm."""
    total, product = np.zeros(futures.shape[1]), np.ones(futures.shape[1])
    for probe in range(probes.size):
        own = snr[probes[probe]] / width
        for future in range(total.size):
            product[future] *= 1 + min(own * futures[probe, future], 1e18)
        if probe % 16 == 15 or probe == probes.size - 1:
            for future in range(total.size):
                total[future], product[future] = total[future] + math.log(product[future]) / probes.size, 1.0
    return total


@kernel
def _width_for(snr: Floats, scale: float, rate: float, widest: float) -> float:
    """The width that carries `rate` nats a slot on `scale` times the snr, or else the `widest`."""
    if _rate(snr, scale, widest)[0] <= rate:
        return widest
    width = widest
    for _ in range(30):  # Newton's method on logarithms
        carried, by_scale = _rate(snr, scale, width)
        step = math.log(rate / carried) / max(1 - by_scale / carried, 0.05)
        width = min(width * math.exp(step), widest * (1 - 1e-9))
        if abs(step) < 1e-3:
            break
    return width


@kernel
def _scale_for(snr: Floats, width: float, rate: float) -> float:
    """The multiple of the snr on which `width` carries `rate` nats a slot."""
    rate = min(rate, MOST_EFFICIENCY * width)
    scale = width * math.expm1(max(rate / width, 1e-12)) / snr.mean()
    for _ in range(30):
        carried, by_scale = _rate(snr, scale, width)
        step = min(max((rate - carried) / by_scale, -5.0), 5.0)
        scale *= math.exp(step)
        if abs(step) < 1e-4:
            break
    return float(scale)


@kernel
def _rate(snr: Floats, scale: float, width: float) -> tuple[float, float]:
    """The mean rate on a width, and its derivative by ln scale. A few of the slots stand for all."""
    stride = max(snr.size // 12, 1)
    carried = by_scale = count = 0.0
    for slot in range(stride // 2, snr.size, stride):
        own = scale * snr[slot] / width
        carried, by_scale, count = carried + math.log1p(own), by_scale + own / (1 + own), count + 1
    return width * carried / count, width * by_scale / count
