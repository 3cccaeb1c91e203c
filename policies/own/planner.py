"""Runs a user's own planner, which answers with bare shares."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from policies.plan import Plan, Signalling, idle_plan, plan_of
from policies.problem import Problem, User
from policies.protocols import PlanningPolicy
from policies.validation import InvalidPlanError, as_grant


class OwnPlanner:
    """Runs a user's `PlanningPolicy` in the place of a planner.

    `signalling` is that of the latest plan, and `answerable` is the user's method to which a failure is traced.
    """

    def __init__(self, policy: PlanningPolicy) -> None:
        self.policy, self.signalling = policy, Signalling()
        self.answerable = policy.plan

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan:
        signalling = self.signalling = Signalling()
        if not users:
            return idle_plan(problem)
        given = tuple([user.as_handed_over(user.gains) for user in users])
        for user in given:  # the plan is judged on these
            user.gains.flags.writeable = False
        signalling.exposed = getattr(self.policy, "private", False) is not True
        try:
            answer: Any = self.policy.plan(problem, given, rng)
        finally:  # read afterwards, so that a policy can count its rounds as it goes
            signalling.add_needs(len(users), problem.horizon, rounds_of(self.policy))
        boost = 1.0
        if isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[1]) == 0:
            answer, boost = answer[0], float(answer[1])
        (share, power_w), _ = as_grant(answer)
        if share.ndim != 2 or len(share) != len(users) or share.shape[1] > problem.horizon:
            raise InvalidPlanError(
                f"share has the shape {share.shape}, not {len(users)} users x at most {problem.horizon} slots"
            )
        if not 1 <= boost < np.inf:
            raise InvalidPlanError(f"the boost is {boost}, but should be a number from 1")
        signalling.bytes += share.nbytes * (1 if power_w is None else 2)
        return plan_of(share, boost, problem, users, None, signalling, power_w)


def rounds_of(policy: PlanningPolicy) -> int:
    """The round trips that a user's planner pays for: its attribute `rounds`, or one."""
    rounds = getattr(policy, "rounds", 1)
    if isinstance(rounds, bool) or not isinstance(rounds, Real) or not float(rounds).is_integer() or rounds < 0:
        raise InvalidPlanError(f"its attribute rounds is {rounds!r}, but should be a whole number of round trips")
    return int(float(rounds))
