"""The planner's process: release, plan, wait out the latency, hand over."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from channel.forecasts import FORECASTS
from channel.streams import stream
from policies.catalogue import Entry
from policies.errors import SolverError, cause_of
from policies.federation.twins import Traffic
from policies.problem import Problem, User
from policies.protocols import Planner
from policies.reliability import Experience
from policies.shares import OwnPlanner
from policies.validation import validate
from policies.warm_up import warm_up
from simulator.clock import Clock, Phase, Process, undisturbed
from simulator.control.plan_log import Attempt, PlanLog, PlanRow, fill_row
from simulator.control.releases import Release, releases
from simulator.control.twin_inputs import twin_input, with_reliability
from simulator.latency.compute import Job
from simulator.latency.model import LatencyModel
from simulator.population.population import Population
from simulator.population.visit import Member
from simulator.scenario.keys import Scenario
from simulator.station.group import Group
from simulator.station.schedule import Schedule


@dataclass
class PlanningLoop:
    """One group's planner. If it is `strict`, its first failure ends the run."""

    scenario: Scenario
    clock: Clock
    population: Population
    group: Group
    planner: Planner
    entry: Entry
    latency: LatencyModel
    log: PlanLog
    strict: bool

    def __post_init__(self) -> None:
        self._experience = Experience(self.scenario.policy.max_boost, self.scenario.time.period_slots)

    def run(self, periods: int) -> Process:
        coming = releases(self.scenario, periods)
        first = next(coming)
        if self._chance and self.entry.problem != "p3":
            self._attempt(first)  # a rehearsal, from which the twins learn what a plan is like
        attempt = self._attempt(first)  # before time 0: it takes no simulated time and is not counted
        self.log.first_attempts.append(attempt)
        self.log.note_warnings(attempt)
        self._hand_over(first, attempt, None)
        busy_until = first.now
        for release in coming:
            yield self.clock.until(release.now, Phase.RELEASE)
            if busy_until > release.now:
                self._open_row(release, due=any(self._input(member, release) for member in self._members(release)))
                continue
            attempt = self._attempt(release)
            latency_s = self.latency.seconds(Job(release.plan, self.group.number, attempt.wall_s, attempt.traffic))
            busy_until = release.now + self.clock.slots(latency_s)
            self.log.note_warnings(attempt)
            row = self._open_row(release, due=bool(attempt.users))
            fill_row(row, attempt, latency_s, on_time=busy_until <= release.start)
            self.clock.env.process(self._finish(release, attempt, row, busy_until))

    def _attempt(self, release: Release) -> Attempt:
        """Forecast, plan and validate, against the wall clock."""
        scenario, members, attempt, forecasting = self.scenario, self._members(release), Attempt(), Traffic()
        for member in members:
            member.channel.extend(release.end)
        rng = self._stream(release)
        try:
            warm_up(scenario.policy)  # a solver's process may have been stopped at its time limit
        except SolverError as error:
            users = [user for member in members if (user := self._input(member, release))]
            return Attempt(users, cause=cause_of(error, None, self.strict))
        with undisturbed():
            started, failure = perf_counter(), None
            inputs = forecasting.timed(lambda member: self._input(member, release), members)
            attempt.users = [user for user in inputs if user]
            problem = self._problem(release, [m.id for m, user in zip(members, inputs, strict=True) if not user])
            if chance := self._chance:
                expected, by_id = self._experience.expect(problem, len(members)), {m.id: m for m in members}
                attempt.users = forecasting.timed(
                    lambda user: with_reliability(user, by_id[user.id], release, problem, expected, chance),
                    attempt.users,
                )
            try:
                plan = self.planner.plan(problem, attempt.users, rng)
                validate(plan, problem, attempt.users, scenario.policy.max_boost)
                attempt.plan = plan
            except (Exception, SystemExit) as error:  # whatever goes wrong is a result: a miss with a cause
                failure = error
            attempt.wall_s = perf_counter() - started
        if failure is not None:
            own = self.planner.policy.plan if isinstance(self.planner, OwnPlanner) else None
            attempt.cause = cause_of(failure, own, self.strict)
        attempt.traffic = self.planner.traffic
        attempt.traffic.twins_s += forecasting.twins_s
        attempt.traffic.slowest_twins_s += forecasting.slowest_twins_s
        if attempt.plan is not None and attempt.users:
            self._experience.note(problem, attempt.plan.slots, attempt.plan.fraction)
        return attempt

    @property
    def _chance(self) -> float | None:
        """With exact forecasts a promise is kept anyway."""
        uncertain = self.entry.promises_demand and FORECASTS[self.scenario.channel.forecast].causal
        return self.scenario.policy.reliability if uncertain else None

    def _members(self, release: Release) -> list[Member]:
        return self.population.present(release.now, self.group.number)

    def _input(self, member: Member, release: Release) -> User | None:
        return twin_input(member, release, self.scenario, self.group)

    def _problem(self, release: Release, idle: Sequence[int]) -> Problem:
        horizon, left = (
            release.end - release.start,
            release.origin + self.scenario.time.period_slots - release.start,
        )
        return Problem(self.entry.problem, self.group.radio, horizon, horizon / left, tuple(idle), release.start)

    def _stream(self, release: Release) -> np.random.Generator:
        if self.group.number == 0:  # so that one group draws as the whole cell does
            return stream(self.scenario.seed, "rounding", release.plan)
        return stream(self.scenario.seed, "rounding", release.plan, self.group.number)

    def _open_row(self, release: Release, due: bool) -> PlanRow:
        period = release.origin // self.scenario.time.period_slots
        return self.log.open_row(release, period, self.group.number, self.clock, due)

    def _finish(self, release: Release, attempt: Attempt, row: PlanRow, ready: int) -> Process:
        yield self.clock.until(ready, Phase.READY)
        self._hand_over(release, attempt, lambda now_s: row.update({"adopted_s": now_s}))

    def _hand_over(self, release: Release, attempt: Attempt, on_adoption: Callable[[float], None] | None) -> None:
        if attempt.plan is not None:
            end, promising = release.end if self.entry.timing == "step" else None, self.entry.promises_demand
            self.group.inbox.receive(
                Schedule.of(attempt.plan, attempt.users, release.start, promising, end, on_adoption)
            )
