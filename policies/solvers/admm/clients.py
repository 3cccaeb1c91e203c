"""The twin half of admm, with a row for each twin."""

import numpy as np

from policies.arrays import Bools, Floats
from policies.federation.band_twin import BandTwins
from policies.federation.slot_twin import SlotTwins
from policies.federation.twins import Handlers
from policies.solvers.admm import kernels
from policies.solvers.admm.messages import Anchor, Enrol, Iterate, Settle
from policies.solvers.tables import AdmmSettings

LEAST_SHARE, LEAST_LOAD = 0.02, 0.2
"""A twin asks for at least what this share of its best slot carries, though all together for no more than this
part of a slot. Constraints are divided by the demand, so a user that has nearly finished would make them so steep
that a solve takes 100,000 rounds."""


class Clients:
    """Each twin's multipliers and its copy of its block of phi. A solve's messages are for those who take part."""

    def __init__(self, twins: BandTwins | SlotTwins, settings: AdmmSettings) -> None:
        self._twins, self._settings = twins, settings
        self._controlled = isinstance(twins, SlotTwins)
        self._everyones = self._channels = self._knobs = self._states = np.zeros((0, 0))

    def handlers(self) -> Handlers:
        return {Enrol: self._enrol, Anchor: self._anchor, Iterate: self._iterate, Settle: self._settle}

    def _enrol(self, message: Enrol) -> Bools:
        twins, settings = self._twins, self._settings
        knobs = np.zeros((twins.count, kernels.KNOBS))
        knobs[:, [kernels.BETA, kernels.RHO, kernels.SMALL]] = settings.beta, settings.rho, settings.small_share
        if isinstance(twins, SlotTwins):
            self._everyones, knobs[:, kernels.DEMAND] = twins.tamed_cost(message.slots), twins.needed
            usable = twins.served[:, None].repeat(message.slots, axis=1)
        else:
            self._everyones = (twins.chosen_snr if message.fixed else twins.snr[:, : message.slots]) / message.band
            knobs[:, kernels.DEMAND] = twins.need * message.unit / message.band
            knobs[:, kernels.SHARED] = twins.due < 1
            knobs[:, kernels.BUDGET] = np.floor(twins.energy_slots) * (message.unit if twins.due < 1 else 1.0)
            usable = (self._everyones > 0) & twins.served[:, None]
        taking_part = usable.any(axis=1)
        self._channels, self._knobs = self._everyones[taking_part], knobs[taking_part]
        return usable

    def _anchor(self, message: Anchor) -> Floats:
        count, size = message.block.shape
        if not message.k:
            self._states = np.zeros((count, kernels.ROWS, size))
            self._knobs[:, kernels.KAPPA] = 1 / ((message.twins + 1) * self._settings.beta)
            if not self._controlled:
                share = min(LEAST_SHARE, LEAST_LOAD / message.twins)
                least = share * np.log1p(self._channels.max(axis=1) / share)
                self._knobs[:, kernels.DEMAND] = np.maximum(self._knobs[:, kernels.DEMAND], least)
        answers = np.zeros((count, size + 1))
        kernels.anchor(
            self._channels, self._controlled, self._states, self._knobs, message.block, message.k, answers
        )
        return answers

    def _iterate(self, message: Iterate) -> Floats:
        count, size = message.block.shape
        answers = np.empty((count, size + 1))
        kernels.iterate(self._channels, self._controlled, self._states, self._knobs, message.block, answers)
        return answers

    def _settle(self, message: Settle) -> Floats:
        self._twins.presence = np.minimum(message.presence, 1.0)
        spent = (message.presence * self._everyones).sum(axis=1, keepdims=True)
        return np.asarray(spent > 1 + self._settings.eps2, dtype=np.float64)
