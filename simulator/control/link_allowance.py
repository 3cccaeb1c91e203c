"""How twins allow for a real link. The solvers stay on Shannon's formula, and twins plan on equivalent gains."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from policies.arrays import Floats, Ints, Singles
from policies.federation.reliability import Expectation, with_margin
from policies.plan import Plan
from policies.problem import Outlook, Problem, User, Users
from policies.radio import Radio
from simulator.station.link.goodput import Goodput

RECENT_PERIODS = 10
"""So many periods' plans show how much a twin's width may differ from the one that it expects."""


@dataclass
class Allowance:
    """A gain is equivalent only for one width, so each twin expects a plan like the last, whose length all know."""

    period_slots: int

    def __post_init__(self) -> None:
        self._latest: dict[bool, tuple[int, float]] = {}
        self._paces: deque[float] = deque(maxlen=RECENT_PERIODS)

    def note(self, problem: Problem, plan: Plan) -> None:
        self._latest[False] = self._latest[problem.start % self.period_slots == 0] = plan.slots, plan.fraction
        if problem.start % self.period_slots == 0 and plan.slots and plan.fraction:
            self._paces.append(plan.fraction / plan.slots)

    def at(self, problem: Problem, users: Users, goodput: Goodput) -> "OnTheLink":
        """The users' gains are believed ones."""
        radio, opening = problem.radio, problem.start % self.period_slots == 0
        slots, fraction = self._latest.get(opening, (problem.horizon, problem.due))
        gains = users.gains[:, : max(slots, goodput.pattern.size)]
        usable = np.maximum(np.count_nonzero(gains, axis=1), 1)
        mean_gains, share = np.maximum(gains.sum(axis=1) / usable, 1e-100), np.full(len(users), 0.1)
        energy_j = max(fraction, problem.due) * users.energy_j  # overload cuts the bits, and not the energy
        for _ in range(6):
            paid = energy_j / (goodput.power_w(users.power_w, share) * radio.slot_s)
            snr = radio.snr(users.power_w * goodput.equivalent(mean_gains, users.power_w, share, radio))
            nats = radio.nats(fraction * users.demand_bits) / np.clip(paid, 1, usable)
            share = np.clip(nats / np.log1p(snr / share), 1e-6, 1.0)
        paces = np.array(self._paces or [1.0])
        return OnTheLink(problem, users, goodput, share, paces / paces[-1], opening)


@dataclass(frozen=True)
class OnTheLink:
    """Twins that each expect a part of the band, its entry of `shares`, in the slots that it sends in.

    Recent plans would have given it each of the `widenings` times that.
    """

    problem: Problem
    believing: Users
    goodput: Goodput
    shares: Floats
    widenings: Floats
    opens_period: bool

    def users(self) -> Users:
        """Planners count a slot at full power, so a user under power control plans on more energy."""
        users, goodput = self.believing, self.goodput
        if self.problem.kind == "p3":  # its rate is within the highest MCS
            return users
        gains = goodput.equivalent(users.gains.T, users.power_w, self.shares, self.problem.radio).T.copy()
        energy_j = users.energy_j * users.power_w / goodput.power_w(users.power_w, self.shares)
        return replace(users, gains=gains, energy_j=energy_j, given=None)

    def with_margin(self, row: int, user: User, outlook: Outlook, chance: float, expected: Expectation) -> User:
        """The twin finds its margin as if any slot could be an uplink slot, and it could pay for only as many."""
        problem, goodput, radio = self.problem, self.goodput.of(slice(row, row + 1)), self.problem.radio
        uplink_slots = max(int(np.count_nonzero(user.gains[: expected.slots])), 1)
        energy_j = min(user.energy_j, uplink_slots * user.power_w * radio.slot_s / expected.fraction)
        outlook = LinkOutlook(
            outlook,
            goodput,
            radio,
            user.power_w,
            self.shares.item(row),
            uplink_slots,
            self.widenings,
            self.opens_period,
        )
        sure = with_margin(replace(user, energy_j=energy_j), outlook, chance, problem, expected)
        return replace(sure, energy_j=user.energy_j, gains=sure.gains * (user.gains > 0))


@dataclass(frozen=True)
class LinkOutlook:
    """The law of one user's equivalent gains, on its `share` of the band.

    Its width in a future is the share times one of the `widenings`. A future also loses the slots of its
    retransmissions beyond the mean, in a plan of so many `blocks`. If the plan `opens_period`, it loses the blocks
    that still wait at its end too. A later plan gains as many from the one before it, on average.
    """

    true: Outlook
    goodput: Goodput
    radio: Radio
    power_w: float
    share: float
    blocks: int
    widenings: Floats
    opens_period: bool

    @property
    def gains(self) -> Floats:
        return self._equivalent(self.true.gains * self.goodput.backoff)

    @property
    def spread(self) -> Floats:
        return self.true.spread

    def coherence(self, slots: int) -> Floats:
        return self.true.coherence(slots)

    def futures(self, slots: Ints, count: int, draw: int) -> Singles:
        link, snr_per_gain = self.goodput, self.radio.snr(self.power_w) / self.share
        means = np.maximum(self.true.gains[slots, None] * link.backoff[0], 1e-100)
        gains = self._equivalent(means * self.true.futures(slots, count, draw), np.resize(self.widenings, count))
        nats = np.log1p(snr_per_gain * gains)
        rng, wait = np.random.default_rng(draw), math.ceil(link.retransmission_slots * link.pattern.mean())
        error_rate = max(link.error_rate.item(), 1e-9)
        extra = math.sqrt(error_rate * self.blocks) * rng.standard_normal(count)
        too_late = np.maximum(wait + 1 - rng.geometric(error_rate, count), 0) * self.opens_period
        kept = np.clip(1 - (extra + too_late) / self.blocks, 0.01, 2.0)
        futures: Singles = (np.expm1(nats * kept) / (snr_per_gain * self._equivalent(means))).astype(np.float32)
        return futures

    def _equivalent(self, gains: Floats, widening: Floats | float = 1.0) -> Floats:
        return self.goodput.equivalent(gains, np.array(self.power_w), np.array(self.share * widening), self.radio)
