"""Puts rolling's twins, link and coordinator together."""

from collections.abc import Sequence

import numpy as np

from policies.federation.connection import Tap, TwinConnection
from policies.federation.federation import Federation
from policies.federation.twins import Handlers, TooFewToHideError
from policies.plan import Plan, Signalling, Status, idle_plan, plan_of, withheld_plan
from policies.problem import Problem, User, Users
from policies.rolling.coordinator import RollingCoordinator
from policies.rolling.twin import Memory, RollingTwins
from policies.rounding.boost import filled
from policies.settings import PlannerSettings


class RollingPlanner:
    """As `SolverPlanner`, it stands for the whole system. Twins, keys and prices last from one step to the next."""

    def __init__(self, settings: PlannerSettings, tap: Tap | None = None) -> None:
        self.federation = Federation(settings.masking, settings.mask_neighbours, tap, withholding=True)
        self._max_boost = settings.max_boost
        self._start_afresh()

    @property
    def signalling(self) -> Signalling:
        return self.federation.signalling

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan:
        with self.federation.planning(problem.parallel_twins):
            try:
                return self._step(problem, Users.of(users), rng) if users else idle_plan(problem)
            except BaseException:
                self._start_afresh()
                raise

    def _start_afresh(self) -> None:
        self._coordinator = RollingCoordinator(self._max_boost)
        self.memories: dict[int, Memory] = {}
        self._blocks: dict[tuple[int, ...], RollingTwins] = {}

    def _step(self, problem: Problem, users: Users, rng: np.random.Generator) -> Plan:
        handlers, served = self._brief(problem, users, rng)
        twins = self.federation.connect(problem, users, handlers, lambda: served)
        try:
            settle, boost = self._coordinator.step(TwinConnection(twins, self.federation.tap), problem.public())
        except TooFewToHideError:
            return withheld_plan(problem, users, self.signalling)
        widths = twins.take(settle)  # to the base station, past the link
        status: Status = "approximate" if served and settle.fraction == 1 else "overloaded"
        return plan_of(filled(widths), boost, problem, users, status, self.signalling)

    def _brief(self, problem: Problem, users: Users, rng: np.random.Generator) -> tuple[list[Handlers], int]:
        """The blocks of twins, and how many twins are served."""
        if len(self.memories) > len(users) + len(problem.idle):  # someone has left
            present = {*problem.idle, *users.ids}
            self.memories = {user: memory for user, memory in self.memories.items() if user in present}
        earlier, self._blocks = self._blocks, {}
        nonce = 0 if self.memories.keys() >= set(users.ids) else int(rng.bit_generator.random_raw())

        def brief(some: Users, _: int) -> int:
            block = earlier.get(ids := some.ids)
            if block is None:
                for row, user in enumerate(ids):
                    if user not in self.memories:
                        self.memories[user] = Memory(some.stream(row, nonce))
                block = RollingTwins([self.memories[user] for user in ids], self._max_boost)
            self._blocks[ids] = block
            return block.brief(problem, some)

        served = sum(self.signalling.in_blocks(brief, users))
        return [block.handlers for block in self._blocks.values()], served
