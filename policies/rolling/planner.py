"""Puts rolling's twins, link and coordinator together."""

import copy
from collections.abc import Sequence
from time import perf_counter

import numpy as np

from policies.boost import filled
from policies.federation.keyring import Keyring
from policies.federation.link import Link, Tap
from policies.federation.masking import Masker
from policies.federation.twins import TooFewToHideError, Traffic, Twins
from policies.plan import Plan, Status
from policies.problem import Problem, User
from policies.rolling.tracker import Tracker
from policies.rolling.twin import RollingTwin
from policies.settings import PolicySettings
from policies.shares import plan_of


class RollingPlanner:
    """As `Planner`, it stands for the whole system. Twins, keys and prices last from one step to the next."""

    def __init__(self, settings: PolicySettings, tap: Tap | None = None) -> None:
        self.traffic = Traffic()
        self._settings, self._tap = settings, tap
        self._keyring = Keyring(settings.mask_neighbours)
        self._tracker = Tracker(settings.max_boost)
        self._station_tracker: Tracker | None = None
        self._twins: dict[int, RollingTwin] = {}

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan:
        traffic = self.traffic = Traffic()
        if not users:
            return plan_of(np.zeros((0, 0)), 1.0, problem, users, None)
        try:
            briefed = self._brief(problem, users, rng, traffic)
            served = sum([twin.served for twin in briefed])
            handlers, maskers = [twin.handlers for twin in briefed], self.maskers(problem, users, traffic)
            twins = Twins(handlers, traffic, maskers, lambda: served, withholding=True)
            try:
                settle, boost = self._tracker.step(Link(twins, self._tap), problem.public())
                self._station_tracker = None
            except TooFewToHideError:  # the base station goes on from the last public prices, and keeps its own
                traffic.add_needs(len(users), problem.horizon)
                twins = Twins(handlers, Traffic())
                self._station_tracker = self._station_tracker or copy.deepcopy(self._tracker)
                settle, boost = self._station_tracker.step(Link(twins), problem)
            widths = twins.take([settle] * len(users), answered=True)  # to the base station, past the link
        except BaseException:
            self._keyring.forget()
            self._tracker, self._station_tracker, self._twins = Tracker(self._settings.max_boost), None, {}
            raise
        status: Status = "approximate" if served and settle.fraction == 1 else "overloaded"
        return plan_of(filled(np.array(widths)), boost, problem, users, status, traffic)

    def maskers(self, problem: Problem, users: Sequence[User], traffic: Traffic) -> list[Masker]:
        if not self._settings.masking:
            return []
        return self._keyring.maskers([*(user.id for user in users), *problem.idle], traffic, self._tap)

    def _brief(
        self, problem: Problem, users: Sequence[User], rng: np.random.Generator, traffic: Traffic
    ) -> list[RollingTwin]:
        if len(self._twins) > len(users) + len(problem.idle):  # someone has left
            present = {*problem.idle, *(user.id for user in users)}
            self._twins = {member: twin for member, twin in self._twins.items() if member in present}
        nonce, briefed, seconds = int(rng.bit_generator.random_raw()), [], []
        for user in users:
            started = perf_counter()
            twin = self._twins.get(user.id)
            if twin is None:
                twin = self._twins[user.id] = RollingTwin(user.stream(nonce), self._settings.max_boost)
            twin.brief(problem, user)
            briefed.append(twin)
            seconds.append(perf_counter() - started)
        traffic.add_step(seconds)
        return briefed
