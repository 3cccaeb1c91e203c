"""The twins and the coordinator that make a plan under power control."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from policies.federation.connection import Tap, TwinConnection
from policies.federation.federation import Federation
from policies.federation.slot_twin import SlotTwins
from policies.federation.twins import Handlers
from policies.pcs.claims import Claimants
from policies.pcs.coordinator import PcsCoordinator
from policies.pcs.turns import TurnTakers
from policies.plan import Plan
from policies.problem import Problem, User, Users
from policies.rounding import DEPENDENT_ROUNDINGS
from policies.rounding.relaxation import Notes
from policies.settings import PlannerSettings
from policies.solvers.planner import SolverPlanner
from policies.solvers.registry import SOLVERS


class PowerControlPlanner(SolverPlanner):
    """Each twin counts the plans since the last that left it out, so that users take turns in overload."""

    def __init__(self, settings: PlannerSettings, tap: Tap | None = None) -> None:
        solver, rounding = SOLVERS[settings.solver](settings), settings.rounding
        if rounding == "auto":
            rounding = "local" if solver.rounding == "local" else "simple"  # as the paper does
        super().__init__(solver, rounding, Federation(settings.masking, settings.mask_neighbours, tap))
        self._settings = settings
        self.memories: dict[int, float] = {}

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan:
        users = Users.of(users)
        plan = super().plan(problem, users, rng)
        self.memories = {user: self.memories.get(user, math.inf) + 1 for user in users.ids}
        self.memories |= {users.ids[row]: 0 for row in plan.unserved}
        return plan

    def _twins(
        self, problem: Problem, users: Users, seat: int, nonce: Callable[[], int]
    ) -> tuple[SlotTwins, Handlers]:
        since = [self.memories.get(user, math.inf) for user in users.ids]
        twins = SlotTwins(problem, users, seat, nonce, since)
        return twins, {
            **twins.handlers(self.rounding != "local"),
            **self.solver.slot_twin(twins),
            **Claimants(twins).handlers(),
            **(TurnTakers(twins).handlers() if problem.watch else {}),
        }

    def _coordinator(
        self, link: TwinConnection, problem: Problem, rng: np.random.Generator, notes: Notes
    ) -> PcsCoordinator:
        dependent = DEPENDENT_ROUNDINGS.get(self.rounding)
        tries = None if dependent is None else lambda link, presence: dependent(link, presence, rng)
        return PcsCoordinator(link, problem, self._settings, self.solver.slot(link, problem, notes), tries)
