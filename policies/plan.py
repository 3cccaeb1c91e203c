"""A planner's result."""

from dataclasses import dataclass, field
from typing import Any, Literal

from policies.arrays import Floats
from policies.federation.twins import Traffic
from policies.problem import Kind

Status = Literal["optimal", "feasible", "approximate", "capped", "overloaded", "idle"]


@dataclass(frozen=True)
class Verdict:
    """What the coordinator knows of the plan it made."""

    slots: int
    boost: float = 1.0
    fraction: float = 1.0
    status: Status = "feasible"
    bound: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Plan:
    """Who sends when, as `plan_instance` returns it. Rows follow the order in which the users were given.

    Attributes:
        problem: "p1" or "p2" at fixed power, or "p3" with power control.
        share: Parts of `bandwidth_hz`, (users, slots). In P3 each is 0 or 1.
        bandwidth_hz, bandwidth_boost: The band that it takes, and that band's multiple of the cell's.
        energy_j, energy_boost: What each user spends, and the multiple of its budget that allows it; (users,).
        unserved, fraction: The rows whose demand is not met, and the part of its demand that every other gets.
        status: "optimal", "feasible", "approximate", "capped", "overloaded" or "idle"; see docs/commands.md.
        bound: Proven limits on any plan, such as the least "slots".
        solve_s, warnings: The wall time that it took, and what to know of how it was made.
    """

    problem: Kind
    share: Floats
    bandwidth_hz: float
    bandwidth_boost: float
    energy_j: Floats
    energy_boost: Floats
    unserved: tuple[int, ...]
    fraction: float
    status: Status
    bound: dict[str, float]
    solve_s: float
    warnings: tuple[str, ...] = ()
    traffic: Traffic = field(default_factory=Traffic, repr=False)

    @property
    def slots(self) -> int:
        return int(self.share.shape[1])

    @property
    def rounds(self) -> int:
        return self.traffic.rounds

    @property
    def message_bytes(self) -> int:
        return self.traffic.bytes

    def to_dict(self) -> dict[str, Any]:
        """The document that `twinsched plan --json` prints."""
        return {
            "format_version": 1,
            "problem": self.problem,
            "status": self.status,
            "slots": self.slots,
            "bandwidth_hz": self.bandwidth_hz,
            "bandwidth_boost": self.bandwidth_boost,
            "fraction": self.fraction,
            "unserved": list(self.unserved),
            "energy_j": self.energy_j.tolist(),
            "energy_boost": self.energy_boost.tolist(),
            "bound": self.bound,
            "warnings": list(self.warnings),
            "rounds": self.rounds,
            "message_bytes": self.message_bytes,
            "solve_s": self.solve_s,
            "share": self.share.tolist(),
        }
