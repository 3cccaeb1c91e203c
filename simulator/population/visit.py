"""A user's stay in the cell, before and after it begins."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from channel.arrays import Floats
from channel.files.how_read import HowRead
from channel.protocol import Channel
from policies.problem import User
from simulator.population.flow import Flow
from simulator.population.upload_file import Uploads
from simulator.scenario.keys import Scenario

Demand = Callable[[int], float]
"""A user's bits in a period, and 0 if it has no upload."""


@dataclass(frozen=True)
class Visit:
    """One stay in the cell, over slots [first_slot, end_slot). `node` indexes the scenario's lists."""

    name: str
    node: int
    first_slot: int
    end_slot: int
    make_channel: Callable[[], Channel]


class Roster(NamedTuple):
    """All visits of a run. `scenario` has the keys filled in that depend on their source, and `uploads` are those
    of a file. `how_read` says how the trace or the gains were read.
    """

    scenario: Scenario
    visits: list[Visit]
    warnings: Sequence[str] = ()
    uploads: Uploads | None = None
    how_read: Sequence[HowRead] = ()


@dataclass(frozen=True, eq=False)
class Member:
    """A user during one visit. One who leaves and returns is a new member, with a new twin.

    That twin multiplies every gain that it plans on by its `gain_offset`. Under traffic with queues the user has
    a `flow`, and no `demand`.
    """

    id: int
    name: str
    end_slot: int
    demand: Demand
    energy_j: float
    power_w: float
    rate_bps: float
    channel: Channel
    group: int = 0
    secret: int = 0
    max_power_w: float = math.inf
    gain_offset: float = 1.0
    flow: Flow | None = None
    first_slot: int = 0

    def user(self, period: int, gains: Floats) -> User:
        """Its twin's data at the start of a period."""
        return User(
            self.id,
            self.demand(period),
            self.energy_j,
            self.power_w,
            self.rate_bps,
            gains,
            self.secret,
            self.max_power_w,
        )


def own_value(quantity: float | list[float], node: int) -> float:
    return quantity[node] if isinstance(quantity, list) else quantity


def largest_crowd(visits: Sequence[Visit]) -> int:
    """The most that are in the cell at once."""
    firsts, ends = np.sort([visit.first_slot for visit in visits]), np.sort([visit.end_slot for visit in visits])
    return int((np.arange(1, len(visits) + 1) - np.searchsorted(ends, firsts, "right")).max(initial=0))
