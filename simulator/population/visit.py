"""A user's stay in the cell, before and after it begins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from channel.files.how_read import HowRead
from channel.layout import Layout
from channel.mobility import Motion
from channel.protocol import Channel
from channel.true_gains import PathGain
from policies.arrays import Ints, Singles
from simulator.population.upload_file import Uploads
from simulator.scenario.keys import Scenario

ONE_CELL = Layout(np.zeros(1, np.complex128))


class Attachment(NamedTuple):
    """A part of a visit in which one `cell` serves the user, over slots [first_slot, end_slot).

    Any but the first follows a handover, which was triggered in the `trigger_slot` and made at that `place`.
    """

    first_slot: int
    end_slot: int
    cell: int
    make_channel: Callable[[], Channel]
    trigger_slot: int = 0
    place: complex = 0j


@dataclass(frozen=True)
class Visit:
    """A stay in the cell or network, over slots [first_slot, end_slot). `node` indexes the scenario's lists."""

    name: str
    node: int
    attachments: Sequence[Attachment]

    @classmethod
    def in_one_cell(cls, name: str, node: int, first_slot: int, end_slot: int, make: Callable[[], Channel]) -> Self:
        return cls(name, node, [Attachment(first_slot, end_slot, 0, make)])

    @property
    def first_slot(self) -> int:
        return self.attachments[0].first_slot

    @property
    def end_slot(self) -> int:
        return self.attachments[-1].end_slot


class Journey(NamedTuple):
    """A visit before it is known which cells serve it. Its `motion` counts from the first site."""

    name: str
    node: int
    first_slot: int
    end_slot: int
    motion: Callable[[], Motion]
    measured: PathGain | None = None


class Coupling(NamedTuple):
    """The path gains through which users disturb other cells, read every `reading_slots`.

    A row of `cells` has those that hear a user best at one reading, and `gains` its gain to each. The visit with
    the id i has its readings from `first_rows[i]` on, and the first is of the slot `first_slots[i]`.
    """

    cells: NDArray[np.int16]
    gains: Singles
    first_rows: Ints
    first_slots: Ints
    reading_slots: int


def uncoupled(visits: int) -> Coupling:
    nothing = np.zeros(visits, np.int64)
    return Coupling(np.zeros((0, 0), np.int16), np.zeros((0, 0), np.float32), nothing, nothing, 1)


class Roster(NamedTuple):
    """All visits of a run, by their first slots. `scenario` has the keys filled in that depend on their source,
    and `uploads` are those of a file. `how_read` says how the trace or the gains were read. Only several cells
    have a `coupling`.
    """

    scenario: Scenario
    visits: list[Visit]
    warnings: Sequence[str] = ()
    uploads: Uploads | None = None
    how_read: Sequence[HowRead] = ()
    layout: Layout = ONE_CELL
    coupling: Coupling | None = None


@dataclass(frozen=True, eq=False)
class Member:
    """A user while one cell serves it, which is until it `leaves`. Its visit goes on until the `end_slot`.

    Its twin lasts for the visit, and multiplies every gain that it plans on by its `gain_offset`. This cell's
    coordinator can reach it from the `twin_slot` on.
    """

    id: int
    name: str
    end_slot: int
    channel: Channel
    secret: int
    gain_offset: float
    leaves: int
    twin_slot: float


def own_value(quantity: float | list[float], node: int) -> float:
    return quantity[node] if isinstance(quantity, list) else quantity


def largest_crowd(visits: Sequence[Visit | Journey]) -> int:
    """The most that are in the cell at once."""
    firsts, ends = np.sort([visit.first_slot for visit in visits]), np.sort([visit.end_slot for visit in visits])
    return int((np.arange(1, len(visits) + 1) - np.searchsorted(ends, firsts, "right")).max(initial=0))
