"""How twins allow for a real link. The solvers stay on Shannon's formula, and twins plan on equivalent gains."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from policies.arrays import Floats, Ints, Singles
from policies.federation.reliability import Expectation, with_margin
from policies.jit import kernel
from policies.plan import Plan
from policies.problem import Outlook, Problem, User, Users
from policies.radio import Radio
from simulator.station.link.state import LinkState, controlled_power_w, equivalent_gain
from simulator.station.state import Terms

RECENT_PERIODS = 10
"""So many periods' plans show how much a twin's width may differ from the one that it expects."""


class LinkAbstraction:
    """A gain is equivalent only for one width, so each twin expects a plan like the last, whose length all know.

    `users` gives what some twins plan on, and `with_margin` is then for a row of those.
    """

    def __init__(self, period_slots: int) -> None:
        self._period_slots, self._latest = period_slots, dict[bool, tuple[int, float]]()
        self._paces: deque[float] = deque(maxlen=RECENT_PERIODS)

    def note(self, problem: Problem, plan: Plan) -> None:
        self._latest[False] = self._latest[self._opens_period(problem)] = plan.slots, plan.fraction
        if self._opens_period(problem) and plan.slots and plan.fraction:
            self._paces.append(plan.fraction / plan.slots)

    def users(self, problem: Problem, users: Users, link: LinkState) -> Users:
        """From effective gains. Planners count a slot at full power, so power control stands for more energy."""
        if link.is_as_modelled or problem.kind == "p3":  # whose rate is within the highest MCS
            return users
        slots, fraction = self._latest.get(self._opens_period(problem), (problem.horizon, problem.due))
        paid_j = max(fraction, problem.due) * users.energy_j  # overload cuts the bits, and not the energy
        self._shares, gains = np.empty(len(users)), users.gains.copy()
        _to_equivalents(
            gains, max(slots, link.uplink_pattern.size), fraction * users.demand_bits, paid_j, users.power_w,
            link.band_w.copy(), link.error_rate.copy(), link.terms, self._shares,
        )  # fmt: skip
        energy_j = users.energy_j * users.power_w / controlled_power_w(users.power_w, link.band_w, self._shares)
        return replace(users, gains=gains, energy_j=energy_j, given=None)

    def with_margin(
        self,
        row: int,
        user: User,
        link: LinkState,
        outlook: Outlook,
        chance: float,
        problem: Problem,
        expected: Expectation,
    ) -> User:
        """The twin finds its margin as if any slot could be an uplink slot, and it could pay for only as many."""
        if link.is_as_modelled:
            return with_margin(user, outlook, chance, problem, expected)
        blocks, paces = max(int(np.count_nonzero(user.gains[: expected.slots])), 1), np.array(self._paces or [1.0])
        energy_j = min(user.energy_j, blocks * user.power_w * problem.radio.slot_s / expected.fraction)
        outlook = LinkOutlook(
            true=outlook,
            link=link.of(slice(row, row + 1)),
            radio=problem.radio,
            power_w=user.power_w,
            share=self._shares.item(row),
            blocks=blocks,
            widenings=paces / paces[-1],
            opens_period=self._opens_period(problem),
        )
        sure = with_margin(replace(user, energy_j=energy_j), outlook, chance, problem, expected)
        return replace(sure, energy_j=user.energy_j, gains=sure.gains * (user.gains > 0))

    def _opens_period(self, problem: Problem) -> bool:
        return problem.start % self._period_slots == 0


@kernel
def _to_equivalents(
    gains: Floats,
    slots: int,
    bits: Floats,
    energy_j: Floats,
    power_w: Floats,
    band_w: Floats,
    error_rate: Floats,
    terms: Terms,
    shares: Floats,
) -> None:
    """Find the share on which each user would send its `bits` within the first `slots`, and its gains on that."""
    bits_per_hz, noise_w_hz = terms.link
    for row in range(bits.size):
        total, usable, share, most_w = 0.0, 0, 0.1, power_w[row]
        for gain in gains[row, :slots]:
            total, usable = total + gain, usable + (gain > 0)
        mean_gain = max(total / max(usable, 1), 1e-100)
        for _ in range(6):
            hertz, paid = (
                share * terms.bandwidth_hz,
                energy_j[row] / (controlled_power_w(most_w, band_w[row], share) * terms.slot_s),
            )
            gain = equivalent_gain(mean_gain, most_w, hertz, band_w[row], error_rate[row], terms)
            band_bits = bits_per_hz * terms.bandwidth_hz * math.log1p(most_w * gain / (noise_w_hz * hertz))
            share = min(max(bits[row] / max(min(paid, usable), 1) / band_bits, 1e-6), 1.0)
        shares[row], hertz = share, share * terms.bandwidth_hz
        for slot, gain in enumerate(gains[row]):
            gains[row, slot] = gain and equivalent_gain(gain, most_w, hertz, band_w[row], error_rate[row], terms)


@dataclass(frozen=True)
class LinkOutlook:
    """The law of one user's equivalent gains, on its `share` of the band.

    Its width in a future is the share times one of the `widenings`. A future also loses the slots of its
    retransmissions beyond the mean, in a plan of so many `blocks`. If the plan `opens_period`, it loses the blocks
    that still wait at its end too. A later plan gains as many from the one before it, on average.
    """

    true: Outlook
    link: LinkState
    radio: Radio
    power_w: float
    share: float
    blocks: int
    widenings: Floats
    opens_period: bool

    @property
    def gains(self) -> Floats:
        return self._equivalent(self.true.gains * self.link.olla_gain)

    @property
    def spread(self) -> Floats:
        return self.true.spread

    def coherence(self, slots: int) -> Floats:
        return self.true.coherence(slots)

    def futures(self, slots: Ints, count: int, draw: int) -> Singles:
        link, snr_per_gain = self.link, self.radio.snr(self.power_w) / self.share
        means = np.maximum(self.true.gains[slots, None] * link.olla_gain[0], 1e-100)
        gains = self._equivalent(means * self.true.futures(slots, count, draw), np.resize(self.widenings, count))
        nats = np.log1p(snr_per_gain * gains)
        rng, wait = np.random.default_rng(draw), math.ceil(link.retransmission_slots * link.uplink_pattern.mean())
        error_rate = max(link.error_rate.item(), 1e-9)
        extra = math.sqrt(error_rate * self.blocks) * rng.standard_normal(count)
        too_late = np.maximum(wait + 1 - rng.geometric(error_rate, count), 0) * self.opens_period
        kept = np.clip(1 - (extra + too_late) / self.blocks, 0.01, 2.0)
        futures: Singles = (np.expm1(nats * kept) / (snr_per_gain * self._equivalent(means))).astype(np.float32)
        return futures

    def _equivalent(self, gains: Floats, widening: Floats | float = 1.0) -> Floats:
        return self.link.equivalent(gains, self.power_w, self.share * widening)
