"""Puts twins, link, solver, rounding and coordinator together to make a plan."""

from collections.abc import Sequence
from functools import cache
from time import perf_counter

import numpy as np

from policies import rounding
from policies.federation.band_twin import BandTwin
from policies.federation.keyring import Keyring, exposure
from policies.federation.link import Link, Tap
from policies.federation.masking import Masker
from policies.federation.messages import Grant
from policies.federation.slot_twin import SlotTwin
from policies.federation.twins import Handlers, TooFewToHideError, Traffic, Twins
from policies.fps import FixedPowerScheduler
from policies.pcs import PowerControlScheduler
from policies.plan import Plan, Verdict
from policies.problem import Problem, Radio, User
from policies.rolling.planner import RollingPlanner
from policies.rounding import threshold
from policies.settings import PolicySettings
from policies.solvers.interface import Notes
from policies.solvers.registry import SOLVERS
from policies.solvers.tables import CentralSettings


class Planner:
    """Makes one plan after another. Between plans it keeps the twins' keys, the last T, and who was left out when.

    It stands for the whole system: the twins, the coordinator, and the base station's inbox.
    `traffic` is that of the latest plan, also if it failed.
    """

    def __init__(self, settings: PolicySettings, tap: Tap | None = None) -> None:
        self.traffic = Traffic()
        self._settings, self._tap = settings, tap
        self._solver = SOLVERS[settings.solver](settings)
        self._hiding = settings.masking and self._solver.sums_only
        self._rounding = settings.rounding
        if settings.rounding == "auto":  # in P3, twins that round alone would collide in a slot
            self._rounding = "simple" if settings.kind == "p3" else self._solver.rounding
        self._keyring = Keyring(settings.mask_neighbours)
        self._plans = self._last_start = self._last_slots = 0
        self._left_out: dict[int, int] = {}

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan:
        started, traffic, notes = perf_counter(), Traffic(), Notes()
        self.traffic = traffic
        verdict, grants = Verdict(0, status="idle"), list[Grant]()
        try:
            if users:
                nonce = int(rng.bit_generator.random_raw())
                twins = self.connect(problem, users, traffic, nonce)
                verdict, grants = self._schedule(twins, self._tap, problem, users, rng, notes)
                if self._hiding:
                    notes.warnings += exposure(sum(grant.served for grant in grants))
            self._last_start, self._last_slots = problem.start, verdict.slots
        except TooFewToHideError:  # the base station runs the same steps on its own copies of the twins
            traffic.add_needs(len(users), problem.horizon)
            copies = [self._twin(problem, user, seat, nonce)[1] for seat, user in enumerate(users)]
            verdict, grants = self._schedule(Twins(copies, Traffic()), None, problem, users, rng, notes)
        except BaseException:
            self._keyring.forget()
            raise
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
            status="capped" if notes.capped and verdict.status == "feasible" else verdict.status,
            bound=verdict.bound,
            solve_s=perf_counter() - started,
            warnings=tuple(dict.fromkeys(notes.warnings)),
            traffic=traffic,
        )

    def maskers(self, problem: Problem, users: Sequence[User], traffic: Traffic) -> list[Masker]:
        """The group's maskers. It agrees on keys first, unless those of the last plan still serve."""
        if not self._settings.masking:
            return []
        return self._keyring.maskers([*(user.id for user in users), *problem.idle], traffic, self._tap)

    def connect(self, problem: Problem, users: Sequence[User], traffic: Traffic, nonce: int) -> Twins:
        """Make each user's twin, and give their end of the link."""
        made, seconds = [], []
        for seat, user in enumerate(users):
            started = perf_counter()
            made.append(self._twin(problem, user, seat, nonce))
            seconds.append(perf_counter() - started)
        traffic.add_step(seconds)
        return Twins(
            [handlers for _, handlers in made],
            traffic,
            self.maskers(problem, users, traffic),
            served=lambda: sum([twin.served for twin, _ in made]),
            withholding=self._hiding and self._settings.replans,
        )

    def _schedule(
        self,
        twins: Twins,
        tap: Tap | None,
        problem: Problem,
        users: Sequence[User],
        rng: np.random.Generator,
        notes: Notes,
    ) -> tuple[Verdict, list[Grant]]:
        ids = [user.id for user in users]
        verdict, finish = self._coordinator(Link(twins, tap), problem.public(), ids, rng, notes).schedule()
        return verdict, twins.take([finish] * len(users), answered=True)  # to the base station, past the link

    def _twin(self, problem: Problem, user: User, seat: int, nonce: int) -> tuple[SlotTwin | BandTwin, Handlers]:
        twin: SlotTwin | BandTwin
        if problem.kind == "p3":
            twin = SlotTwin(problem, user, seat)
            handlers = {**twin.handlers(), **self._solver.slot_twin(twin)}
        else:
            twin = BandTwin(problem, user, nonce)
            requests = not (self._solver.sums_only and self._settings.reoptimize)
            handlers = {**twin.handlers(self._rounding != "local", requests), **self._solver.band_twin(twin)}
        if self._rounding == "smart":
            handlers |= threshold.twin_half(user.gains, lambda: twin.served)
        return twin, handlers

    def _coordinator(
        self, link: Link, problem: Problem, ids: Sequence[int], rng: np.random.Generator, notes: Notes
    ) -> FixedPowerScheduler | PowerControlScheduler:
        settings, solver = self._settings, self._solver
        if problem.kind != "p3":
            expected = (problem.start > self._last_start and self._last_slots) or problem.horizon
            band, rounds = solver.band(link, problem, notes), rounding.for_band(self._rounding, rng)
            return FixedPowerScheduler(link, problem, settings, band, rounds, expected)
        queue = sorted(range(len(ids)), key=lambda seat: -self._left_out.get(ids[seat], 0))
        return PowerControlScheduler(
            link,
            problem,
            settings,
            solver.slot(link, problem, notes),
            rounding.DEPENDENT_ROUNDINGS[self._rounding],
            rng,
            queue,
        )

    def _note_turns(self, users: Sequence[User], grants: Sequence[Grant]) -> None:
        self._plans += 1
        self._left_out = {
            user.id: self._left_out.get(user.id, 0) if grant.served else self._plans
            for user, grant in zip(users, grants, strict=True)
        }


def planner_for(settings: PolicySettings, tap: Tap | None = None) -> Planner | RollingPlanner:
    """With any solver but price, each step of rolling is a whole FPS plan."""
    if settings.name == "rolling" and settings.solver == "price":
        return RollingPlanner(settings, tap)
    return Planner(settings, tap)


def warm_up(settings: PolicySettings) -> None:
    """Start and load all that these settings use, so that the next plan waits for none of it."""
    SOLVERS[settings.solver](settings).start(settings.kind)
    _load_kernels(settings.name, settings.solver, settings.rounding, settings.reoptimize, settings.central)


@cache
def _load_kernels(name: str, solver: str, rounding: str, reoptimize: bool, central: CentralSettings) -> None:
    """Plan a tiny problem. Short of energy, and with two users alike, it goes through rounding and swaps."""
    keys = {"name": name, "solver": solver, "rounding": rounding, "reoptimize": reoptimize, "central": central}
    settings = PolicySettings.model_validate(keys | {"admm": {"max_rounds": 100}})
    gains = 1e-11 * np.array([[1.0, 3, 2, 5, 4, 1], [1, 3, 2, 5, 4, 1], [3, 3, 1, 6, 2, 1]])
    energy_j = 1e-5 if settings.kind == "p3" else 5e-4
    users = [User(seat, 2e5, energy_j, 0.1, 2e7, row) for seat, row in enumerate(gains)]
    problem = Problem(settings.kind, Radio(0.005, 9e6, -174.0), gains.shape[1])
    planner_for(settings).plan(problem, users, np.random.default_rng(0))
