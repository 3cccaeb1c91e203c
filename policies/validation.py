"""The base station's check of a plan, from the physics and none of the planner's working."""

from collections.abc import Sequence

import numpy as np

from policies.arrays import Bools
from policies.plan import Plan
from policies.problem import ROUNDOFF, Problem, User


class InvalidPlanError(Exception):
    """A plan breaks a constraint, and must not take effect."""


def validate(plan: Plan, problem: Problem, users: Sequence[User], max_boost: float) -> None:
    """Raise `InvalidPlanError` unless the plan keeps every constraint on the gains it was made for."""
    _check_form(plan, problem, len(users), max_boost)
    if not users:
        return
    radio, sending = problem.radio, plan.share > 0
    gains = np.array([user.gains[: plan.slots] for user in users])
    demand, budget, power, rate = np.array(
        [(user.demand_bits, user.energy_j, user.power_w, user.rate_bps) for user in users]
    ).T
    if problem.kind == "p3":
        if (plan.share != sending).any() or plan.bandwidth_boost != 1:
            raise InvalidPlanError("power control gives whole slots of the unboosted band")
        bits = sending.sum(axis=1) * rate * radio.slot_s
        slot_j = np.where(sending, radio.controlled_energy_j(rate[:, None], gains), 0)
        spent = slot_j.sum(axis=1)
        allowed = budget * plan.energy_boost
        most_j = np.array([[user.max_power_w * radio.slot_s * (1 + ROUNDOFF)] for user in users])
        _refuse(np.count_nonzero(slot_j > most_j, axis=1) > 0, "users {} are to send above their highest power")
    else:
        bits = radio.bits(plan.share * plan.bandwidth_hz, power[:, None] * gains).sum(axis=1)
        spent = sending.sum(axis=1) * power * radio.slot_s
        allowed = budget * max(plan.fraction, problem.due)
    short = ~(bits >= demand * plan.fraction * (1 - ROUNDOFF))
    short[list(plan.unserved)] = False
    _refuse(short, "users {} fall short of their demand")
    _refuse(~np.isfinite(spent) | ~(spent <= allowed * (1 + 2 * ROUNDOFF)), "users {} overspend energy")
    _refuse(~(np.abs(plan.energy_j - spent) <= ROUNDOFF * spent), "energy_j is wrong for users {}")


def _check_form(plan: Plan, problem: Problem, users: int, max_boost: float) -> None:
    if plan.share.ndim != 2 or len(plan.share) != users or plan.slots > problem.horizon:
        raise InvalidPlanError(f"share is {plan.share.shape}, not {users} x at most {problem.horizon}")
    if plan.energy_j.shape != (users,) or plan.energy_boost.shape != (users,):
        raise InvalidPlanError(f"energy_j and energy_boost must each have {users} entries")
    if not all(0 <= user < users for user in plan.unserved):
        raise InvalidPlanError(f"unserved is {list(plan.unserved)}, but there are {users} users")
    if not (plan.share >= 0).all():
        raise InvalidPlanError("a share is negative or not a number")
    _refuse(plan.share.sum(axis=0) > 1 + ROUNDOFF, "slots {} are filled beyond the band")
    if not 1 <= plan.bandwidth_boost <= max_boost:
        raise InvalidPlanError(f"the boost is {plan.bandwidth_boost}, outside 1 to {max_boost}")
    if not abs(plan.bandwidth_hz / problem.radio.bandwidth_hz - plan.bandwidth_boost) <= ROUNDOFF:
        raise InvalidPlanError("bandwidth_hz is not the cell's band times the boost")
    if not 0 <= plan.fraction <= 1:
        raise InvalidPlanError(f"the fraction is {plan.fraction}, outside 0 to 1")


def _refuse(faulty: Bools, message: str) -> None:
    if faulty.any():
        raise InvalidPlanError(message.format(np.flatnonzero(faulty)[:10].tolist()))
