"""The twin half of admm. Each sees one user."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from policies.arrays import Bools, Floats
from policies.federation.band_twin import BandTwin
from policies.federation.slot_twin import SlotTwin
from policies.federation.twins import Handlers, RowStep, Rowwise
from policies.solvers.admm import kernels
from policies.solvers.admm.messages import Anchor, Enrol, Iterate, Settle
from policies.solvers.tables import AdmmSettings

LEAST_SHARE, LEAST_LOAD = 0.02, 0.2
"""A twin asks for at least what this share of its best slot carries, though all together for no more than this
part of a slot. Constraints are divided by the demand, so a user that has nearly finished would make them so steep
that a solve takes 100,000 rounds."""


class Client:
    """Holds the twin's multipliers and its copy of its block."""

    def __init__(self, twin: BandTwin | SlotTwin, settings: AdmmSettings) -> None:
        self._twin, self._settings = twin, settings
        self._controlled = isinstance(twin, SlotTwin)
        self._channel = self._knobs = self._state = np.zeros(0)

    def handlers(self) -> Handlers:
        return {
            Enrol: self._enrol,
            Anchor: self._anchor,
            Iterate: Rowwise(self, Client._iterating, extra=1),
            Settle: self._settle,
        }

    def _enrol(self, message: Enrol) -> Bools:
        twin, settings = self._twin, self._settings
        knobs = self._knobs = np.zeros(kernels.KNOBS)
        knobs[[kernels.BETA, kernels.RHO, kernels.SMALL]] = settings.beta, settings.rho, settings.small_share
        if isinstance(twin, SlotTwin):
            self._channel, knobs[kernels.DEMAND] = twin.tamed_cost(message.slots), twin.needed
            return np.full(message.slots, twin.served)
        self._channel = (twin.chosen_snr if message.fixed else twin.snr[: message.slots]) / message.band
        knobs[kernels.DEMAND] = twin.need * message.unit / message.band
        knobs[kernels.SHARED] = twin.due < 1
        knobs[kernels.BUDGET] = int(twin.energy_slots) * (message.unit if twin.due < 1 else 1.0)
        usable: Bools = (self._channel > 0) & twin.served
        return usable

    def _anchor(self, message: Anchor) -> Floats:
        if not message.k:
            self._state = np.zeros((kernels.ROWS, message.block.size))
            self._knobs[kernels.KAPPA] = 1 / ((message.twins + 1) * self._settings.beta)
            if not self._controlled:
                share = min(LEAST_SHARE, LEAST_LOAD / message.twins)
                least = share * math.log1p(self._channel.max() / share)
                self._knobs[kernels.DEMAND] = max(self._knobs[kernels.DEMAND], least)
        return kernels.anchor(self._channel, message.block, message.k, self._controlled, self._state, self._knobs)

    @staticmethod
    def _iterating(clients: Sequence["Client"]) -> RowStep:
        """Move the clients' arrays into tables with a row for each, which last until the next solve."""
        channels = np.array([client._channel for client in clients])
        states = np.array([client._state for client in clients])
        knobs = np.array([client._knobs for client in clients])
        for row, client in enumerate(clients):
            client._state, client._knobs = states[row], knobs[row]
        return partial(kernels.iterate, channels, clients[0]._controlled, states, knobs)

    def _settle(self, message: Settle) -> Floats:
        self._twin.presence = np.minimum(message.presence, 1.0)
        return np.array([float(message.presence @ self._channel > 1 + self._settings.eps2)])
