"""The coordinator halves of `optimum`.

`price` supplies the bound of the relaxation, a first schedule, and the exact widths for a given x. The integer
solver is called only where that leaves a gap.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from time import perf_counter

import numpy as np

from policies.arrays import ROUNDOFF, Floats
from policies.errors import SolverError
from policies.federation.connection import TwinConnection
from policies.federation.messages import Choose
from policies.rounding import local
from policies.rounding.relaxation import Allocation, BandSolver, Goal, Notes, Probe, Relaxation
from policies.solvers.disclosure import Costs, Gains
from policies.solvers.optimum import models
from policies.solvers.optimum.worker import worker
from policies.solvers.price.band_market import BandMarket
from policies.solvers.price.slot_market import SlotMarket

TRIES = 20
GAP = 5e-4
"""A schedule this close to its bound needs no search."""
DEEP_FADE = 1e5
PROBE_SHARE, LAST_SHARE, OWN_LIMIT = 0.4, 0.97, 0.85
"""Of the time left: a probe's search, and the last one. Of a search's time: the limit that its solver is told."""


class Budget:
    """One plan's time limit, which its searches share."""

    def __init__(self, seconds: float, notes: Notes) -> None:
        self._seconds, self._notes = seconds, notes
        self._end = perf_counter() + seconds

    def left(self) -> float:
        return self._end - perf_counter()

    def search(self, share: float, model: Callable[..., models.Found], *arguments: object) -> models.Found:
        """What the model finds within `share` of the time left. The notes say if it is cut short or fails."""
        seconds = share * self.left()
        found: models.Found = None, -math.inf
        own_end = perf_counter() + OWN_LIMIT * seconds
        try:
            if seconds > 0:
                found = worker().call(seconds, model, *arguments, OWN_LIMIT * seconds)
        except TimeoutError:
            pass
        except SolverError as error:
            self._notes.warnings.append(f"a search of optimum failed, so the plan may not be the best: {error}")
        if perf_counter() >= own_end:
            self._notes.cap(f"optimum cut a search short at policy.optimum.time_limit_s = {self._seconds:g}")
        return found


@dataclass(frozen=True)
class _Schedule:
    """x, (users, slots), and what is known of it."""

    chosen: Floats
    known: Relaxation


class BandSearch(BandSolver):
    def __init__(self, link: TwinConnection, horizon: int, budget: Budget) -> None:
        self.too_short = 0
        self._link, self._budget = link, budget
        self._market = BandMarket(link, horizon)
        self._enough: dict[int, Floats] = {}

    def probe(self, slots: int) -> Probe:
        relaxed, goal = self._market.probe(slots), Goal(slots, 1.0, 1.0)
        if not relaxed.enough:
            self.too_short = max(self.too_short, slots)
            return relaxed
        best = self._best(goal, self._market.relax(goal), PROBE_SHARE)
        if best.known.allocation.fraction == 1:
            self._enough[slots] = best.chosen
            return relaxed
        if best.known.most_fraction < 1:
            self.too_short = max(self.too_short, slots)
        return Probe(False, slots + 1)

    def relax(self, goal: Goal) -> Relaxation:
        if goal.fraction == 1 and goal.slots in self._enough:
            return Relaxation(self._widths(self._enough[goal.slots], goal), True, 1.0, 0.0)
        aim = goal
        while True:  # in P2 a smaller fraction pays for fewer slots, which carry less again
            relaxed = self._market.relax(aim)
            best = self._best(aim, relaxed, LAST_SHARE if goal.band > 1 else PROBE_SHARE)
            fractions = relaxed.most_fraction, best.known.most_fraction
            if len({Gains.ask(self._link, goal.slots, fraction).key for fraction in fractions}) == 1:
                break
            aim = replace(goal, fraction=best.known.most_fraction)
        least_band = best.known.least_band if best.known.most_fraction == goal.fraction else goal.band
        return Relaxation(self._widths(best.chosen, aim), True, best.known.most_fraction, least_band)

    def sharpen(self, goal: Goal) -> bool:
        raise AssertionError("every x is whole, so nothing is rounded")

    def reoptimize(self, goal: Goal, rival: Allocation | None) -> Allocation:
        return self._market.reoptimize(goal, rival)

    def _best(self, goal: Goal, relaxed: Relaxation, share: float) -> _Schedule:
        goal = replace(goal, fraction=relaxed.most_fraction)
        gains = Gains.ask(self._link, goal.slots, goal.fraction)
        if relaxed.whole:
            return _Schedule(gains.for_all(np.ones_like(gains.snr)), relaxed)
        least_band = max(relaxed.least_band, gains.lone_band(goal.fraction, goal.band))
        best = self._rounded(goal, replace(relaxed, least_band=least_band))
        if best.known.allocation.fraction < goal.fraction and not _settled(best.known):
            best = self._searched(best, goal, gains, share, widen=False)
        if best.known.allocation.fraction == goal.fraction and not _settled(best.known):
            best = self._searched(best, goal, gains, share, widen=True)
        return best

    def _rounded(self, goal: Goal, relaxed: Relaxation) -> _Schedule:
        best = None
        for _ in islice(local.tries(self._link, self._market, goal), TRIES):
            rival = best.known.allocation if best else None
            if (tried := self.reoptimize(goal, rival)).beats(rival):
                held = Gains.ask(self._link, goal.slots, goal.fraction, fixed=True)
                best = _Schedule(held.for_all(np.sign(held.snr)), replace(relaxed, allocation=tried))
            if best and (_settled(best.known) or self._budget.left() < 0):
                break
        assert best is not None
        return best

    def _searched(self, best: _Schedule, goal: Goal, gains: Gains, share: float, widen: bool) -> _Schedule:
        known, need = best.known, gains.need * goal.fraction
        band = known.allocation.band if widen else goal.band
        cost = band if widen else -known.allocation.fraction / goal.fraction
        x, bound = self._budget.search(
            share, models.least_cost, gains.snr, need, gains.allowance, band, widen, cost
        )
        if x is not None:
            chosen = gains.for_all(x.astype(np.float64))
            if (found := self._widths(chosen, goal)).beats(known.allocation):
                best, known = _Schedule(chosen, known), replace(known, allocation=found)
        if widen:
            known = replace(known, least_band=min(max(known.least_band, bound), known.allocation.band))
        else:
            known = replace(known, most_fraction=max(goal.fraction * min(1, -bound), known.allocation.fraction))
        return replace(best, known=known)

    def _widths(self, chosen: Floats, goal: Goal) -> Allocation:
        self._link.tell(Choose(chosen > 0))
        return self.reoptimize(goal, None)


def _settled(known: Relaxation) -> bool:
    """Whether a search has nothing to gain. Close is not enough where the whole demand may be in reach."""
    return known.is_met_by(known.allocation, GAP) and not known.allocation.fraction < known.most_fraction == 1


class SlotSearch:
    def __init__(self, link: TwinConnection, budget: Budget) -> None:
        self.too_short = 0
        self._link, self._budget = link, budget
        self._market = SlotMarket(link)
        self._enough: dict[int, Floats] = {}

    def probe(self, slots: int) -> Probe:
        x, bound = None, math.inf
        if self._market.probe(slots).enough:
            costs = Costs.ask(self._link, slots, DEEP_FADE)
            x, bound = self._budget.search(PROBE_SHARE, models.least_excess, costs.cost, costs.needed, 0.0)
        if x is not None:
            self._enough[slots] = x.astype(np.float64)
        elif bound > ROUNDOFF:
            self.too_short = max(self.too_short, slots)
        return Probe(x is not None)

    def relax(self, slots: int) -> float:
        costs = Costs.ask(self._link, slots, DEEP_FADE)
        if slots in self._enough:
            costs.place(self._link, self._enough[slots])
            return 0.0
        least = self._market.relax(slots)  # the twins round its x if the search finds none
        x, bound = self._budget.search(LAST_SHARE, models.least_excess, costs.cost, costs.needed, math.inf)
        if x is None:
            return least
        costs.place(self._link, x.astype(np.float64))
        return max(least, bound)
