"""Puts rolling's twins, link and coordinator together."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from policies.boost import filled
from policies.federation.federation import Federation
from policies.federation.link import Link, Tap
from policies.federation.twins import TooFewToHideError, Traffic, Twins
from policies.plan import Plan, Status
from policies.planner_settings import PlannerSettings
from policies.problem import Problem, User
from policies.rolling.tracker import Tracker
from policies.rolling.twin import RollingTwin
from policies.shares import idle_plan, plan_of


class RollingPlanner:
    """As `SolverPlanner`, it stands for the whole system. Twins, keys and prices last from one step to the next."""

    def __init__(self, settings: PlannerSettings, tap: Tap | None = None) -> None:
        self.federation = Federation(settings.masking, settings.mask_neighbours, tap, withholding=True)
        self._max_boost = settings.max_boost
        self._start_afresh()

    @property
    def traffic(self) -> Traffic:
        return self.federation.traffic

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan:
        with self.federation.planning(problem.parallel_twins):
            try:
                return self._step(problem, users, rng) if users else idle_plan(problem)
            except BaseException:
                self._start_afresh()
                raise

    def _start_afresh(self) -> None:
        self._tracker = Tracker(self._max_boost)
        self._station_tracker: Tracker | None = None
        self._twins: dict[int, RollingTwin] = {}

    def _step(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan:
        briefed = self._brief(problem, users, int(rng.bit_generator.random_raw()))
        served, handlers = sum([twin.served for twin in briefed]), [twin.handlers for twin in briefed]
        twins = self.federation.connect(problem, users, handlers, lambda: served)
        try:
            settle, boost = self._tracker.step(Link(twins, self.federation.tap), problem.public())
            self._station_tracker = None
        except TooFewToHideError:  # the base station goes on from the last public prices, and keeps its own
            self.traffic.add_needs(len(users), problem.horizon)
            twins = Twins(handlers, Traffic())
            self._station_tracker = self._station_tracker or copy.deepcopy(self._tracker)
            settle, boost = self._station_tracker.step(Link(twins), replace(problem, watch=None))
        widths = twins.take([settle] * len(users), answered=True)  # to the base station, past the link
        status: Status = "approximate" if served and settle.fraction == 1 else "overloaded"
        return plan_of(filled(np.array(widths)), boost, problem, users, status, self.traffic)

    def _brief(self, problem: Problem, users: Sequence[User], nonce: int) -> list[RollingTwin]:
        if len(self._twins) > len(users) + len(problem.idle):  # someone has left
            present = {*problem.idle, *(user.id for user in users)}
            self._twins = {member: twin for member, twin in self._twins.items() if member in present}

        def brief(user: User) -> RollingTwin:
            if user.id not in self._twins:
                self._twins[user.id] = RollingTwin(user.stream(nonce), self._max_boost)
            self._twins[user.id].brief(problem, user)
            return self._twins[user.id]

        return self.traffic.timed(brief, users)
