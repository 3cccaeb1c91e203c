"""Puts twins, link, solver, rounding and coordinator together to make a plan."""

from collections.abc import Sequence
from functools import cache
from time import perf_counter

import numpy as np

from policies import rounding
from policies.federation.band_twin import BandTwin
from policies.federation.link import Handlers, Link, Traffic
from policies.federation.messages import Grant
from policies.federation.slot_twin import SlotTwin
from policies.fps import FixedPowerScheduler
from policies.pcs import PowerControlScheduler
from policies.plan import Plan, Verdict
from policies.problem import Problem, Radio, User
from policies.settings import PolicySettings
from policies.solvers import SOLVERS


class Planner:
    """Makes one plan after another. Between plans it remembers only who was left out, and when."""

    def __init__(self, settings: PolicySettings) -> None:
        self._settings = settings
        self._solver = SOLVERS[settings.solver]
        self._plans = 0
        self._left_out: dict[int, int] = {}

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan:
        started, traffic = perf_counter(), Traffic()
        verdict, grants = Verdict(0, status="idle"), []
        if users:
            link = self._connect(problem, users, traffic)
            verdict, finish = self._coordinator(link, problem, [user.id for user in users], rng).schedule()
            grants = link.each(finish)  # received here for the base station: the coordinator is done
        self._note_turns(users, grants)
        return Plan(
            problem=problem.kind,
            share=np.array([grant.share for grant in grants]).reshape(len(users), verdict.slots),
            bandwidth_hz=problem.radio.bandwidth_hz * verdict.boost,
            bandwidth_boost=verdict.boost,
            energy_j=np.array([grant.energy_j for grant in grants]),
            energy_boost=np.array([grant.energy_boost for grant in grants]),
            unserved=tuple(seat for seat, grant in enumerate(grants) if not grant.served),
            fraction=verdict.fraction,
            status=verdict.status,
            bound=verdict.bound,
            solve_s=perf_counter() - started,
            traffic=traffic,
        )

    def _connect(self, problem: Problem, users: Sequence[User], traffic: Traffic) -> Link:
        twins, seconds = [], []
        for seat, user in enumerate(users):
            started = perf_counter()
            twins.append(self._twin(problem, user, seat))
            seconds.append(perf_counter() - started)
        traffic.add_step(seconds)
        return Link(twins, traffic)

    def _twin(self, problem: Problem, user: User, seat: int) -> Handlers:
        if problem.kind == "p3":
            slot_twin = SlotTwin(problem, user, seat)
            return {**slot_twin.handlers(), **self._solver.slot_twin(slot_twin)}
        band_twin = BandTwin(problem, user)
        return {**band_twin.handlers(), **self._solver.band_twin(band_twin)}

    def _coordinator(
        self, link: Link, problem: Problem, ids: Sequence[int], rng: np.random.Generator
    ) -> FixedPowerScheduler | PowerControlScheduler:
        settings, solver, horizon = self._settings, self._solver, problem.horizon
        if problem.kind != "p3":
            return FixedPowerScheduler(
                link, problem, settings, solver.band(link, horizon), rounding.for_band(settings.rounding), rng
            )
        queue = sorted(range(len(ids)), key=lambda seat: -self._left_out.get(ids[seat], 0))
        return PowerControlScheduler(
            link,
            problem,
            settings,
            solver.slot(link, horizon),
            rounding.for_slots(settings.rounding),
            rng,
            queue,
        )

    def _note_turns(self, users: Sequence[User], grants: Sequence[Grant]) -> None:
        self._plans += 1
        self._left_out = {
            user.id: self._left_out.get(user.id, 0) if grant.served else self._plans
            for user, grant in zip(users, grants, strict=True)
        }


@cache
def warm_up(settings: PolicySettings) -> None:
    """Load or compile every kernel that these settings use, so that no later plan waits for one.

    The tiny problem is short of energy, which sends it through rounding, and in P3 through swaps.
    """
    gains = 1e-11 * np.array([[1.0, 3, 2, 5, 4, 1], [2, 4, 1, 4, 3, 2], [3, 3, 1, 6, 2, 1]])
    energy_j = 1e-5 if settings.kind == "p3" else 5e-4
    users = [User(seat, 2e5, energy_j, 0.1, 2e7, row) for seat, row in enumerate(gains)]
    problem = Problem(settings.kind, Radio(0.005, 9e6, -174.0), gains.shape[1])
    Planner(settings).plan(problem, users, np.random.default_rng(0))
