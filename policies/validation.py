"""The base station's check of a plan or a slot's shares, from the physics and none of the policy's working."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from policies.arrays import ROUNDOFF, Bools, Floats
from policies.jit import kernel
from policies.plan import Plan
from policies.problem import Problem, User, Users, grant_limit_w
from policies.protocols import Grant
from policies.radio import Radio, carried

SHORT, OVERSPENT, MISSTATED = range(3)
FAULTS = {
    SHORT: "users {} fall short of their demand",
    OVERSPENT: "users {} overspend energy; any share above 0 costs the energy of a whole slot",
    MISSTATED: "energy_j is wrong for users {}",
}
TINIEST_SHARE = 1e-100
"""Smaller shares above 0 are raised to this, or the noise in their band would be 0 and their rate infinite."""


class InvalidPlanError(Exception):
    """A plan breaks a constraint, and must not take effect."""


def validate(plan: Plan, problem: Problem, users: Sequence[User], max_boost: float) -> None:
    """Raise `InvalidPlanError` unless the plan keeps every constraint on the gains it was made for."""
    if plan.posted is not None:  # its requests are checked slot by slot
        return
    _check_form(plan, problem, len(users), max_boost)
    if not users:
        return
    radio, users = problem.radio, Users.of(users)
    if problem.kind == "p3":
        bits, spent_j = _under_power_control(plan, radio, users)
        allowed_j = users.energy_j * plan.energy_boost
    else:
        power_w = users.power_w
        if plan.power_w is not None:
            _check_powers(power_w := plan.power_w, grant_limit_w(users.power_w, users.max_power_w)[:, None])
        bits, spent_j = carried(plan.share, plan.bandwidth_hz, power_w, users.gains, radio)
        allowed_j = users.energy_j * max(plan.fraction, problem.due)
    owed = users.demand_bits * plan.fraction
    for user in plan.unserved:
        owed[user] = 0
    faults = np.empty((len(FAULTS), owed.size), np.bool_)
    if _find_faults(bits, owed, spent_j, allowed_j, np.array(plan.energy_j, dtype=np.float64), faults):
        for fault, message in FAULTS.items():
            _refuse(faults[fault], message)


class Granted(NamedTuple):
    """Shares, and an array like theirs of powers, which is None where everyone sends at its fixed power."""

    share: Floats
    power_w: Floats | None = None


def slot_grant(answer: object, most_w: Floats) -> Granted:
    """A `SlotPolicy`'s answer, if it is valid for users with these highest powers."""
    granted, total = as_grant(answer)
    if granted.share.shape != most_w.shape:
        raise InvalidPlanError("share should give one number for each user in slot.ids")
    if total > 1 + ROUNDOFF:
        raise InvalidPlanError("the shares add up to more than 1")
    if granted.power_w is not None:
        _check_powers(granted.power_w, most_w)
    return granted


def as_grant(answer: object) -> tuple[Granted, float]:
    """A policy's answer, which is shares or a `Grant`, and the sum of the shares. One at 0 W is dropped."""
    if not isinstance(answer, Grant):
        share, total = as_shares(answer)
        return Granted(share), total
    (share, total), given = as_shares(answer.share), np.asarray(answer.power_w)
    if given.dtype.kind not in "iuf" or not (np.isfinite(given) & (given >= 0)).all():
        raise InvalidPlanError("a power of the Grant is not a number of watts from 0")
    by_user = given[:, None] if (given.ndim, share.ndim) == (1, 2) else given
    try:
        power_w = np.broadcast_to(by_user, share.shape).astype(np.float64, order="C")
    except ValueError:
        raise InvalidPlanError(
            f"the Grant has powers of the shape {given.shape} for shares of the shape {share.shape}; "
            "give one number, one for each user, or one for each share"
        ) from None
    return Granted(share * (power_w > 0), power_w), total


def _check_powers(power_w: Floats, most_w: Floats) -> None:
    if np.count_nonzero(over := power_w > most_w * (1 + ROUNDOFF)):
        limit_w = np.broadcast_to(most_w, over.shape)[over][0]
        raise InvalidPlanError(
            f"a power of the Grant is above the user's highest, {limit_w:g} W; lower it, or raise users.max_power_w"
        )


def as_shares(answer: object) -> tuple[Floats, float]:
    """A policy's answer as an array of shares, and their sum."""
    share = np.asarray(answer)
    if share.dtype.kind not in "biuf":
        raise InvalidPlanError(f"the answer is a {type(answer).__name__}, not an array of shares")
    share = share.astype(np.float64, order="C")
    if math.isnan(total := _tidied_sum(share.reshape(-1))):
        raise InvalidPlanError("a share is not a number from 0 to 1")
    return share, total


@kernel
def _tidied_sum(share: Floats) -> float:
    """Raise the tiniest shares, and give the sum of all. It is NaN if one is not a number from 0 to 1."""
    for place in range(share.size):
        if not 0 <= share[place] <= 1 + ROUNDOFF:
            return math.nan
        if 0 < share[place] < TINIEST_SHARE:
            share[place] = TINIEST_SHARE
    return float(share.sum())


def _under_power_control(plan: Plan, radio: Radio, users: Users) -> tuple[Floats, Floats]:
    """Each user's bits and energy."""
    sending = plan.share > 0
    if (plan.share != sending).any() or plan.bandwidth_boost != 1:
        raise InvalidPlanError("power control gives whole slots of the unboosted band")
    slot_j = np.where(sending, radio.controlled_energy_j(users.rate_bps[:, None], users.gains[:, : plan.slots]), 0)
    most_j = users.max_power_w[:, None] * (radio.slot_s * (1 + ROUNDOFF))
    _refuse(np.count_nonzero(slot_j > most_j, axis=1) > 0, "users {} are to send above their highest power")
    return sending.sum(axis=1) * users.rate_bps * radio.slot_s, slot_j.sum(axis=1)


@kernel
def _find_faults(
    bits: Floats, owed: Floats, spent_j: Floats, allowed_j: Floats, stated_j: Floats, faults: Bools
) -> bool:
    """Set a row for each of the `FAULTS`, and return whether there is any."""
    found = False
    for user in range(bits.size):
        faults[SHORT, user] = owed[user] > 0 and not bits[user] >= owed[user] * (1 - ROUNDOFF)
        most_j = allowed_j[user] * (1 + 2 * ROUNDOFF)
        faults[OVERSPENT, user] = not (spent_j[user] < math.inf and spent_j[user] <= most_j)
        faults[MISSTATED, user] = not abs(stated_j[user] - spent_j[user]) <= ROUNDOFF * spent_j[user]
        found = found or faults[SHORT, user] or faults[OVERSPENT, user] or faults[MISSTATED, user]
    return found


@kernel
def _highest_load(share: Floats) -> float:
    """Of any slot, or NaN if a share is negative or not a number."""
    highest = 0.0
    for slot in range(share.shape[1]):
        load = 0.0
        for user in range(len(share)):
            if not share[user, slot] >= 0:
                return math.nan
            load += share[user, slot]
        highest = max(highest, load)
    return highest


def _check_form(plan: Plan, problem: Problem, users: int, max_boost: float) -> None:
    if plan.share.ndim != 2 or len(plan.share) != users or plan.slots > problem.horizon:
        raise InvalidPlanError(f"share is {plan.share.shape}, not {users} x at most {problem.horizon}")
    if plan.energy_j.shape != (users,) or plan.energy_boost.shape != (users,):
        raise InvalidPlanError(f"energy_j and energy_boost must each have {users} entries")
    if plan.unserved and not 0 <= min(plan.unserved) <= max(plan.unserved) < users:
        raise InvalidPlanError(f"unserved is {list(plan.unserved)}, but there are {users} users")
    load = _highest_load(np.ascontiguousarray(plan.share, np.float64)) if users else 0.0
    if math.isnan(load):
        raise InvalidPlanError("a share is negative or not a number")
    if load > 1 + ROUNDOFF:
        crowded = plan.share.sum(axis=0) > 1 + ROUNDOFF
        _refuse(
            crowded, f"slots {{}} are filled beyond the band, with shares that add up to as much as {load:.10g}"
        )
    if not 1 <= plan.bandwidth_boost <= max_boost:
        raise InvalidPlanError(f"the boost is {plan.bandwidth_boost}, outside 1 to {max_boost}")
    if not abs(plan.bandwidth_hz / problem.radio.bandwidth_hz - plan.bandwidth_boost) <= ROUNDOFF:
        raise InvalidPlanError("bandwidth_hz is not the cell's band times the boost")
    if not 0 <= plan.fraction <= 1:
        raise InvalidPlanError(f"the fraction is {plan.fraction}, outside 0 to 1")


def _refuse(faulty: Bools, message: str) -> None:
    if np.count_nonzero(faulty):
        raise InvalidPlanError(message.format(np.flatnonzero(faulty)[:10].tolist()))
