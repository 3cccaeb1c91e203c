"""The coordinator of the power-control scheduler (the paper's Algorithm 6), for P3."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from policies.arrays import Ints
from policies.federation import messages
from policies.federation.link import Link
from policies.plan import Status, Verdict
from policies.planner_settings import PlannerSettings
from policies.problem import ROUNDOFF, Problem
from policies.relaxation import SlotSolver
from policies.rounding import DependentRounding, exclusive
from policies.search import least_slots

NEAR = 1e-3
"""An energy excess this close to the bound counts as optimal."""


@dataclass
class PowerControlScheduler:
    """Search on T, rounding and swaps. Each twin then boosts its own energy.

    `queue` lists the seats in the order in which they are admitted when slots run out.
    """

    link: Link
    problem: Problem
    settings: PlannerSettings
    solver: SlotSolver
    rounding: DependentRounding
    rng: np.random.Generator
    queue: Sequence[int]

    def schedule(self) -> tuple[Verdict, messages.Finish]:
        needed, crowded = self._admit()
        if needed.any():
            owners, verdict = self._assign(needed, crowded)
        else:
            owners, verdict = np.full(1, -1), Verdict(1, status="overloaded")
        self.link.tell_each([messages.Choose(owners == seat) for seat in range(len(self.link))])
        return verdict, messages.Finish(np.zeros(0), np.zeros(0))

    def _admit(self) -> tuple[Ints, bool]:
        """The slots that each seat gets, and whether anyone was left out for want of room."""
        wanted = np.concatenate(self.link.each(messages.CountSlots())).astype(np.int64)
        needed, free = np.zeros_like(wanted), self.problem.horizon
        for seat in self.queue:
            if wanted[seat] <= free:
                needed[seat], free = wanted[seat], free - wanted[seat]
        self.link.tell_each([messages.Admit(count > 0) for count in needed.tolist()])
        return needed, bool((needed != wanted).any())

    def _assign(self, needed: Ints, crowded: bool) -> tuple[Ints, Verdict]:
        horizon = self.problem.horizon
        _, alone = messages.Survey.read(self.link.total(messages.Survey(horizon)))
        lowest = max(alone, int(needed.sum()))
        slots = least_slots(self.solver.probe, lowest, horizon) or horizon
        least_excess = self.solver.relax(slots)
        owners, excess = self._round(needed)
        bound = {"slots": min(max(lowest, self.solver.too_short + 1), slots), "energy_excess": least_excess}
        proven = slots == bound["slots"] and excess <= least_excess * (1 + NEAR) + ROUNDOFF
        status: Status = "overloaded" if crowded else "optimal" if proven else "feasible"
        return owners, Verdict(slots, status=status, bound=bound)

    def _round(self, needed: Ints) -> tuple[Ints, float]:
        """The best try, improved by swaps if `reoptimize` is on, and its total energy excess."""
        presence = exclusive.fit(np.array(self.link.each(messages.ShowPresence())), needed)
        schedules = np.array(
            list(islice(self.rounding(self.link, presence, self.rng), self.settings.rounding_tries))
        )
        tries = np.where(schedules.any(axis=1), schedules.argmax(axis=1), -1)
        scores = self.link.total(messages.Score(tries))
        owners, excess = tries[scores.argmin()], float(scores.min())
        if self.settings.reoptimize and excess > ROUNDOFF:
            owners = exclusive.trade(self.link, owners)
            excess = float(self.link.total(messages.Score(owners[None]))[0])
        return owners, excess
