"""Runs a user's own federated planner over the link of the built-in ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from policies.arrays import Floats
from policies.federation.connection import Tap, TwinConnection
from policies.federation.federation import Federation
from policies.federation.keyring import exposure
from policies.federation.twins import FEWEST_TO_HIDE, Handlers
from policies.own.requests import OwnRequests
from policies.own.twin_link import Outcome, PlanFailed, RoundLimitError, TwinLink
from policies.own.twins import NoSuchMethodError, OwnTwins, Row, Twin
from policies.plan import Plan, Posted, Signalling, idle_plan, plan_of, posted_plan, withheld_plan
from policies.problem import Problem, User, Users
from policies.settings import PlannerSettings
from policies.validation import InvalidPlanError


@runtime_checkable
class FederatedPolicy(Protocol):
    """Your own federated planner: any class with a `twin` and this one method.

    Its rounds, bytes and privacy are measured on the link between the two.

    Attributes:
        twin: A class, or a `functools.partial` of one with its options. Each user gets one object of it for its
            whole visit. At each release at which the user has something to send, its method
            `start(user, problem, rng)` is called, with that user's data alone. If that returns False, the twin sits
            the plan out.

    >>> import numpy as np, twinsched
    >>> class Bidder:
    ...     def start(self, user, problem, rng):
    ...         self.bid = np.full(80, user.demand_bits / 1e6)
    ...     def offer(self):
    ...         return self.bid
    ...     def shares(self, totals):
    ...         return self.bid / totals
    >>> class ProportionalBids:
    ...     twin = Bidder
    ...     def coordinate(self, problem, twins, rng):
    ...         return twins.finish("shares", twins.sum("offer"))
    >>> twinsched.simulate(policy=ProportionalBids).summary["coordinator_sees"]
    'sums'
    """

    @property
    def twin(self) -> Callable[[], Any]: ...

    def coordinate(self, problem: Problem, twins: TwinLink, rng: np.random.Generator) -> None:
        """Lead the twins to a plan, and end with `twins.finish`, or with `twins.post` if they act in every slot.

        Args:
            problem: Its `horizon` in slots, its first slot as `start` and `time_s`, `max_boost` and the `radio`.
            twins: A `TwinLink`, with `sum`, `gather`, `tell`, `finish`, `post`, `has_time` and `count`.
            rng: Random numbers that follow the scenario's seed.
        """


class FederatedPlanner:
    """Stands for the whole system, as the built-in planners do.

    `answerable` is the user's method to which a failure of the latest plan is traced.
    """

    def __init__(self, policy: FederatedPolicy, settings: PlannerSettings, tap: Tap | None = None) -> None:
        self.policy, self._limit = policy, settings.round_limit
        self.federation = Federation(settings.masking, settings.mask_neighbours, tap)
        self.answerable: Callable[..., object] | None = None
        self._twins = OwnTwins(policy.twin)
        self.requests = OwnRequests(self._twins)
        self._in_steps = settings.step_slots is not None

    @property
    def signalling(self) -> Signalling:
        return self.federation.signalling

    @property
    def memories(self) -> dict[int, Twin]:
        return self._twins.by_id

    def plan(self, problem: Problem, users: Sequence[User], rng: np.random.Generator) -> Plan:
        users = Users.of(users)
        with self.federation.planning(problem.parallel_twins) as signalling:
            try:
                places, blocks = self._twins.start(problem, users, signalling)
            finally:
                self.answerable = self._twins.running
            if not users:
                return idle_plan(problem)
            if not places:  # one round finds that nobody takes part
                signalling.asked.append(len(users) + len(problem.idle))
                return plan_of(np.zeros((len(users), 1)), 1.0, problem, users, None, signalling)
            can_wait = self._in_steps or (self.may_post and len(users) + len(problem.idle) >= FEWEST_TO_HIDE)
            if self.federation.masking and can_wait and len(places) < FEWEST_TO_HIDE:
                signalling.asked.append(len(users) + len(problem.idle))  # one round finds them too few
                signalling.withheld = True
                return withheld_plan(problem, users, signalling)
            outcome = self._over_the_link(problem, users, places, blocks, rng)
        if outcome.terms is not None:
            plan = posted_plan(problem, len(users), Posted(outcome.terms, self.requests), signalling)
        else:
            share, power_w = _tables(dict(zip(places, outcome.rows or (), strict=True)), users)
            plan = plan_of(share, outcome.boost, problem, users, None, signalling, power_w)
        return replace(plan, warnings=tuple(dict.fromkeys(outcome.warnings)) if self.federation.masking else ())

    @property
    def may_post(self) -> bool:
        """Whether its twins can act in every slot."""
        return hasattr(self._twins.maker, "request")

    def start_twins(self, problem: Problem, users: Sequence[User]) -> None:
        """Outside a plan, so that they can make requests."""
        for user in users:
            self._twins.start_one(user, problem.public())

    def _over_the_link(
        self, problem: Problem, users: Users, places: list[int], blocks: list[Handlers], rng: np.random.Generator
    ) -> Outcome:
        """A twin that sits the plan out masks zeros, as an idle one does. Zeros hide nobody in a sum."""
        signalling = self.signalling
        if len(places) < len(users):
            everyone, users = users.ids, Users.of([users[place] for place in places])
            problem = replace(problem, idle=(*problem.idle, *sorted(set(everyone) - set(users.ids))))
        link = TwinConnection(
            self.federation.connect(problem, users, blocks, users.__len__), self.federation.tap, places
        )
        try:
            outcome = self._coordinate(problem, link, rng)
        finally:
            if signalling.summed and 0 < self._twins.contributors < FEWEST_TO_HIDE:
                signalling.summed, signalling.exposed = False, True
        outcome.warnings += exposure(self._twins.contributors)
        return outcome

    def _coordinate(self, problem: Problem, link: TwinConnection, rng: np.random.Generator) -> Outcome:
        """Raises the first failure, even if the coordinator went on after it."""
        outcome, self.answerable = Outcome(), self.policy.coordinate
        twins = TwinLink(link, self._twins, self.signalling, problem.watch, self._limit, outcome, len(problem.idle))
        try:
            self.policy.coordinate(replace(problem.public(), watch=None), twins, rng)
        except (PlanFailed, Exception, SystemExit) as error:
            if outcome.failure is None:
                raise
            if isinstance(outcome.failure, NoSuchMethodError | RoundLimitError):  # the line that made the call
                raise outcome.failure.with_traceback(error.__traceback__) from None
        finally:
            outcome.is_over = True
        if outcome.failure is None and outcome.rows is None and outcome.terms is None:
            raise InvalidPlanError(
                'coordinate ended without a plan; end it with twins.finish("method", ...) or twins.post(...)'
            )
        self.answerable = self._twins.running
        if outcome.failure is not None:
            raise outcome.failure
        return outcome


def _tables(rows: dict[int, Row], users: Users) -> tuple[Floats, Floats | None]:
    """The shares from the rows of some users. There are powers only if some twin answered with a `Grant`."""
    share = np.zeros((len(users), next(iter(rows.values())).share.size))
    power_w = users.power_w[:, None] * np.ones_like(share)
    for place, row in rows.items():
        share[place] = row.share
        if row.power_w is not None:
            power_w[place] = row.power_w
    return share, power_w if any(row.power_w is not None for row in rows.values()) else None
