"""A user's stay in the cell, before and after it begins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from channel.files.how_read import HowRead
from channel.protocol import Channel
from simulator.population.upload_file import Uploads
from simulator.scenario.keys import Scenario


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

    That twin multiplies every gain that it plans on by its `gain_offset`.
    """

    id: int
    name: str
    end_slot: int
    channel: Channel
    secret: int
    gain_offset: float


def own_value(quantity: float | list[float], node: int) -> float:
    return quantity[node] if isinstance(quantity, list) else quantity


def largest_crowd(visits: Sequence[Visit]) -> int:
    """The most that are in the cell at once."""
    firsts, ends = np.sort([visit.first_slot for visit in visits]), np.sort([visit.end_slot for visit in visits])
    return int((np.arange(1, len(visits) + 1) - np.searchsorted(ends, firsts, "right")).max(initial=0))
