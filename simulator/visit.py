"""A user's stay in the cell, before and after it begins."""

from collections.abc import Callable
from dataclasses import dataclass

from channel.arrays import Floats
from channel.gain_file import RecordedChannel
from channel.mobility import Motion
from channel.user_channel import PathGain, UserChannel
from policies.problem import User


@dataclass(frozen=True)
class Visit:
    """One stay in the cell, over slots [first_slot, end_slot). `node` indexes the scenario's lists.

    Its gains come from a motion, with a `measured` path gain or the distance law, or else from a file.
    """

    name: str
    node: int
    first_slot: int
    end_slot: int
    source: Callable[[], Motion] | RecordedChannel
    measured: PathGain | None = None


@dataclass(frozen=True, eq=False)
class Member:
    """A user during one visit. One who leaves and returns is a new member, with a new twin."""

    id: int
    name: str
    end_slot: int
    demand_bits: float
    energy_j: float
    power_w: float
    rate_bps: float
    channel: UserChannel | RecordedChannel
    group: int = 0
    secret: int = 0

    def user(self, gains: Floats) -> User:
        """Its twin's data at the start of a period."""
        return User(self.id, self.demand_bits, self.energy_j, self.power_w, self.rate_bps, gains, self.secret)
