"""The twins and the coordinator that make a plan at fixed power."""

from collections.abc import Callable

import numpy as np

from policies import rounding
from policies.federation.band_twin import BandTwins
from policies.federation.connection import Tap, TwinConnection
from policies.federation.federation import Federation
from policies.federation.twins import Handlers
from policies.fps.coordinator import FpsCoordinator
from policies.plan import Verdict
from policies.problem import Problem, Users
from policies.rounding.relaxation import Notes
from policies.settings import PlannerSettings
from policies.solvers.planner import SolverPlanner
from policies.solvers.registry import SOLVERS


class FixedPowerPlanner(SolverPlanner):
    """Its coordinator starts each search from the last plan's T.

    If it is `withholding`, it makes no plan where sums would not hide the users. One that
    `boosts_for_rounding` makes up for rounding with more band, as the paper does, and any other with more slots.
    """

    def __init__(
        self,
        settings: PlannerSettings,
        tap: Tap | None = None,
        *,
        withholding: bool = False,
        boosts_for_rounding: bool = True,
    ) -> None:
        solver = SOLVERS[settings.solver](settings)
        withholding = withholding and settings.masking and solver.sums_only
        federation = Federation(settings.masking, settings.mask_neighbours, tap, withholding)
        super().__init__(solver, solver.rounding if settings.rounding == "auto" else settings.rounding, federation)
        self._settings, self._boosts_for_rounding = settings, boosts_for_rounding
        self._last_start = self._last_slots = 0

    def _twins(
        self, problem: Problem, users: Users, seat: int, nonce: Callable[[], int]
    ) -> tuple[BandTwins, Handlers]:
        twins = BandTwins(problem, users, nonce)
        requests = not (self.solver.sums_only and self._settings.reoptimize)
        return twins, {**twins.handlers(self.rounding != "local", requests), **self.solver.band_twin(twins)}

    def _coordinator(
        self, link: TwinConnection, problem: Problem, rng: np.random.Generator, notes: Notes
    ) -> FpsCoordinator:
        expected = (problem.start > self._last_start and self._last_slots) or problem.horizon
        solver, tries = self.solver.band(link, problem, notes), rounding.for_band(self.rounding, rng)
        return FpsCoordinator(link, problem, self._settings, solver, tries, expected, self._boosts_for_rounding)

    def _remember(self, problem: Problem, verdict: Verdict) -> None:
        self._last_start, self._last_slots = problem.start, verdict.slots
