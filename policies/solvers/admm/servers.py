"""The coordinator halves of admm. Like the paper's, they maximise gamma on a given band, and prove no bound."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from policies.arrays import Bools, Floats
from policies.boost import adopt, assign, filled, request_band
from policies.federation.link import Link
from policies.search import Probe
from policies.solvers.admm.consensus import Consensus
from policies.solvers.admm.messages import Enrol, Settle
from policies.solvers.interface import Allocation, Goal, Notes, Relaxation
from policies.solvers.tables import AdmmSettings

WIDENINGS = 3
"""Solves in search of the band on which gamma reaches the goal, when no T within the horizon does."""


@dataclass
class _Server:
    link: Link
    notes: Notes
    settings: AdmmSettings
    too_short: int = 0
    _solved: dict[tuple[Enrol, bytes], Floats] = field(default_factory=dict)

    def _solve(self, enrol: Enrol, start: Callable[[Bools], Floats]) -> Floats:
        """phi, with zeros for the twins that take no part. A problem that comes up again is solved once."""
        usable = np.array(self.link.each(enrol))
        key, seats = (enrol, usable.tobytes()), np.flatnonzero(usable.any(axis=1))
        if key not in self._solved:
            phi = self._solved[key] = start(usable)
            if seats.size:
                consensus = Consensus(self.link.among(seats.tolist()), self.settings, self.notes)
                phi[seats] = consensus.solve(phi[seats], usable[seats])
        return self._solved[key]


def _equal_start(usable: Bools) -> Floats:
    """phi^0: equal shares, x = w, and gamma = 0."""
    return np.column_stack([filled(usable), filled(usable), np.zeros(len(usable))])


@dataclass
class BandServer(_Server):
    _relaxed: Floats = field(default_factory=lambda: np.zeros(0))
    _band: float = 1.0

    def probe(self, slots: int) -> Probe:
        gamma = self._solve(Enrol(slots), _equal_start)[:, -1].max()
        return Probe(gamma >= 1, math.ceil(slots / max(gamma, 1e-9)))

    def relax(self, goal: Goal) -> Relaxation:
        self._band = 1.0
        for widenings in range(WIDENINGS + 1):
            phi = self._solve(Enrol(goal.slots, band=self._band), _equal_start)
            gamma = float(phi[:, -1].max())
            if (
                gamma >= goal.fraction * (1 - self.settings.eps2)
                or self._band == goal.band
                or widenings == WIDENINGS
            ):
                break
            # Rate is concave, so this step does not pass the band that is needed.
            self._band = min(self._band * goal.fraction / max(gamma, 1e-9), goal.band)
        self._relaxed = self._widths(phi, goal.slots)
        presence = self._relaxed if self.settings.lift else phi[:, goal.slots : -1]
        whole = adopt(self.link, self._relaxed, presence, min(goal.fraction, gamma), self.settings.lift)
        return Relaxation(request_band(self.link, goal, self._relaxed.sum(axis=0)), whole, goal.fraction, 0.0)

    def sharpen(self, goal: Goal) -> bool:
        return False

    def reoptimize(self, goal: Goal, rival: Allocation | None) -> Allocation:
        def start(usable: Bools) -> Floats:
            shares = filled(np.maximum(self._relaxed, self.settings.small_share) * usable)
            return np.column_stack([shares, np.zeros(len(shares))])

        phi = self._solve(Enrol(goal.slots, True, self._band), start)
        return assign(self.link, goal, self._widths(phi, goal.slots))

    def _widths(self, phi: Floats, slots: int) -> Floats:
        """The small-share heuristic. The penalty leaves slots a little overfull, so they are scaled to 1."""
        return filled(np.where(phi[:, :slots] < self.settings.small_share, 0.0, phi[:, :slots]))


class SlotServer(_Server):
    def probe(self, slots: int) -> Probe:
        presence = self._solve(Enrol(slots), lambda usable: np.zeros(usable.shape))
        return Probe(not self.link.total_each([Settle(row) for row in presence]).any())

    def relax(self, slots: int) -> float:
        self.probe(slots)
        return 0.0
