"""What a period's plans promised, and how much of it they kept."""

from dataclasses import dataclass, field

import numpy as np

from policies.plan import Plan
from simulator.station import kernels
from simulator.station.accounts import Accounts
from simulator.station.frame import Frame


class Promises:
    """`asked` and `shortfall` are (members,): in bits or under power control joules. `forecast` is a table.

    Each plan counts for a member in `made` or, if it could not have its reliability, in `unassured`.
    `planned` is 1 if any plan promised it something.
    """

    def __init__(self, accounts: Accounts) -> None:
        count, self._accounts = len(accounts.members), accounts
        self._record, self._terms = np.zeros((6, count)), np.zeros((3, count))
        self.asked, self.shortfall, self.made, self.kept, self.unassured, self.planned = self._record
        self.forecast = np.full(accounts.gains.shape, np.nan)
        self._everyone = np.ones(count, np.bool_)

    def make(self, frame: Frame) -> None:
        accounts = self._accounts
        self.forecast[frame.start : frame.end] = frame.forecast
        kernels.promise(accounts.amounts, frame.promised_bits, frame.listed, self._terms, self._record)
        if accounts.controlled:
            self._terms[kernels.ENERGY] = accounts.budget_j * accounts.energy_boost

    def settle(self, frame: Frame) -> None:
        """At the plan's last slot."""
        assured = self._everyone if frame.assured is None else frame.assured
        kernels.settle(self._accounts.amounts, self._terms, assured, frame.end, self._record)


@dataclass
class Tally:
    """The plans that a period followed. Sums are over planned slots, and `energy_bounds` over served users.

    Users sent under a plan in `used_slots`, and in `stale_slots` of those it was made for another time.
    """

    slots: int = 0
    stale: int = 0
    used_slots: int = 0
    stale_slots: int = 0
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
