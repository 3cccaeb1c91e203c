"""The `central` solver: a reference that sees everything, and solves the relaxations in CVXPY."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from policies.arrays import ROUNDOFF
from policies.federation.connection import TwinConnection
from policies.federation.slot_twin import DEEP_FADE
from policies.rounding.boost import adopt, assign, request_band
from policies.rounding.relaxation import Allocation, BandSolver, Goal, Notes, Probe, Relaxation
from policies.solvers import disclosure
from policies.solvers.central.programs import BandAnswer, SlotAnswer, checked, solve_band, solve_slots
from policies.solvers.disclosure import Costs, Gains
from policies.solvers.interface import Solver
from policies.solvers.tables import SolverTables


def solver(tables: SolverTables) -> Solver:
    return Solver(
        band=lambda link, _, notes: CentralBand(link, notes, tables.central.backend),
        band_twin=disclosure.band_twin,
        slot=lambda link, _, notes: CentralSlots(link, notes, tables.central.backend),
        slot_twin=disclosure.slot_twin,
        rounding="simple",
    )


@dataclass
class CentralBand(BandSolver):
    link: TwinConnection
    notes: Notes
    backend: str
    too_short: int = 0
    _solved: dict[tuple[bytes, float | None, float | None], BandAnswer] = field(default_factory=dict)

    def probe(self, slots: int) -> Probe:
        answer = self._solve(Gains.ask(self.link, slots, 1.0), 1.0, None)
        if answer.most_fraction(1.0) < 1:
            self.too_short = max(self.too_short, slots)
        return Probe(answer.fraction >= 1, math.ceil(slots / max(answer.fraction, 1e-9)))

    def relax(self, goal: Goal) -> Relaxation:
        gains, most = Gains.ask(self.link, goal.slots, goal.fraction), goal.fraction
        while True:  # in P2 a smaller fraction pays for fewer slots, which carry less again
            answer = self._solve(gains, 1.0, None)
            if answer.fraction < goal.fraction and goal.band > 1:
                answer = self._boosted(gains, goal)
            most = min(most, answer.most_fraction(goal.band))
            before, gains = gains, Gains.ask(self.link, goal.slots, most)
            if gains.key == before.key:
                break
        shares = gains.for_all(answer.shares)
        whole = adopt(self.link, shares, gains.for_all(answer.presence), most)
        least_band = min(answer.least_band(most), goal.band) if most == goal.fraction else goal.band
        return Relaxation(request_band(self.link, goal, shares.sum(axis=0)), whole, most, least_band)

    def sharpen(self, goal: Goal) -> bool:
        return False

    def reoptimize(self, goal: Goal, rival: Allocation | None) -> Allocation:
        gains = Gains.ask(self.link, goal.slots, goal.fraction, fixed=True)
        answer = self._boosted(gains, goal) if goal.band > 1 else self._solve(gains, 1.0, None)
        return assign(self.link, goal, gains.for_all(answer.shares))

    def _boosted(self, gains: Gains, goal: Goal) -> BandAnswer:
        """The least band that carries the goal's fraction, or else the most that the goal's band carries."""
        alone = gains.best_slots(goal.band * np.log1p(gains.snr / goal.band))
        if (alone > goal.fraction * gains.need).all():
            answer = self._solve(gains, None, goal.fraction)
            if answer.band <= goal.band:
                return answer
        return self._solve(gains, goal.band, None)

    def _solve(self, gains: Gains, band: float | None, fraction: float | None) -> BandAnswer:
        key = gains.key, band, fraction
        if key not in self._solved:
            self._solved[key] = checked(partial(solve_band, gains, band, fraction), self.backend, self.notes)
        return self._solved[key]


@dataclass
class CentralSlots:
    link: TwinConnection
    notes: Notes
    backend: str
    too_short: int = 0
    _solved: dict[int, tuple[Costs, SlotAnswer]] = field(default_factory=dict)

    def probe(self, slots: int) -> Probe:
        if self._solve(slots)[1].least_excess > ROUNDOFF:
            self.too_short = max(self.too_short, slots)
        return Probe(slots > self.too_short)

    def relax(self, slots: int) -> float:
        costs, answer = self._solve(slots)
        costs.place(self.link, answer.presence)
        return answer.least_excess

    def _solve(self, slots: int) -> tuple[Costs, SlotAnswer]:
        if slots not in self._solved:
            costs = Costs.ask(self.link, slots, DEEP_FADE)
            self._solved[slots] = costs, checked(partial(solve_slots, costs), self.backend, self.notes)
        return self._solved[slots]
