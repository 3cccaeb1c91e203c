"""The planner's process: release, plan, wait out the latency, hand over."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from time import perf_counter
from typing import cast

import numpy as np

from channel.forecasts import FORECASTS
from channel.streams import Deferred
from policies.catalogue import Entry
from policies.errors import SolverError, cause_of
from policies.federation.reliability import Experience, with_margin
from policies.own.federated import FederatedPlanner
from policies.own.planner import OwnPlanner
from policies.plan import Traffic
from policies.problem import Problem, User, Users
from policies.protocols import Planner
from policies.validation import validate
from policies.warm_up import solver_start
from simulator.clock import Clock, Phase, Process, Undisturbed
from simulator.control.link_allowance import Allowance
from simulator.control.plan_log import Attempt, PlanLog, PlanRow, fill_row
from simulator.control.releases import Release, releases
from simulator.control.twin_inputs import TwinInputs, outlook_of
from simulator.control.twin_queues import QueueTwins
from simulator.latency.model import LatencyModel, Meter
from simulator.latency.stopwatch import Pace, Stopwatch
from simulator.population.gain_noise import OffsetOutlook
from simulator.population.population import Population
from simulator.population.visit import Member
from simulator.scenario.keys import Scenario
from simulator.station.execution import EXECUTIONS
from simulator.station.group import Group
from simulator.station.schedule import Schedule

STRAYED = (
    "the replay took other rounds than the run that it repeats; either the planner has changed, or it asks "
    "twins.has_time about several numbers of rounds, and only the first refusal is recorded"
)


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
        self._allowance, policy = Allowance(self.scenario.time.period_slots), self.scenario.policy
        is_anytime = policy.anytime and not self.entry.why_not_anytime(policy)
        self._pace = Pace() if is_anytime or self.entry.federated else None
        self._parallel = self.scenario.latency.parallel_twins
        self._restart_solver = solver_start(policy)
        self._own = self.planner if isinstance(self.planner, OwnPlanner | FederatedPlanner) else None
        causal = FORECASTS[self.scenario.channel.forecast].causal
        self._may_pick = EXECUTIONS[self.entry.execution_for(policy)].may_pick and causal and not self._chance
        self._members: list[Member] = []
        self._twins: list[TwinInputs | QueueTwins] = []
        self._extended = -math.inf

    def run(self, periods: int) -> Process:
        busy_until = -math.inf
        for release in releases(self.scenario, periods):
            yield self.clock.until(release.now, Phase.RELEASE)
            if busy_until > release.now:
                self._catch_up(release)
                self._open_row(release, due=bool(self._inputs(release, Traffic())))
                continue
            if not release.plan and self._chance and self.entry.problem != "p3":
                self._attempt(release)  # a rehearsal: twins learn from it as from the plans before the run
            attempt = self._attempt(release)
            busy_until = release.now + self.clock.slots(attempt.cost.latency_s)
            self.log.costs[release.plan, self.group.number] = attempt.cost
            self.log.note(attempt, self.group.number)
            row = self._open_row(release, due=bool(attempt.users))
            fill_row(row, attempt, on_time=busy_until <= release.start)
            self._when_ready(release, attempt, row, busy_until)

    def _attempt(self, release: Release) -> Attempt:
        """Forecast, plan and validate, against the wall clock."""
        policy, forecasting = self.scenario.policy, Traffic(parallel=self._parallel)
        attempt = Attempt(traffic=forecasting)
        rng, meter = self._stream(release), self.latency.meter(release.plan, self.group.number)
        self._catch_up(release)
        try:
            self._restart_solver()
        except SolverError as error:
            users = self._inputs(release, forecasting)
            return Attempt(users, cost=meter.cost(0.0, Traffic()), cause=cause_of(error, None, self.strict))
        with Undisturbed():
            started, failure, watch = perf_counter(), None, self._stopwatch(release, meter, forecasting)
            problem, attempt.users = self._problem(release, forecasting, watch)
            try:
                plan = self.planner.plan(problem, attempt.users, rng)
                validate(plan, problem, attempt.users, policy.max_boost)
                attempt.plan = plan
            except (Exception, SystemExit) as error:  # whatever goes wrong is a result: a miss with a cause
                failure = error
            wall_s = perf_counter() - started
        if failure is not None:
            attempt.cause = cause_of(failure, self._own.answerable if self._own else None, self.strict)
        attempt.traffic = self._traffic(forecasting)
        attempt.picking = tuple([user for twins in self._twins for user in twins.picking])
        attempt.cost = meter.cost(wall_s, attempt.traffic)
        if watch is not None:
            watch.stop(attempt.cost, attempt.traffic)
        if self.entry.federated and meter.has_strayed(attempt.traffic):
            self.log.warnings[STRAYED] += 1
        if attempt.plan is not None and attempt.users and not attempt.traffic.withheld:
            period = release.origin // self.scenario.time.period_slots
            self.log.shortfall.note(self.group.number, period, problem, attempt.users, attempt.plan)
            self._allowance.note(problem, attempt.plan)
            if self._chance:
                self._experience.note(problem, attempt.plan.slots, attempt.plan.fraction)
        return attempt

    def _catch_up(self, release: Release) -> None:
        """Bring the queues, the members and their channels up to the release, before any clock runs."""
        self.group.carry(release.now)
        members = self.population.present(release.now, self.group.number)
        if members is not self._members:
            blocks = [[member] for member in members] if self._parallel and members else [members]
            make = partial(QueueTwins, sharing=len(members)) if self.scenario.traffic.has_queues else TwinInputs
            self._twins = [make(block, self.scenario, self.group, self._may_pick) for block in blocks]
            self._members, self._extended = members, -math.inf
        if release.end > self._extended:
            self._extended = release.end
            for member in members:
                member.channel.extend(release.end)

    def _inputs(self, release: Release, forecasting: Traffic) -> Users:
        if not self._parallel:
            return self._twins[0].at(release)
        return Users.of(
            [user for users in forecasting.timed(lambda each: each.at(release), self._twins) for user in users]
        )

    def _problem(self, release: Release, forecasting: Traffic, watch: Stopwatch | None) -> tuple[Problem, Users]:
        """What the coordinator is asked, and what the twins bring to it."""
        users, members, horizon = self._inputs(release, forecasting), self._members, release.end - release.start
        active = set(users.ids)
        idle = (
            tuple([member.id for member in members if member.id not in active])
            if len(active) < len(members)
            else ()
        )
        problem = Problem(
            kind=self.entry.problem,
            radio=self.group.cell.radio,
            horizon=horizon,
            due=horizon / (release.origin + self.scenario.time.period_slots - release.start),
            idle=idle,
            start=release.start,
            watch=watch,
            parallel_twins=self._parallel,
            max_boost=self.scenario.policy.max_boost,
        )
        return problem, self._with_margins(problem, users, release, forecasting)

    def _with_margins(self, problem: Problem, users: Users, release: Release, forecasting: Traffic) -> Users:
        """As each twin plans for itself once it has allowed for the link, and for the errors of its forecast."""
        chance = self._chance
        if not users or not (chance or self.scenario.link.is_nr):
            return users
        by_id = {each.id: each for each in self._members}
        goodput = self.group.cell.link.goodput_of([by_id[user] for user in users.ids], release.now)
        link = None if goodput is None else self._allowance.at(problem, users, goodput)
        planned = users if link is None else link.users()
        if not chance:
            return planned
        expected = self._experience.expect(problem, len(by_id))

        def reliable(row: int) -> User:
            user, outlook = planned[row], outlook_of(by_id[planned.ids[row]], release)
            if problem.kind == "p3":  # it allows for its errors later, once it has its slots
                outlook = outlook if goodput is None else OffsetOutlook(outlook, goodput.backoff.item(row))
                return replace(user, outlook=outlook, reliability=chance)
            if link is not None:
                return link.with_margin(row, user, outlook, chance, expected)
            return with_margin(user, outlook, chance, problem, expected)

        return Users.of(forecasting.timed(reliable, range(len(planned))))

    def _traffic(self, forecasting: Traffic) -> Traffic:
        """The planner's so far, with the twins' time on their forecasts."""
        traffic = self.planner.traffic
        if not self._parallel:
            return traffic
        return replace(
            traffic,
            twins_s=traffic.twins_s + forecasting.twins_s,
            slowest_twins_s=traffic.slowest_twins_s + forecasting.slowest_twins_s,
        )

    def _stopwatch(self, release: Release, meter: Meter, forecasting: Traffic) -> Stopwatch | None:
        """An anytime plan must also be done by the next release."""
        if self._pace is None:
            return None
        deadline_s = self.clock.seconds(min(release.start - release.now, release.gap))
        return Stopwatch(meter, self._pace, deadline_s, lambda: self._traffic(forecasting))

    @cached_property
    def _chance(self) -> float | None:
        """With exact forecasts a promise is kept anyway, and with queues none is made."""
        uncertain = self.entry.takes_reliability and FORECASTS[self.scenario.channel.forecast].causal
        return self.scenario.policy.reliability if uncertain and not self.scenario.traffic.has_queues else None

    def _stream(self, release: Release) -> np.random.Generator:
        group = [self.group.number] if self.group.number else []  # so that one group draws as the whole cell does
        rng = Deferred(self.scenario.seed, "rounding", release.plan, *group)
        return rng.stream if self._own else cast(np.random.Generator, rng)

    def _open_row(self, release: Release, due: bool) -> PlanRow:
        period = release.origin // self.scenario.time.period_slots
        return self.log.open_row(release, period, self.group.number, self.clock, due)

    def _when_ready(self, release: Release, attempt: Attempt, row: PlanRow, ready: int) -> None:
        if attempt.plan is None:
            return
        schedule = Schedule.of(
            attempt.plan,
            attempt.users,
            release.now,
            release.start,
            self.entry.promises_demand,
            release.end if self.entry.timing == "step" else None,
            lambda now_s: row.update({"adopted_s": now_s}),
            attempt.picking,
        )
        self.clock.until(ready, Phase.READY).callbacks.append(lambda _: self.group.inbox.receive(schedule))
