"""The planner's process: release, plan, wait out the latency, hand over."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import cast

import numpy as np

from channel.forecasts import FORECASTS, Window
from channel.forecasts.wiener import noise_bank
from channel.streams import Deferred
from policies.catalogue import Entry, solver_start
from policies.errors import SolverError, cause_of
from policies.federation.reliability import Experience
from policies.federation.twins import FEWEST_TO_HIDE
from policies.jit import stopwatch_s
from policies.own.federated import FederatedPlanner
from policies.own.planner import OwnPlanner
from policies.plan import Signalling
from policies.problem import Problem, User, Users
from policies.protocols import Planner
from policies.validation import validate
from simulator.clock import Phase, Process, Undisturbed
from simulator.control.link_abstraction import LinkAbstraction
from simulator.control.plan_log import Attempt
from simulator.control.processor import Processor
from simulator.control.twins import Inputs, Twins, described, joined
from simulator.latency.model import Meter
from simulator.latency.stopwatch import Pace, Stopwatch
from simulator.population.gain_noise import OffsetOutlook
from simulator.population.population import Population
from simulator.population.visit import Member
from simulator.scenario.timing import Release, releases
from simulator.station.execution import EXECUTIONS
from simulator.station.group import Group
from simulator.station.schedule import Schedule

STRAYED = (
    "the replay took other rounds than the run that it repeats; either the planner has changed, or it asks "
    "twins.has_time about several numbers of rounds, and only the first refusal is recorded"
)


@dataclass
class PlanningLoop:
    """One group's planner. If it is `strict`, its first failure ends the run. `carry` takes the group to a slot."""

    population: Population
    group: Group
    planner: Planner
    entry: Entry
    processor: Processor
    strict: bool
    carry: Callable[[int], None]

    def __post_init__(self) -> None:
        self.scenario = scenario = self.population.scenario
        policy, self._log = scenario.policy, self.processor.log
        self._experience = Experience(policy.max_boost, scenario.time.period_slots)
        self._link = LinkAbstraction(scenario.time.period_slots)
        is_anytime = policy.anytime and not self.entry.why_not_anytime(policy)
        self._pace = Pace() if is_anytime or self.entry.federated else None
        self._parallel, self._restart_solver = scenario.latency.parallel_twins, solver_start(policy, self.entry)
        self._own = self.planner if isinstance(self.planner, OwnPlanner | FederatedPlanner) else None
        causal = FORECASTS[scenario.channel.forecast].causal
        self._may_pick = EXECUTIONS[self.entry.execution_for(policy)].may_pick and causal and not self._chance
        self._present: Sequence[Member] = ()
        self._members: Sequence[Member] = ()
        self._twins: list[Twins] = []
        self._extended = -math.inf
        self._may_post = isinstance(self.planner, FederatedPlanner) and self.planner.may_post
        self._restart_solver()
        if isinstance(self.planner, FederatedPlanner):
            self.planner.requests.start_twins = partial(self._start_twins, self.planner)
        if self._chance:
            noise_bank()  # which is not the twins' work

    def run(self, periods: int) -> Process:
        processor, clock = self.processor, self.processor.clock
        for release in releases(self.scenario, periods):
            yield clock.until(release.now, Phase.RELEASE)
            self._catch_up(release)
            if processor.is_busy(release):
                processor.skip(release, due=bool(self._inputs(release, Signalling()).users))
                continue
            if not release.plan and self._chance and self.entry.problem != "p3":
                self._attempt(release)  # a rehearsal: twins learn from it as from the plans before the run
            attempt, inputs = self._attempt(release)
            self._log.note_privacy(self.group.number, inputs.users, attempt.signalling)
            row, ready = processor.finish(release, attempt)
            if attempt.plan is not None:
                self._log.warnings.update(attempt.plan.warnings)
                if self._may_post and not attempt.plan.posted and not attempt.plan.share.any():
                    continue  # the last terms stay in force
                schedule = Schedule.of(
                    attempt.plan,
                    inputs.users,
                    release.now,
                    release.start,
                    self.entry.promises_demand,
                    release.end if self.entry.timing == "step" and not attempt.plan.posted else None,
                    partial(self._log.adopt, row),
                    inputs.picking,
                    inputs.forecast if inputs.forecast.size else None,
                )
                clock.until(ready, Phase.READY).callbacks.append(partial(self._hand_over, schedule))

    def _hand_over(self, schedule: Schedule, _: object) -> None:
        self.group.inbox.receive(schedule)

    def _attempt(self, release: Release) -> tuple[Attempt, Inputs]:
        """Forecast, plan and validate, against the wall clock."""
        forecasting, rng, meter = (
            Signalling(parallel=self._parallel),
            self._stream(release),
            self.processor.meter(release),
        )
        try:
            self._restart_solver()
        except SolverError as error:
            inputs, cause = self._inputs(release, forecasting), cause_of(error, None, self.strict)
            return Attempt(len(inputs.users), cost=meter.cost(0.0, Signalling()), cause=cause), inputs
        with Undisturbed():
            started, plan, failure, watch = stopwatch_s(), None, None, self._stopwatch(release, meter, forecasting)
            inputs = self._inputs(release, forecasting)
            problem = self._problem(release, inputs.users, watch)
            users = described(self._with_margins(problem, inputs, release, forecasting), inputs.details)
            try:
                validate(made := self.planner.plan(problem, users, rng), problem, users, problem.max_boost)
                plan = made
            except (Exception, SystemExit) as error:  # whatever goes wrong is a result: a miss with a cause
                failure = error
            wall_s = stopwatch_s() - started
        signalling = self._signalling(forecasting)
        attempt = Attempt(len(users), signalling, meter.cost(wall_s, signalling), plan)
        if failure is not None:
            attempt.cause = cause_of(failure, self._own.answerable if self._own else None, self.strict)
        if watch is not None:
            watch.stop(attempt.cost, signalling)
        if self.entry.federated and meter.has_strayed(signalling):
            self._log.warnings[STRAYED] += 1
        if plan is not None and users and not signalling.withheld and not plan.posted:
            self._log.note_overload(self.group.number, release.origin, problem, users, plan)
            self._link.note(problem, plan)
            if self._chance:
                self._experience.note(problem, plan.slots, plan.fraction)
        return attempt, inputs._replace(users=users)

    def _catch_up(self, release: Release) -> None:
        """Bring the queues, the members and their channels up to the release, before any clock runs."""
        self.carry(release.now)
        if (present := self.population.present(release.now, self.group.number)) is not self._present:
            members = [member for member in present if member.twin_slot <= release.now]
            blocks = [[member] for member in members] if self._parallel and members else [members]
            self._twins = [
                Twins(block, self.scenario, self.group, len(present), self._may_pick, in_detail=self.entry.own)
                for block in blocks
            ]
            self._present, self._members, self._extended = present, members, -math.inf
        if release.end > self._extended and self.entry.uses_forecasts:
            self._extended = release.end
            for member in self._members:
                member.channel.extend(release.end)

    def _inputs(self, release: Release, forecasting: Signalling) -> Inputs:
        """Terms outlast uploads. So if too few will be left at the plan's start, twins that post tell of now."""
        inputs, now = self._gathered(release, forecasting), release.now
        if self._may_post and len(inputs.users) < FEWEST_TO_HIDE and now >= 0:
            origin, end = now - now % self.scenario.time.period_slots, now + release.end - release.start
            present = self._gathered(release._replace(origin=origin, start=now, end=end), forecasting)
            return present if len(present.users) > len(inputs.users) else inputs
        return inputs

    def _gathered(self, release: Release, forecasting: Signalling) -> Inputs:
        def at(twins: Twins) -> Inputs:
            return twins.at(release) if self.entry.uses_forecasts else twins.with_notes()

        return joined(forecasting.timed(at, self._twins)) if self._parallel else at(self._twins[0])

    def _start_twins(self, planner: FederatedPlanner, ids: Sequence[int]) -> None:
        """In a slot, as if a plan for the rest of the period were released and due."""
        cell = self.group.cell
        now, end = cell.origin + cell.now, cell.origin + cell.slots
        release = Release(0, now, cell.origin, now, end, end - now)
        members = [member for member in cell.members if member.id in ids]
        inputs = Twins(members, self.scenario, self.group, len(cell.members), in_detail=True).at(release)
        planner.start_twins(self._problem(release, inputs.users, None), described(inputs.users, inputs.details))

    def _problem(self, release: Release, users: Users, watch: Stopwatch | None) -> Problem:
        active, horizon = set(users.ids), release.end - release.start
        return Problem(
            kind=self.entry.problem,
            radio=self.group.cell.radio,
            horizon=horizon,
            due=horizon / (release.origin + self.scenario.time.period_slots - release.start),
            idle=tuple([member.id for member in self._members if member.id not in active]),
            start=release.start,
            watch=watch,
            parallel_twins=self._parallel,
            max_boost=self.scenario.policy.max_boost,
            period_slots=self.scenario.time.period_slots,
        )

    def _with_margins(self, problem: Problem, inputs: Inputs, release: Release, forecasting: Signalling) -> Users:
        """As each twin plans for itself once it has allowed for the link, and for the errors of its forecast."""
        if (link := inputs.link) is None:
            return inputs.users
        users = self._link.users(problem, inputs.users, link)
        if not (chance := self._chance):
            return users
        by_id, window = {each.id: each for each in self._members}, Window(release.now, release.start, release.end)
        expected = self._experience.expect(problem, len(by_id))

        def reliable(row: int) -> User:
            member = by_id[users.ids[row]]
            outlook = OffsetOutlook(member.channel.outlook(window), member.gain_offset / self.group.cell.past_rise)
            if problem.kind == "p3":  # it allows for its errors later, once it has its slots
                return replace(
                    users[row], outlook=OffsetOutlook(outlook, link.olla_gain.item(row)), reliability=chance
                )
            return self._link.with_margin(row, users[row], link, outlook, chance, problem, expected)

        return Users.of(forecasting.timed(reliable, range(len(users))))

    def _signalling(self, forecasting: Signalling) -> Signalling:
        """The planner's so far, with the twins' time on their forecasts."""
        signalling = self.planner.signalling
        if not self._parallel:
            return signalling
        return replace(
            signalling,
            twins_s=signalling.twins_s + forecasting.twins_s,
            slowest_twins_s=signalling.slowest_twins_s + forecasting.slowest_twins_s,
        )

    def _stopwatch(self, release: Release, meter: Meter, forecasting: Signalling) -> Stopwatch | None:
        """An anytime plan must also be done by the next release."""
        if self._pace is None:
            return None
        deadline_s = self.processor.clock.seconds(min(release.start - release.now, release.gap))
        return Stopwatch(meter, self._pace, deadline_s, lambda: self._signalling(forecasting))

    @cached_property
    def _chance(self) -> float | None:
        """With exact forecasts a promise is kept anyway, and with queues none is made."""
        uncertain = self.entry.takes_reliability and FORECASTS[self.scenario.channel.forecast].causal
        return self.scenario.policy.reliability if uncertain and not self.scenario.has_queues else None

    def _stream(self, release: Release) -> np.random.Generator:
        group = [self.group.number] if self.group.number else []  # so that one group draws as the whole cell does
        rng = Deferred(self.scenario.seed, "rounding", release.plan, *group)
        return rng.stream if self._own else cast(np.random.Generator, rng)
