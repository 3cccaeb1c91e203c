"""The planner's process: release, plan, wait out the latency, hand over."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Protocol

import numpy as np

from channel.streams import stream
from policies.federation.twins import Traffic
from policies.names import BUILT_IN, KINDS
from policies.plan import Plan
from policies.planner import Planner, warm_up
from policies.problem import Problem, User
from policies.settings import PolicySettings
from policies.shares import OwnPlanner
from policies.solvers.interface import MissingSolverError, SolverError
from policies.validation import validate
from simulator.briefing import Release, brief
from simulator.clock import Clock, Phase, Process
from simulator.failures import cause_of
from simulator.group import Group
from simulator.inputs import InputError
from simulator.latency import LatencyModel, undisturbed
from simulator.population import Population
from simulator.records import PlanRow
from simulator.scenario import Scenario, lead_slots
from simulator.schedule import Schedule
from simulator.station import frames


class Plans(Protocol):
    @property
    def traffic(self) -> Traffic:
        """That of the latest plan, also if it failed."""

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan: ...


def start_planner(settings: PolicySettings) -> None:
    try:
        warm_up(settings)
    except MissingSolverError as error:
        raise InputError(str(error)) from None


def warm_planner(settings: PolicySettings, problem: Problem, users: Sequence[User]) -> Planner:
    """A planner as it is in the middle of a run: its kernels are loaded, and these users have their keys."""
    start_planner(settings)
    planner = Planner(settings)
    planner.maskers(problem, users, Traffic())
    return planner


@dataclass
class Attempt:
    """One real run of the planner. It has a `plan`, or the `cause` of its failure."""

    users: list[User] = field(default_factory=list)
    traffic: Traffic = field(default_factory=Traffic)
    wall_s: float = 0.0
    plan: Plan | None = None
    cause: str | None = None


@dataclass
class PlanningLoop:
    scenario: Scenario
    clock: Clock
    population: Population
    group: Group
    planner: Plans
    latency: LatencyModel
    strict: bool = False
    rows: list[PlanRow] = field(default_factory=list)
    first: Attempt = field(default_factory=Attempt)
    warnings: Counter[str] = field(default_factory=Counter)

    def run(self, periods: int) -> Process:
        releases = self._releases(periods)
        first = next(releases)
        self.first = self._attempt(first)  # before time 0: it takes no simulated time and is not counted
        self._hand_over(first, self.first, None)
        busy_until = first.now
        for release in releases:
            yield self.clock.until(release.now, Phase.RELEASE)
            if busy_until > release.now:
                members = self.population.present(release.now, self.group.number)
                self._open_row(
                    release, due=any(brief(each, release, self.scenario, self.group) for each in members)
                )
                continue
            attempt = self._attempt(release)
            row = self._open_row(release, due=bool(attempt.users))
            latency_s = self.latency.seconds(release.plan, self.group.number, attempt.wall_s, attempt.traffic)
            busy_until = release.now + self.clock.slots(latency_s)
            _fill_row(row, attempt, latency_s, on_time=busy_until <= release.start)
            self.clock.env.process(self._finish(release, attempt, row, busy_until))

    def _releases(self, periods: int) -> Iterator[Release]:
        plan, lead, length = 0, lead_slots(self.scenario), self.scenario.time.period_slots
        rolling = self.scenario.policy.step is not None
        for period in range(periods):
            for start, end in frames(self.scenario, period):
                origin = period * length
                yield Release(plan, start - lead, origin, start, origin + length if rolling else end)
                plan += 1

    def _attempt(self, release: Release) -> Attempt:
        """Forecast, plan and validate, against the wall clock."""
        scenario, attempt = self.scenario, Attempt()
        members = self.population.present(release.now, self.group.number)
        for member in members:
            member.channel.extend(release.end)
        due = (release.end - release.start) / (release.origin + scenario.time.period_slots - release.start)
        rng = stream(scenario.seed, "rounding", release.plan, *[self.group.number] * bool(self.group.number))
        seconds, idle, failure = [], [], None
        try:
            if scenario.policy.name in BUILT_IN:
                warm_up(scenario.policy)  # a solver's process may have been stopped at its time limit
        except SolverError as error:
            users = [user for member in members if (user := brief(member, release, scenario, self.group))]
            return Attempt(users, cause=cause_of(error, None, self.strict))
        with undisturbed():
            started = perf_counter()
            for member in members:
                before = perf_counter()
                if user := brief(member, release, scenario, self.group):
                    attempt.users.append(user)
                else:
                    idle.append(member.id)
                seconds.append(perf_counter() - before)
            problem = Problem(
                scenario.policy.kind, self.group.radio, release.end - release.start, due, tuple(idle), release.start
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
        attempt.traffic.add_step(seconds)
        self.warnings.update(attempt.plan.warnings if attempt.plan else ())
        return attempt

    def _finish(self, release: Release, attempt: Attempt, row: PlanRow, ready: int) -> Process:
        yield self.clock.until(ready, Phase.READY)
        self._hand_over(release, attempt, row)

    def _hand_over(self, release: Release, attempt: Attempt, row: PlanRow | None) -> None:
        if attempt.plan is not None:
            policy = self.scenario.policy
            end = None if policy.step is None else release.end
            self.group.inbox.receive(
                Schedule.of(attempt.plan, attempt.users, release.start, policy.name in KINDS, end, row)
            )

    def _open_row(self, release: Release, due: bool) -> PlanRow:
        """Record the release as skipped, which it is unless the planner turns out to be free.

        It is `due` if some user has something to plan for. Only then can it be missed.
        """
        self.rows.append({
            "plan": release.plan,
            "period": release.origin // self.scenario.time.period_slots,
            "release_s": self.clock.seconds(release.now),
            "due_s": self.clock.seconds(release.start),
            "outcome": "skipped", "missed": int(due), "latency_s": None, "adopted_s": None,
            "users": None, "unserved": None, "slots": None, "fraction": None, "bandwidth_boost": None,
            "rounds": None, "message_bytes": None, "status": None if due else "idle", "cause": None,
            "group": self.group.number, "due": int(due), "exposed": 0,
        })  # fmt: skip
        return self.rows[-1]


def _fill_row(row: PlanRow, attempt: Attempt, latency_s: float, on_time: bool) -> None:
    row.update({
        "outcome": "failed",
        "latency_s": latency_s,
        "users": len(attempt.users),
        "rounds": attempt.traffic.rounds,
        "message_bytes": attempt.traffic.bytes,
        "exposed": int(attempt.traffic.exposed),
        "cause": attempt.cause,
    })  # fmt: skip
    if (plan := attempt.plan) is not None:
        row.update({
            "outcome": "on_time" if on_time else "late",
            "missed": int(row["due"] and not on_time),
            "unserved": len(plan.unserved),
            "slots": plan.slots,
            "fraction": plan.fraction,
            "bandwidth_boost": plan.bandwidth_boost,
            "status": plan.status,
        })  # fmt: skip
