"""Puts the auction's twins, link and coordinator together."""

from collections.abc import Sequence

import numpy as np

from policies.arrays import Floats
from policies.auction.coordinator import AuctionCoordinator, Spending
from policies.auction.twin import ACTIVE, SPENT, auction
from policies.federation.connection import Tap, TwinConnection
from policies.federation.federation import Federation
from policies.federation.twins import Handlers
from policies.plan import Plan, Posted, Signalling, idle_plan, posted_plan
from policies.problem import Problem, User, Users
from policies.settings import PlannerSettings
from policies.view import Scheduler

TWINS = Scheduler(auction, reads_outlook=True)


class AuctionPlanner:
    """As `SolverPlanner`, it stands for the whole system. Each twin remembers what it told earlier sums."""

    def __init__(self, settings: PlannerSettings, tap: Tap | None = None) -> None:
        self.federation = Federation(settings.masking, settings.mask_neighbours, tap, withholding=True)
        self._standing, self._told = float(settings.standing), dict[int, list[float]]()
        self._fixed = settings.price
        self._coordinator: AuctionCoordinator | None = None

    @property
    def signalling(self) -> Signalling:
        return self.federation.signalling

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan:
        users = Users.of(users)
        with self.federation.planning(problem.parallel_twins) as signalling:
            if users.notes is None:
                return idle_plan(problem)
            totals = users.notes[:, [SPENT, ACTIVE]]
            rows = zip(users.ids, totals.tolist(), strict=True)
            self._told = {user: self._told.get(user, own) for user, own in rows}  # nothing is told of other cells
            news = totals - list(self._told.values())
            blocks = signalling.in_blocks(lambda some, seat: _answering(news[seat : seat + len(some)]), users)
            bidders = int(np.count_nonzero(news[:, 0]))
            twins = self.federation.connect(problem, users, blocks, lambda: bidders)
            self._coordinator = self._coordinator or AuctionCoordinator(len(users), problem, self._fixed)
            price = self._coordinator.step(TwinConnection(twins, self.federation.tap), problem.start)
        if bidders and not signalling.withheld:
            self._told = dict(zip(users.ids, totals.tolist(), strict=True))
        return posted_plan(problem, len(users), Posted((price, self._standing), TWINS), signalling)


def _answering(news: Floats) -> Handlers:
    return {Spending: lambda _: news * (news[:, :1] > 0)}
