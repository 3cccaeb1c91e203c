"""The twin half of rolling. It lasts from step to step, and sees one user."""

import math

import numpy as np

from policies.arrays import NOTHING, Floats
from policies.federation.band_twin import is_within_reach
from policies.federation.twins import Handlers
from policies.problem import ROUNDOFF, Problem, User
from policies.rolling.tracker import Settle
from policies.solvers.price.kernels import FULL, Buyer, Terms, Workspace, bid_for_band, sample_slots
from policies.solvers.price.messages import BAND_SCALARS, BandPrices

RESERVE = 2.0
"""A twin with n slots' energy keeps this times sqrt(n) back, since the error of n forecasts grows like that."""


class RollingTwin:
    def __init__(self, rng: np.random.Generator, max_boost: float) -> None:
        self.served = False
        self.handlers: Handlers = {BandPrices: self._bid, Settle: self._settle}
        self._rng, self._max_boost = rng, max_boost
        self._space = Workspace.for_slots(0)
        self._snr = self._presence = NOTHING
        self._need, self._allowance = 0.0, 0

    def brief(self, problem: Problem, user: User) -> None:
        radio, horizon = problem.radio, problem.horizon
        self._snr = np.maximum(user.gains * radio.snr(user.power_w), 1e-100)
        self._need = radio.nats(user.demand_bits)
        paid = user.energy_j / (user.power_w * radio.slot_s) * (1 + ROUNDOFF)
        self._allowance = horizon if paid >= horizon else self._less_reserve(int(paid))
        self.served = is_within_reach(self._snr, self._allowance, self._max_boost, self._need)
        self._space.warm[2] = 0
        if self._presence.size < horizon:
            self._space, self._presence = (
                Workspace.for_slots(horizon)._replace(warm=self._space.warm),
                np.empty(horizon),
            )

    def _less_reserve(self, paid: int) -> int:
        """The slots to plan on. The reserve shrinks until the rest would do with no boost."""
        reserve = min(int(RESERVE * math.sqrt(paid)), max(paid - 1, 0))
        while reserve and not is_within_reach(self._snr, paid - reserve, 1.0, self._need):
            reserve //= 2
        return paid - reserve

    def _bid(self, message: BandPrices | Settle) -> Floats:
        slots = message.prices.size
        answer = np.zeros(2 * slots + BAND_SCALARS)
        if self.served:
            buyer = Buyer(self._snr, message.fraction * self._need, self._allowance)
            terms = Terms(message.prices, message.band, message.temperature, 0.0)
            bid_for_band(buyer, terms, self._space, self._presence[:slots], answer)
        return answer

    def _settle(self, message: Settle) -> Floats:
        slots = message.prices.size
        width = self._bid(message)[:slots]
        if self.served and self._allowance < slots:
            sample_slots(self._presence, self._space.work[FULL], self._allowance, self._rng.random(), width)
        return width
