"""Puts twins, link, solver, rounding and coordinator together to make a plan."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from time import perf_counter

import numpy as np

from policies import rounding
from policies.federation.band_twin import BandTwins
from policies.federation.federation import Federation
from policies.federation.keyring import exposure
from policies.federation.link import Link, Tap
from policies.federation.messages import Grants
from policies.federation.slot_twin import SlotTwins
from policies.federation.twins import Handlers, TooFewToHideError, Traffic, Twins
from policies.fps import FixedPowerScheduler
from policies.pcs import PowerControlScheduler
from policies.plan import Plan, Verdict
from policies.planner_settings import PlannerSettings
from policies.problem import Problem, User
from policies.relaxation import Notes
from policies.rounding import threshold
from policies.rounding.claims import Claimants
from policies.rounding.turns import TurnTakers
from policies.solvers.registry import SOLVERS
from policies.streams import Nonce
from policies.users import Users

NOBODY = Grants.unpacked(np.zeros((0, 3)))


class SolverPlanner:
    """Makes one plan after another. Between plans it keeps the twins' keys, the last T, and who was left out when.

    It stands for the whole system: the twins, the coordinator, and the base station's inbox. If it is
    `withholding`, the base station plans where sums would not hide the users. One that `boosts_for_rounding` makes
    up for rounding with more band, as the paper does, and any other with more slots.
    """

    def __init__(
        self,
        settings: PlannerSettings,
        tap: Tap | None = None,
        *,
        withholding: bool = False,
        boosts_for_rounding: bool = True,
    ) -> None:
        self._settings, self._boosts_for_rounding = settings, boosts_for_rounding
        self._solver = SOLVERS[settings.solver](settings)
        self._hiding = settings.masking and self._solver.sums_only
        self.federation = Federation(settings.masking, settings.mask_neighbours, tap, withholding and self._hiding)
        self._plans = self._last_start = self._last_slots = 0
        self._left_out: dict[int, float] = {}

    @property
    def traffic(self) -> Traffic:
        return self.federation.traffic

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan:
        started, notes, users, nonce = perf_counter(), Notes(), Users.of(users), Nonce(rng)
        verdict, grants = Verdict(0, status="idle"), NOBODY
        with self.federation.planning(problem.parallel_twins) as traffic:
            try:
                if users:
                    if self._rounding(problem) != "local":
                        nonce()  # ahead of the rounding's own numbers
                    twins = self.connect(problem, users, nonce)
                    verdict, grants = self._schedule(twins, self.federation.tap, problem, rng, notes)
                    if self._hiding:
                        notes.warnings += exposure(grants.served.tolist().count(1))
                self._last_start, self._last_slots = problem.start, verdict.slots
            except TooFewToHideError:  # the base station runs the same steps on its own copies of the twins
                traffic.add_needs(len(users), problem.horizon)
                copies = Twins([self._block(problem, users, 0, nonce)[1]], Traffic(), len(users))
                verdict, grants = self._schedule(copies, None, replace(problem, watch=None), rng, notes)
        if problem.kind == "p3":
            self._note_turns(users, grants)
        return Plan(
            problem=problem.kind,
            share=grants.share,
            bandwidth_hz=problem.radio.bandwidth_hz * verdict.boost,
            bandwidth_boost=verdict.boost,
            energy_j=grants.energy_j,
            energy_boost=grants.energy_boost,
            unserved=tuple([row for row, served in enumerate(grants.served.tolist()) if not served]),
            fraction=verdict.fraction,
            status="capped" if notes.capped and verdict.status == "feasible" else verdict.status,
            bound=verdict.bound,
            solve_s=perf_counter() - started,
            warnings=tuple(dict.fromkeys(notes.warnings)),
            traffic=traffic,
        )

    def connect(self, problem: Problem, users: Sequence[User], nonce: Callable[[], int]) -> Twins:
        """Make the users' twins, and give their end of the link."""
        users = Users.of(users)
        made = self.traffic.in_blocks(lambda some, seat: self._block(problem, some, seat, nonce), users)
        served = made[0][0].answering if len(made) == 1 else lambda: sum([each.answering() for each, _ in made])
        return self.federation.connect(problem, users, [handlers for _, handlers in made], served)

    def _rounding(self, problem: Problem) -> str:
        if self._settings.rounding != "auto":
            return self._settings.rounding
        if problem.kind == "p3" and self._solver.rounding != "local":  # as the paper does
            return "simple"
        return self._solver.rounding

    def _schedule(
        self, twins: Twins, tap: Tap | None, problem: Problem, rng: np.random.Generator, notes: Notes
    ) -> tuple[Verdict, Grants]:
        verdict, finish = self._coordinator(Link(twins, tap), problem.public(), rng, notes).schedule()
        return verdict, Grants.unpacked(twins.take(finish))  # to the base station, past the link

    def _block(
        self, problem: Problem, users: Users, seat: int, nonce: Callable[[], int]
    ) -> tuple[SlotTwins | BandTwins, Handlers]:
        twins: SlotTwins | BandTwins
        local = self._rounding(problem) == "local"
        if problem.kind == "p3":
            since = [self._plans - self._left_out.get(user, -math.inf) for user in users.ids]
            twins = SlotTwins(problem, users, seat, nonce, since)
            handlers = {**twins.handlers(not local), **self._solver.slot_twin(twins), **Claimants(twins).handlers()}
            handlers |= TurnTakers(twins).handlers() if problem.watch else {}
        else:
            twins = BandTwins(problem, users, nonce)
            requests = not (self._solver.sums_only and self._settings.reoptimize)
            handlers = {**twins.handlers(not local, requests), **self._solver.band_twin(twins)}
        if self._rounding(problem) == "smart":
            handlers |= threshold.twin_half(users.gains, lambda: twins.served)
        return twins, handlers

    def _coordinator(
        self, link: Link, problem: Problem, rng: np.random.Generator, notes: Notes
    ) -> FixedPowerScheduler | PowerControlScheduler:
        settings, solver = self._settings, self._solver
        if problem.kind != "p3":
            expected = (problem.start > self._last_start and self._last_slots) or problem.horizon
            band, rounds = solver.band(link, problem, notes), rounding.for_band(self._rounding(problem), rng)
            return FixedPowerScheduler(link, problem, settings, band, rounds, expected, self._boosts_for_rounding)
        dependent = rounding.DEPENDENT_ROUNDINGS.get(self._rounding(problem))
        tries = None if dependent is None else lambda link, presence: dependent(link, presence, rng)
        return PowerControlScheduler(link, problem, settings, solver.slot(link, problem, notes), tries)

    def _note_turns(self, users: Users, grants: Grants) -> None:
        """Each twin keeps the number of the last plan that left it out."""
        self._plans += 1
        self._left_out = {
            user: self._left_out.get(user, -math.inf) if served else self._plans
            for user, served in zip(users.ids, grants.served.tolist(), strict=True)
        }
