"""One group of users at the base station, with its own share of the band and its own plans."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from policies.plan import Plan
from policies.problem import Radio
from simulator.deciding import Decider
from simulator.foresight import Foresight
from simulator.scenario import Scenario
from simulator.schedule import Inbox
from simulator.uploads import Uploads
from simulator.visit import Member


@dataclass
class Tally:
    """The plans that a period followed. Sums are over planned slots, and `energy_bounds` over served users."""

    slots: int = 0
    stale: int = 0
    boost: float = 0.0
    bound: float = 0.0
    unbounded: bool = False
    energy_bounds: list[float] = field(default_factory=list)

    def add(self, plan: Plan, slots: int) -> None:
        self.slots += slots
        self.boost += slots * plan.bandwidth_boost
        self.bound += slots * plan.bound.get("boost", 1.0)
        self.unbounded |= "boost" not in plan.bound
        if "energy_excess" in plan.bound and (served := len(plan.share) - len(plan.unserved)):
            self.energy_bounds += [1 + plan.bound["energy_excess"] / served] * served

    def mean_boost(self) -> float:
        return self.boost / self.slots if self.slots else 1.0

    def mean_bound(self) -> float | None:
        return None if self.unbounded else self.bound / self.slots if self.slots else 1.0


class Group:
    """Its plans come from `foresight`, or from a planner through the `inbox`. With a `decider` it has none."""

    def __init__(self, number: int, scenario: Scenario, decider: Decider | None = None) -> None:
        cell = scenario.cell
        self.number, self.decider, self.inbox = number, decider, Inbox()
        self.foresight = Foresight(scenario) if scenario.policy.name == "clairvoyant" else None
        self.radio = Radio(scenario.time.slot_s, cell.bandwidth_hz / cell.groups, cell.noise_dbm_hz)
        self._scenario, self._origin = scenario, 0
        self.uploads, self.tally = Uploads([], self.radio, False, 0, 0), Tally()

    def open(self, members: Sequence[Member], origin: int) -> None:
        """Start a period."""
        scenario = self._scenario
        for member in members:
            member.channel.forget(origin)
        controlled, slots = scenario.policy.kind == "p3", scenario.time.period_slots
        self.uploads = Uploads(members, self.radio, controlled, origin, slots, self.decider)
        self._origin, self.tally = origin, Tally(unbounded=self.decider is not None)
        if self.foresight:
            self.inbox.receive(self.foresight.schedule(members, self.radio, origin))

    def adopt(self, start: int, end: int, now_s: float) -> None:
        """Start the frame [start, end)."""
        if self.decider:
            return
        schedule = self.inbox.adopt(start, now_s)
        slots = self.uploads.follow(schedule, start - self._origin, end - self._origin)
        self.tally.stale += schedule is None or schedule.start != start
        if schedule and slots:
            self.tally.add(schedule.plan, slots)
