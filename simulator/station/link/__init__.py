"""What a grant really delivers. The planners' `Radio` is only their model of this, and the two may differ."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, Self

from policies.arrays import Floats, Records
from simulator.population.visit import Member
from simulator.station.state import CellState


class Link(Protocol):
    """One group's link, for the whole run. What stands here holds for the paper's, which is the simplest.

    Its three kernels get the cell and the link's own `state`. In each uplink slot, `transmit` turns the grants into
    the band and the power that are really used, and `receive` adds what arrives to the queues' `ready_bits`.
    `discard` gives up the bits of a dropped upload, and gets its queue, the bits ahead of it there, and its own.
    The other attributes are those of `Terms` and `LinkState`.
    """

    state: Any
    transmit: Callable[[CellState, Any], None]
    receive: Callable[[CellState, Any], None]
    discard: Callable[[CellState, Any, int, float, float], None]
    most_nats: float = math.inf
    assumed_error_rate: float = 0.0
    retransmission_slots: int = 0
    controls_power: bool = False

    def of_group(self, number: int) -> Self:
        """Groups share what is kept of each user, as they share its queues."""
        return self

    def hand_over(self, user_id: int) -> None:
        """That user comes to this group's cell from another."""
        return

    def open(self, entries: Records) -> None:
        """Start a period, which has these entries."""
        return

    def band_w(self, members: Sequence[Member], start: int, slots: int) -> Floats | float:
        """The power that power control would give on the whole band with no limit, (slots, members)."""
        return math.inf

    def blocks(self) -> Mapping[str, int]:
        """Of the period's first transmissions, those `sent` and `failed`; and the blocks `ended` and `lost`."""
        return {}
