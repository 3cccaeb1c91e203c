"""`clairvoyant`: the yardstick, which plans on the true gains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from policies.baselines.admission import admit_most
from policies.federation.connection import Tap
from policies.fps.planner import FixedPowerPlanner
from policies.plan import Plan, Signalling, plan_of
from policies.problem import Problem, User
from policies.settings import PlannerSettings


class Clairvoyant:
    """Ends all uploads as early as it can. If they cannot all finish, it serves as many as can."""

    def __init__(self, settings: PlannerSettings, tap: Tap | None = None) -> None:
        self.signalling = Signalling()
        self._max_boost = settings.max_boost
        self._planner = FixedPowerPlanner(
            settings.model_copy(update={"masking": False}), tap, boosts_for_rounding=False
        )

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan:
        plan = self._planner.plan(problem, users, rng)
        if plan.fraction < 1:
            return self._serve_most(problem, users, plan.unserved, rng)
        if plan.slots > plan.bound.get("slots", problem.horizon):
            warning = "the makespan is not proven least, as it lies above the relaxation's"
            return replace(plan, warnings=(warning, *plan.warnings))
        return plan

    def _serve_most(
        self, problem: Problem, users: Sequence[User], out_of_reach: Sequence[int], rng: np.random.Generator
    ) -> Plan:
        in_reach = [user for seat, user in enumerate(users) if seat not in out_of_reach]
        admission = admit_most(
            problem, in_reach, self._max_boost, lambda admitted: self._planner.plan(problem, admitted, rng)
        )
        plan, admitted = admission.plan, {user.id for user in admission.users}
        share = np.zeros((len(users), plan.slots))
        share[[user.id in admitted for user in users]] = plan.share
        warnings = ["clairvoyant could not fit all uploads, so it served as many as it could", *plan.warnings]
        if not admission.proven:
            warnings.append("the number of uploads that finish is not proven greatest")
        whole = plan_of(share, plan.bandwidth_boost, problem, users, "overloaded")
        return replace(whole, fraction=1.0, bound=plan.bound, warnings=tuple(warnings))
