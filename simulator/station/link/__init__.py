"""What a grant really delivers. The planners' `Radio` is only their model of this, and the two may differ."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from policies.arrays import Floats, Ints
from simulator.population.visit import Member
from simulator.station.batteries import Batteries
from simulator.station.link.goodput import Goodput
from simulator.station.senders import Grants, Senders
from simulator.station.uploads import Queues


class Blocks(NamedTuple):
    """A period's transport blocks. `prbs` and `mcs` are (slots, users), and 0 and -1 where a user did not send.

    Of those `sent` for the first time, some `failed`. Of those that `ended`, some were `lost` for good.
    """

    prbs: Ints
    mcs: Ints
    sent: int
    failed: int
    ended: int
    lost: int


class Link(Protocol):
    """One group's link, for the whole run. Slots count from the start of the period that is open.

    One that `has_memory` is asked for one slot at a time, and may hold bits back. Any other may be asked for
    several slots, and asked again for the later ones if the grants change.
    """

    has_memory: bool

    def open(self, senders: Senders, queues: Queues, batteries: Batteries) -> None:
        """Start a period. The link keeps `queues.held_bits` up to date, and changes nothing else of these."""

    def deliver(self, slot: int, grants: Grants) -> tuple[Grants, Floats]:
        """What was really sent in the slots from `slot` on, and the bits that arrived; (slots, users)."""

    def reach_bits(self, row: int) -> float:
        """How far into that row's queue it holds any bits."""

    def discard(self, row: int, ahead_bits: float, bits: float) -> None:
        """Give up what it holds of a dropped upload, which had so many bits ahead of it in that row's queue."""

    def goodput(self, slot: int) -> Goodput | None:
        """What the senders know of their link in this slot. None if it is just as the `Radio` says."""

    def goodput_of(self, members: Sequence[Member], now: int) -> Goodput | None:
        """The same for any users, in the run's slot `now`."""

    def blocks(self) -> Blocks | None:
        """Those of the period so far, if the link has any."""
