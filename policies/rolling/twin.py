"""The twin half of rolling, with a row for each twin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from policies.arrays import Bools, Floats, Ints
from policies.federation.band_kernels import Buyers, buyers_of, paid_slots
from policies.federation.reach import within_reach
from policies.federation.twins import Handlers
from policies.jit import kernel
from policies.problem import Problem, Users
from policies.rolling.tracker import Settle
from policies.solvers.price.kernels import Workspace, sample_slots
from policies.solvers.price.messages import BandPrices

RESERVE = 2.0
"""A twin with n slots' energy keeps this times sqrt(n) back, since the error of n forecasts grows like that."""


@dataclass
class Memory:
    """What one twin keeps from step to step: its random numbers, and its row of `Workspace.warm`."""

    rng: np.random.Generator
    warm: Floats = field(default_factory=lambda: np.zeros(3))


class RollingTwins:
    """A block of twins, which lasts while the same users have something to send."""

    def __init__(self, memories: Sequence[Memory], max_boost: float, horizon: int) -> None:
        self.handlers: Handlers = {BandPrices: self._bid, Settle: self._settle}
        self.horizon, self._memories, self._max_boost = horizon, memories, max_boost
        self._space = Workspace(len(memories), horizon)
        for memory, warm in zip(memories, self._space.warm, strict=True):
            warm[:], memory.warm = memory.warm, warm

    def brief(self, problem: Problem, users: Users) -> int:
        """Take in what the twins know at this step. Returns how many are served."""
        self._buyers = buyers_of(users, problem.radio)
        return _keep_reserves(self._buyers, self._max_boost, self._space.warm)

    def _bid(self, message: BandPrices | Settle) -> Floats:
        terms = message.fraction, 1.0, message.band, message.temperature, 0.0
        self._presence, answers = self._space.bid(self._buyers, message.prices, terms)
        return answers

    def _settle(self, message: Settle) -> Floats:
        """A twin that cannot pay for every slot draws whole ones, and takes those at their full width."""
        slots, answers, (_, _, energy_slots, served) = message.prices.size, self._bid(message), self._buyers
        paid = zip(self._memories, energy_slots.tolist(), served.tolist(), strict=True)
        phases = [each.rng.random() if is_served and own < slots else -1.0 for each, own, is_served in paid]
        if max(phases) >= 0:
            taken = np.empty(self._presence.shape, dtype=np.bool_)
            _take_whole(self._presence, energy_slots.astype(np.int64), np.array(phases), taken, answers)
        return answers[:, :slots]


@kernel
def _take_whole(presence: Floats, allowance: Ints, phases: Floats, taken: Bools, widths: Floats) -> None:
    """Twins with a phase below 0 keep their widths. `taken` is scratch."""
    sample_slots(presence, allowance, phases, taken)
    for row in range(phases.size):
        if phases[row] < 0:
            continue
        for t in range(presence.shape[1]):
            widths[row, t] = widths[row, t] / presence[row, t] if taken[row, t] and widths[row, t] > 0 else 0.0


@kernel
def _keep_reserves(buyers: Buyers, max_boost: float, warm: Floats) -> int:
    """Cut the buyers' energy to the slots to plan on, and decide who is served. Returns how many are.

    A twin's reserve shrinks until the rest would do with no boost.
    """
    snr, need, energy_slots, served = buyers
    count, horizon = 0, snr.shape[1]
    for row in range(need.size):
        warm[row, 2] = 0  # the snr is new
        paid = paid_slots(energy_slots[row], 1.0, horizon)
        reserve = min(int(RESERVE * math.sqrt(paid)), max(paid - 1, 0)) if paid < horizon else 0
        while reserve and within_reach(snr[row], need[row], 1.0, paid - reserve) < need[row]:
            reserve //= 2
        energy_slots[row] = paid - reserve
        served[row] = within_reach(snr[row], need[row], max_boost, paid - reserve) >= need[row]
        count += served[row]
    return count
