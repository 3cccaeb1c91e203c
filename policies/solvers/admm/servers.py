"""The coordinator halves of admm. Like the paper's, they maximise gamma on a given band, and prove no bound."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from policies.arrays import Bools, Floats
from policies.federation.connection import TwinConnection
from policies.rounding.boost import adopt, assign, filled, request_band
from policies.rounding.relaxation import Allocation, BandSolver, Goal, Notes, Probe, Relaxation
from policies.solvers.admm.consensus import Consensus
from policies.solvers.admm.messages import Enrol, Settle
from policies.solvers.tables import AdmmSettings

RESTATEMENTS = 3
"""Further solves, on a wider band while gamma is short of the goal, and in a smaller unit while it is small.

Rate is concave, so widening by the factor that gamma lacks never passes the band that is needed.
"""
SMALL_GAMMA = 0.4
"""eps2 is absolute. Below this it would let the shares carry much less than gamma, and some users nothing."""


@dataclass
class _Server:
    link: TwinConnection
    notes: Notes
    settings: AdmmSettings
    too_short: int = 0
    _solved: dict[tuple[Enrol, bytes], Floats] = field(default_factory=dict)

    def _solve(self, enrol: Enrol, start: Callable[[Bools], Floats]) -> Floats:
        """phi, with zeros for the twins that take no part. A problem that comes up again is solved once.

        On fixed slots, users with rate to spare leave the objective flat, and their shares drift for tens of
        thousands of rounds after gamma has settled. So those solves are impatient.
        """
        usable = self.link.each(enrol)
        key, seats = (enrol, usable.tobytes()), np.flatnonzero(usable.any(axis=1))
        if key not in self._solved:
            phi = self._solved[key] = start(usable)
            if seats.size:
                consensus = Consensus(
                    self.link.among(seats.tolist()), self.settings, self.notes, impatient=enrol.fixed
                )
                phi[seats] = consensus.solve(phi[seats], usable[seats])
        return self._solved[key]


def _equal_start(usable: Bools) -> Floats:
    """phi^0: equal shares, x = w, and gamma = 0."""
    return np.column_stack([filled(usable), filled(usable), np.zeros(len(usable))])


@dataclass
class BandServer(_Server, BandSolver):
    _relaxed: Floats = field(default_factory=lambda: np.zeros(0))
    _enrol: Enrol = field(default_factory=lambda: Enrol(0))

    def probe(self, slots: int) -> Probe:
        gamma = self._solve(Enrol(slots), _equal_start)[:, -1].max()
        return Probe(gamma >= 1, math.ceil(slots / max(gamma, 1e-9)))

    def relax(self, goal: Goal) -> Relaxation:
        enrol = Enrol(goal.slots)
        for _ in range(RESTATEMENTS + 1):
            self._enrol, phi = enrol, self._solve(enrol, _equal_start)
            gamma = max(float(phi[:, -1].max()) * enrol.unit, 1e-9)
            if gamma >= goal.fraction * (1 - self.settings.eps2) and gamma >= SMALL_GAMMA * enrol.unit:
                break
            band = min(max(enrol.band * goal.fraction / gamma, enrol.band), goal.band)
            enrol = Enrol(goal.slots, band=band, unit=gamma if gamma < SMALL_GAMMA * enrol.unit else enrol.unit)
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

        phi = self._solve(replace(self._enrol, fixed=True), start)
        return assign(self.link, goal, self._widths(phi, goal.slots))

    def _widths(self, phi: Floats, slots: int) -> Floats:
        """The small-share heuristic. The penalty leaves slots a little overfull, so they are scaled to 1."""
        return filled(np.where(phi[:, :slots] < self.settings.small_share, 0.0, phi[:, :slots]))


class SlotServer(_Server):
    def probe(self, slots: int) -> Probe:
        presence = self._solve(Enrol(slots), lambda usable: np.zeros(usable.shape))
        return Probe(not self.link.total(Settle(presence)).any())

    def relax(self, slots: int) -> float:
        self.probe(slots)
        return 0.0
