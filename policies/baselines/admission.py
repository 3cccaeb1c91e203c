"""Admission control for a planner that sees everything: the most users whose uploads all fit the horizon.

At any prices p, a set of users fits only if their cheapest widths together cost at most band x sum(p). Each set
that does not fit gives prices that prove it, and those rule out many other sets too (Benders' decomposition).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from policies.arrays import Bools, Floats
from policies.federation.band_twin import BandTwins
from policies.federation.connection import TwinConnection
from policies.federation.messages import Survey
from policies.federation.twins import TwinHost
from policies.plan import Plan, Signalling
from policies.problem import Problem, User, Users
from policies.rounding.relaxation import Goal
from policies.solvers.price.band_market import TEMPERATURES, BandMarket
from policies.solvers.price.bidders import BandBidders
from policies.solvers.price.messages import BOUND, BandPrices

MOST_TRIES = 12
"""Sets of one size that are tried before a smaller size is taken without proof."""
MOST_NODES = 2000
"""Of one integer search. A limit on time would make runs differ."""
ANY_BAND = 1e6
WIDE_BAND = 4.0
"""A user who could not finish alone on so many bands lacks power or energy, and not band."""


@dataclass(frozen=True)
class Admission:
    """The `plan` carries all of these `users`' demands. If `proven`, no plan can carry more users."""

    users: list[User]
    plan: Plan
    proven: bool


def admit_most(
    problem: Problem, users: Sequence[User], band: float, plan_for: Callable[[list[User]], Plan]
) -> Admission:
    """`users` can each finish alone on `band` times the cell's, but not all together."""
    link = _link_to(problem, users, band)

    def costs_at(prices: Floats) -> Floats:
        """The least part of the band's worth that each user must buy."""
        answers = link.each(BandPrices(prices, 1.0, ANY_BAND, TEMPERATURES[-1]))
        costs: Floats = answers[:, BOUND] / (band * prices.sum())
        return costs

    costs, refused = [costs_at(np.ones(problem.horizon))], list[Bools]()
    size, tries, proven = len(users), 0, True
    while size := min(size, *(int((np.cumsum(np.sort(each)) <= 1).sum()) for each in costs)):
        chosen, settled = _cheapest(np.array(costs), refused, size) if tries < MOST_TRIES else (None, False)
        if chosen is None:
            size, tries, proven, refused = size - 1, 0, proven and settled and not refused, []
            continue
        admitted, tries = [users[seat] for seat in np.flatnonzero(chosen).tolist()], tries + 1
        market = BandMarket(_link_to(problem, admitted, band), problem.horizon)
        market.relax(Goal(problem.horizon, 1.0, ANY_BAND))
        costs.append(costs_at(market.prices))
        if costs[-1] @ chosen <= 1:
            if (plan := plan_for(admitted)).fraction == 1:
                return Admission(admitted, plan, proven)
            refused.append(chosen)  # it fits before rounding, and not after
    return Admission([], plan_for([]), proven)


def least_band(problem: Problem, users: Sequence[User]) -> float:
    """The multiple of the cell's band that carries what is due, leaving out users who could not on `WIDE_BAND`."""
    link, survey = _link_to(problem, users, WIDE_BAND), Survey(problem.horizon, WIDE_BAND)
    if not survey.read(link.total(survey))[0]:
        return 0.0
    return BandMarket(link, problem.horizon).relax(Goal(problem.horizon, problem.due, ANY_BAND)).allocation.band


def _link_to(problem: Problem, users: Sequence[User], band: float) -> TwinConnection:
    twins = BandTwins(problem, Users.of(users), lambda: 0)
    link = TwinConnection(
        TwinHost([{**twins.handlers(False, False), **BandBidders(twins).handlers()}], Signalling(), len(users))
    )
    link.total(Survey(problem.horizon, band))
    return link


def _cheapest(costs: Floats, refused: Sequence[Bools], size: int) -> tuple[Bools | None, bool]:
    """The set of `size` users whose highest cost is least, if that is at most 1; and whether the search ended.

    costs: (prices, users). The variables are a choice for each user, and that highest cost.
    """
    from scipy.optimize import LinearConstraint, milp

    users = costs.shape[1]
    is_choice = np.r_[np.ones(users), 0]
    constraints = [
        LinearConstraint(np.c_[np.minimum(costs, 2), -np.ones(len(costs))], ub=0),
        LinearConstraint(is_choice, size, size),
        *(LinearConstraint(np.r_[each, 0], ub=size - 1) for each in refused),
    ]
    found = milp(
        1 - is_choice,
        constraints=constraints,
        integrality=is_choice,
        bounds=(0, 1),
        options={"mip_rel_gap": 1e-3, "node_limit": MOST_NODES},
    )
    infeasible = found.status == 2
    return (None, infeasible) if found.x is None else (found.x[:users] > 0.5, True)
