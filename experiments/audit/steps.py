"""A whole period of rolling. The coordinator sees sums in every step, so one step alone would flatter it."""

from dataclasses import replace

import numpy as np

from experiments.audit.knowledge import Knowledge
from experiments.audit.record import Record
from policies.arrays import ROUNDOFF, Floats
from policies.catalogue import planner_for
from policies.plan import Plan
from policies.problem import User
from policies.radio import Radio
from simulator.scenario.policy_keys import PolicySettings


def follow_period(
    settings: PolicySettings, known: Knowledge, users: list[User], rng: np.random.Generator
) -> tuple[Record, list[Plan], int]:
    """Plan and carry out one step after another. Returns their joint record, the plans, and the slots they took."""
    problem, step = known.problem, settings.step or known.problem.horizon
    whole, records, plans = Record(known, len(users)), list[Record](), list[Plan]()
    planner = planner_for(settings, lambda exchange: records[-1](exchange))
    active, start = dict(enumerate(users)), 0
    while active and start < problem.horizon:
        idle = tuple(user.id for seat, user in enumerate(users) if seat not in active)
        rest = replace(problem, horizon=problem.horizon - start, idle=idle, start=start)
        records[:] = [Record(replace(known, problem=rest), len(active))]
        plans.append(planner.plan(rest, list(active.values()), rng))
        whole.absorb(records[-1], list(active), start)
        after = {
            seat: _after(user, problem.radio, share[:step] * plans[-1].bandwidth_hz, step)
            for (seat, user), share in zip(active.items(), plans[-1].share, strict=True)
        }
        active = {seat: user for seat, user in after.items() if _can_send(user, users[seat], problem.radio)}
        start += step
    return whole, plans, min(start, problem.horizon)


def _after(user: User, radio: Radio, hertz: Floats, step: int) -> User:
    bits = float(radio.bits(hertz, user.power_w * user.gains[: hertz.size]).sum())
    spent_j = np.count_nonzero(hertz) * user.power_w * radio.slot_s
    return replace(
        user, demand_bits=user.demand_bits - bits, energy_j=user.energy_j - spent_j, gains=user.gains[step:]
    )


def _can_send(user: User, at_first: User, radio: Radio) -> bool:
    paid = user.energy_j * (1 + ROUNDOFF) >= user.power_w * radio.slot_s
    return paid and user.demand_bits > at_first.demand_bits * ROUNDOFF
