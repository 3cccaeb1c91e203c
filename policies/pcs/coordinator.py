"""The coordinator of the power-control scheduler (the paper's Algorithm 6), for P3."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from policies.arrays import ROUNDOFF, Bools, Floats, Ints
from policies.errors import OutOfTimeError
from policies.federation import messages
from policies.federation.connection import TwinConnection
from policies.pcs import claims, exclusive, turns
from policies.plan import Status, Verdict
from policies.problem import Problem
from policies.rounding.relaxation import SlotSolver
from policies.settings import PlannerSettings
from policies.solvers.search import least_slots

NEAR = 1e-3
"""An energy excess this close to the bound counts as optimal."""
QUEUE_PLACES = 64


@dataclass
class PcsCoordinator:
    """Admission, search on T, and rounding. Each twin then boosts its own energy.

    Without a dependent `rounding`, the twins round by claims, and the coordinator gets nothing but sums.
    """

    link: TwinConnection
    problem: Problem
    settings: PlannerSettings
    solver: SlotSolver
    rounding: Callable[[TwinConnection, Floats], Iterator[Bools]] | None

    def schedule(self) -> tuple[Verdict, messages.Finish]:
        self.link.keep_time(self.problem.watch, reserve=2)
        try:
            needed, crowded = self._admit()
            verdict = self._assign(needed, crowded) if needed else Verdict(1, status="overloaded")
        except OutOfTimeError:
            verdict = self._take_turns()
        return verdict, messages.Finish(np.zeros(0), np.zeros(0))

    def _take_turns(self) -> Verdict:
        """Time is up, and no claims have settled."""
        horizon = self.problem.horizon
        room = turns.settle(self.link, horizon, self.problem.start // horizon)
        return Verdict(horizon, status="feasible" if room else "overloaded")

    def _admit(self) -> tuple[int, bool]:
        """The slots that the admitted twins need in all, and whether anyone was left out for want of room."""
        free, crowded = self.problem.horizon, False
        while True:
            queue = np.cumsum(self.link.total(messages.Queue(free, QUEUE_PLACES)).round())
            fitting = int((queue <= free).sum())
            self.link.tell(messages.Admit(fitting))
            free -= int(queue[fitting - 1]) if fitting else 0
            if fitting == QUEUE_PLACES:
                return self.problem.horizon - free, crowded
            crowded = True

    def _assign(self, needed: int, crowded: bool) -> Verdict:
        horizon, settings = self.problem.horizon, self.settings
        _, alone = messages.Survey.read(self.link.total(messages.Survey(horizon)))
        lowest = max(alone, needed)
        slots = least_slots(self.solver.probe, lowest, horizon) or horizon
        least_excess = self.solver.relax(slots)
        if self.rounding is None:
            excess = claims.settle(self.link, slots, settings.rounding_tries, settings.reoptimize, least_excess)
        else:
            owners, excess = self._round_here(self.rounding)
            self.link.tell(messages.Choose(owners == np.arange(len(self.link))[:, None]))
        bound = {"slots": min(max(lowest, self.solver.too_short + 1), slots), "energy_excess": least_excess}
        proven = slots == bound["slots"] and excess <= least_excess * (1 + NEAR) + ROUNDOFF
        status: Status = "overloaded" if crowded else "optimal" if proven else "feasible"
        return Verdict(slots, status=status, bound=bound)

    def _round_here(self, rounding: Callable[[TwinConnection, Floats], Iterator[Bools]]) -> tuple[Ints, float]:
        """The best try, improved by swaps if `reoptimize` is on, and its total energy excess."""
        needed = self.link.each(messages.CountSlots())[:, 0].astype(np.int64)
        presence = exclusive.fit(self.link.each(messages.ShowPresence()), needed)
        schedules = np.array(list(islice(rounding(self.link, presence), self.settings.rounding_tries)))
        tries = np.where(schedules.any(axis=1), schedules.argmax(axis=1), -1)
        scores = self.link.total(messages.Score(tries))
        owners, excess = tries[scores.argmin()], float(scores.min())
        if self.settings.reoptimize and excess > ROUNDOFF:
            owners = exclusive.trade(self.link, owners)
            excess = float(self.link.total(messages.Score(owners[None]))[0])
        return owners, excess
