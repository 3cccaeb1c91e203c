"""What a grant really delivers. The planners' `Radio` is only their model of this, and the two may differ."""

from typing import NamedTuple, Protocol

from policies.arrays import Floats, Ints


class Grants(NamedTuple):
    """Each user's band and transmit power in one or more slots, (slots, users). With no band it does not send."""

    hertz: Floats
    power_w: Floats


class Link(Protocol):
    """One group's link, for the whole run.

    One that `has_memory` is asked for one slot at a time. Any other may be asked for several, and asked again for
    the later ones if the grants change.
    """

    has_memory: bool

    def deliver(self, slot: int, ids: Ints, grants: Grants, gains: Floats) -> Floats:
        """The bits that reach the base station in the run's slots from `slot` on, (slots, users).

        `ids` are those of the users, and `gains` their true gains in these slots.
        """
