"""Puts twins, link, solver, rounding and coordinator together to make a plan."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from policies.federation.band_twin import BandTwins
from policies.federation.connection import TwinConnection
from policies.federation.federation import Federation
from policies.federation.keyring import exposure
from policies.federation.messages import Finish, Grants
from policies.federation.slot_twin import SlotTwins
from policies.federation.streams import Nonce
from policies.federation.twins import Handlers, TooFewToHideError, TwinHost
from policies.jit import stopwatch_s
from policies.plan import Plan, Signalling, Verdict, withheld_plan
from policies.problem import Problem, User, Users
from policies.rounding import smart
from policies.rounding.relaxation import Notes
from policies.solvers.interface import Solver

NOBODY = Grants(np.zeros((0, 0)), np.zeros(0), np.zeros(0), np.zeros(0, np.bool_))


class Coordinator(Protocol):
    def schedule(self) -> tuple[Verdict, Finish]: ...


class SolverPlanner(ABC):
    """Makes one plan after another, and keeps the twins' keys between them.

    It stands for the whole system: the twins, the coordinator, and the base station's inbox. The planners of `fps`
    and `pcs` each bring their own twins and coordinator.
    """

    def __init__(self, solver: Solver, rounding: str, federation: Federation) -> None:
        self.solver, self.rounding, self.federation = solver, rounding, federation

    @abstractmethod
    def _twins(
        self, problem: Problem, users: Users, seat: int, nonce: Callable[[], int]
    ) -> tuple[SlotTwins | BandTwins, Handlers]:
        """A block of twins, of which the first has that `seat`, and the messages that they take."""

    @abstractmethod
    def _coordinator(
        self, link: TwinConnection, problem: Problem, rng: np.random.Generator, notes: Notes
    ) -> Coordinator: ...

    def _remember(self, problem: Problem, verdict: Verdict) -> None:
        """What the coordinator keeps of a plan that it made itself."""
        return

    @property
    def signalling(self) -> Signalling:
        return self.federation.signalling

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan:
        started, notes, users, nonce = stopwatch_s(), Notes(), Users.of(users), Nonce(rng)
        verdict, grants = Verdict(0, status="idle"), NOBODY
        with self.federation.planning(problem.parallel_twins) as signalling:
            try:
                if users:
                    if self.rounding != "local":
                        nonce()  # ahead of the rounding's own numbers
                    twins = self.connect(problem, users, nonce)
                    link = TwinConnection(twins, self.federation.tap)
                    verdict, finish = self._coordinator(link, problem.public(), rng, notes).schedule()
                    grants = Grants.unpacked(twins.take(finish))  # to the base station, past the link
                    if self.federation.masking and self.solver.sums_only:
                        notes.warnings += exposure(grants.served.tolist().count(True))
                self._remember(problem, verdict)
            except TooFewToHideError:
                return withheld_plan(problem, users, signalling)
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
            solve_s=stopwatch_s() - started,
            warnings=tuple(dict.fromkeys(notes.warnings)),
            signalling=signalling,
        )

    def connect(self, problem: Problem, users: Sequence[User], nonce: Callable[[], int]) -> TwinHost:
        """Make the users' twins, and give their end of the link."""
        users = Users.of(users)
        made = self.signalling.in_blocks(lambda some, seat: self._block(problem, some, seat, nonce), users)
        served = made[0][0].answering if len(made) == 1 else lambda: sum([each.answering() for each, _ in made])
        return self.federation.connect(problem, users, [handlers for _, handlers in made], served)

    def _block(
        self, problem: Problem, users: Users, seat: int, nonce: Callable[[], int]
    ) -> tuple[SlotTwins | BandTwins, Handlers]:
        twins, handlers = self._twins(problem, users, seat, nonce)
        if self.rounding == "smart":
            handlers = {**handlers, **smart.twin_half(users.gains, lambda: twins.served)}
        return twins, handlers
