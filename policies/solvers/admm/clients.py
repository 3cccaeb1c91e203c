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
        self._everyones = self._channels = np.zeros((0, 0))
        self._held, self._entries = np.zeros(0, kernels.TWIN), np.zeros((0, 0), kernels.ENTRY)

    def handlers(self) -> Handlers:
        return {Enrol: self._enrol, Anchor: self._anchor, Iterate: self._iterate, Settle: self._settle}

    def _enrol(self, message: Enrol) -> Bools:
        twins, settings = self._twins, self._settings
        held = np.zeros(twins.count, kernels.TWIN)
        held["beta"], held["rho"], held["small_share"] = settings.beta, settings.rho, settings.small_share
        if isinstance(twins, SlotTwins):
            self._everyones, held["demand"] = twins.tamed_cost(message.slots), twins.needed
            usable = twins.served[:, None].repeat(message.slots, axis=1)
        else:
            self._everyones = (twins.chosen_snr if message.fixed else twins.snr[:, : message.slots]) / message.band
            held["demand"] = twins.need * message.unit / message.band
            held["shared"] = twins.due < 1
            held["budget"] = np.floor(twins.energy_slots) * (message.unit if twins.due < 1 else 1.0)
            usable = (self._everyones > 0) & twins.served[:, None]
        taking_part = usable.any(axis=1)
        self._channels, self._held = self._everyones[taking_part], held[taking_part]
        return usable

    def _anchor(self, message: Anchor) -> Floats:
        if not message.k:
            self._entries = np.zeros(message.block.shape, kernels.ENTRY)
            self._held["kappa"] = 1 / ((message.twins + 1) * self._settings.beta)
            if not self._controlled:
                share = min(LEAST_SHARE, LEAST_LOAD / message.twins)
                least = share * np.log1p(self._channels.max(axis=1) / share)
                self._held["demand"] = np.maximum(self._held["demand"], least)
        return kernels.anchor(self._channels, self._controlled, self._held, self._entries, message.block, message.k)

    def _iterate(self, message: Iterate) -> Floats:
        count, size = message.block.shape
        answers = np.empty((count, size + 1))
        kernels.iterate(self._channels, self._controlled, self._held, self._entries, message.block, answers)
        return answers

    def _settle(self, message: Settle) -> Floats:
        self._twins.presence = np.minimum(message.presence, 1.0)
        spent = (message.presence * self._everyones).sum(axis=1, keepdims=True)
        return np.asarray(spent > 1 + self._settings.eps2, dtype=np.float64)
