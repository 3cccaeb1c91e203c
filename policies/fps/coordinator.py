"""The coordinator of the fixed-power scheduler (the paper's Algorithm 5), for P1 and P2."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from policies.arrays import Floats
from policies.errors import OutOfTimeError
from policies.federation import messages
from policies.federation.connection import TwinConnection
from policies.jit import kernel
from policies.plan import Status, Verdict
from policies.problem import Problem
from policies.rounding import BandRounding, local
from policies.rounding.boost import request_band
from policies.rounding.relaxation import Allocation, BandSolver, Goal, Relaxation
from policies.settings import PlannerSettings
from policies.solvers.search import least_slots

NEAR = 1e-3
"""A schedule this close to the bound counts as optimal."""

GOOD_ENOUGH = 5e-3
"""A try this close to the bound is the last."""

MOVES = 5


@dataclass
class FpsCoordinator:
    """Search on T, rounding, re-optimisation and boost. It reaches twins through `link` alone.

    `expected` is the T of the plan before, or else the horizon.
    """

    link: TwinConnection
    problem: Problem
    settings: PlannerSettings
    solver: BandSolver
    rounding: BandRounding
    expected: int
    boosts_for_rounding: bool
    _served: int = 0
    _kept: Allocation | None = None

    def schedule(self) -> tuple[Verdict, messages.Finish]:
        survey = messages.Survey(self.problem.horizon, self.settings.max_boost if self.problem.due else 1.0)
        lowest = 0
        self.link.keep_time(self.problem.watch, reserve=2)
        try:
            self._served, lowest = survey.read(self.link.total(survey))
            return self._search(lowest)
        except OutOfTimeError:
            if not lowest:
                self.link.tell(survey)
            return self._settle(max(lowest, 1))

    def _settle(self, lowest: int) -> tuple[Verdict, messages.Finish]:
        """Time is up. One round gets an offer at the latest prices, to set against the best schedule so far."""
        horizon, due, kept = self.problem.horizon, self.problem.due, self._kept
        slots = self.solver.likely_slots(lowest, horizon, self.expected) if due == 1 else horizon
        offer, self._served, paid_for = self.solver.offer(Goal(slots, due, self.settings.max_boost), kept)
        if not self._served:
            return self._serve_nobody()
        if kept is not None and paid_for and _rank(kept, due) >= _rank(offer, due):
            offer = kept
        else:
            self._keep(offer)
        return self._conclude(offer, Relaxation(offer, False, 1.0, 0.0), lowest)

    def _keep(self, allocation: Allocation) -> None:
        self._kept = allocation
        self.link.tell(messages.Keep())

    def _search(self, lowest: int) -> tuple[Verdict, messages.Finish]:
        horizon, due = self.problem.horizon, self.problem.due
        if not self._served:
            return self._serve_nobody()
        found = self._whole_demand(lowest)
        if found is None and due < 1:
            found = self._largest_fraction()
            if not self._served:
                return self._serve_nobody()
        if found is None:
            found = self._allocate(Goal(horizon, due, self.settings.max_boost))
        return self._conclude(*found, lowest)

    def _whole_demand(self, lowest: int) -> tuple[Allocation, Relaxation] | None:
        """Carry every demand in the least T, or give None if the horizon is too short for that."""
        horizon = self.problem.horizon
        if lowest > horizon:
            return None
        first = self.solver.scout(lowest, horizon, self.expected)
        slots = least_slots(self.solver.probe, max(lowest, self.solver.too_short + 1), horizon, first)
        if slots is None:
            return None
        band = self.settings.max_boost if self.problem.due == 1 and self.boosts_for_rounding else 1.0
        step = 1
        while True:  # if the rounded schedule needs more band than there is, it takes more slots
            allocation, relaxation = self._allocate(Goal(slots, 1.0, band))
            if allocation.fraction == 1:
                return allocation, relaxation
            if slots == horizon:
                return None
            slots, step = min(slots + max(1, step // 4), horizon), step + max(1, step // 2)

    def _largest_fraction(self) -> tuple[Allocation, Relaxation] | None:
        """P2: the largest fraction on the unboosted band, or None if that is less than is due.

        A smaller fraction brings less energy, and so fewer slots, which carry less again. Descending
        from above ends at the largest fraction that pays for its own slots.
        """
        goal, first, part = Goal(self.problem.horizon, 1.0, 1.0), None, 1.0
        while self._served:
            relaxation = self.solver.relax(goal)
            first = first or relaxation
            hopeless = relaxation.most_fraction < self.problem.due
            allocation = relaxation.allocation if hopeless else self._round(goal, relaxation)
            withdrawn, overdrawn = self.link.total(messages.Afford(allocation.fraction))
            if withdrawn:
                self._served -= round(withdrawn)
                if not self._served:
                    part = self._keep_the_strongest(round(withdrawn), part)
                goal, first = replace(goal, fraction=1.0), None
            elif allocation.fraction < self.problem.due:
                break
            elif overdrawn:
                goal = replace(goal, fraction=allocation.fraction)
            else:
                return allocation, first
        return None

    def _keep_the_strongest(self, withdrawn: int, part: float) -> float:
        """A weak user has held the fraction so low that it paid for nobody's slot, and all have withdrawn.

        So only those are served again who could carry one slot's worth on a smaller `part` of the band.
        """
        while withdrawn > 1 and part * len(self.link) > 1:
            part /= 2
            survey = messages.Survey(self.problem.horizon, part)
            self._served, _ = survey.read(self.link.total(survey))
            if self._served < withdrawn:
                break
        return part

    def _allocate(self, goal: Goal) -> tuple[Allocation, Relaxation]:
        relaxation = self.solver.relax(goal)
        return self._round(goal, relaxation), relaxation

    def _round(self, goal: Goal, relaxation: Relaxation) -> Allocation:
        """Round and re-optimise. The twins keep the best try."""
        if relaxation.whole:
            self._keep(relaxation.allocation)
            return relaxation.allocation
        goal = replace(goal, fraction=relaxation.most_fraction)
        best = None
        for _ in islice(self.rounding(self.link, self.solver, goal), self._tries()):
            tried = self.solver.reoptimize(goal, best) if self.settings.reoptimize else self._hold(goal)
            if tried.beats(best):
                best = tried
                self._keep(best)
                if relaxation.is_met_by(best, GOOD_ENOUGH) and (best.fraction == 1 or goal.fraction < 1):
                    break
                if self._walks and self._is_held_up(goal, best):
                    break
        assert best is not None
        return best

    @property
    def _walks(self) -> bool:
        """Where twins round alone and are levelled, each try after the first is a run of single moves."""
        return self.rounding is local.tries and self.settings.reoptimize

    def _tries(self) -> int:
        """A block of a run has a short deadline, so there a run of moves is only one."""
        hurried = self.problem.kind == "p2" and self.problem.due > 0
        return 1 + (MOVES if self._walks and not hurried else 1) * (self.settings.rounding_tries - 1)

    def _is_held_up(self, goal: Goal, best: Allocation) -> bool:
        """Whether some twin would need nearly this boost even alone. The relaxation's bound is blind to that."""
        if best.fraction < goal.fraction:
            return False
        return bool(self.link.total(messages.TryAlone(goal.slots, goal.fraction, best.band / (1 + GOOD_ENOUGH)))[0])

    def _hold(self, goal: Goal) -> Allocation:
        """With no re-optimisation the shares stay as they are, and the band grows to the largest request."""
        return request_band(self.link, goal, self.link.total(messages.HoldWidths()))

    def _conclude(
        self, allocation: Allocation, relaxation: Relaxation, lowest: int
    ) -> tuple[Verdict, messages.Finish]:
        load, boost = allocation.load, max(1.0, allocation.band)
        unserved = len(self.link) - self._served
        scale, spare = np.empty(load.size), np.empty(load.size)
        _share_out(np.ascontiguousarray(load), boost, unserved, scale, spare)
        bound = {
            "slots": min(max(lowest, self.solver.too_short + 1), load.size),
            "boost": max(1.0, relaxation.least_band),
            "fraction": relaxation.most_fraction,
        }
        status: Status = "feasible"
        if allocation.fraction < self.problem.due:
            status = "overloaded"
        elif load.size == bound["slots"] and relaxation.is_met_by(allocation, NEAR):
            status = "optimal"
        verdict = Verdict(load.size, boost, allocation.fraction, status, bound)
        return verdict, messages.Finish(scale, spare, boost, allocation.fraction)

    def _serve_nobody(self) -> tuple[Verdict, messages.Finish]:
        horizon, due = self.problem.horizon, self.problem.due
        finish = messages.Finish(np.zeros(horizon), np.full(horizon, 1 / len(self.link)), 1.0, due)
        return Verdict(horizon, 1.0, due, "overloaded"), finish


@kernel
def _share_out(load: Floats, boost: float, unserved: int, scale: Floats, spare: Floats) -> None:
    """Fill the arrays of `Finish`. What the demands leave of a slot goes to the unserved, or else to everyone."""
    for t in range(load.size):
        full = max(load[t], boost) if unserved else load[t] if load[t] > 0 else 1.0
        left = (1 - load[t] / full) / max(unserved, 1)
        scale[t], spare[t] = 1 / full, 0.0 if left < 1e-6 else left


def _rank(allocation: Allocation, due: float) -> tuple[float, float, float]:
    """What is due comes first, then the least boost, and then more than is due."""
    return min(allocation.fraction, due), -max(allocation.band, 1.0), allocation.fraction
