"""The price solver's messages. Its answers are only ever summed."""

from dataclasses import dataclass

from policies.arrays import Floats
from policies.federation.messages import Summed

BAND_SCALARS = 7
SEATS, BOUND, WEIGHT, SOFT, UNDECIDED, SHORT, OVERSHOOT = range(-BAND_SCALARS, 0)
"""Places of the scalars that end an answer to `BandPrices`."""

SLOT_SCALARS = 2
SLOT_BOUND, EXCESS = range(-SLOT_SCALARS, 0)
"""Places of the scalars that end an answer to `SlotPrices`."""


@dataclass
class BandPrices(Summed):
    """Buy the cheapest widths that carry `fraction` of your demand. prices: (slots,).

    With a `temperature` you also choose your slots, softly. At 0 you keep to those already chosen.
    With a `bias_step`, the bias of each slot grows in every round by that much times your x.
    The answer is the widths (slots,), their slopes -dw / d ln p (slots,), and:

    SEATS      the part of the slots that you may use
    BOUND      a lower bound on the cost of any widths that carry the fraction
    WEIGHT     the derivative of that bound with respect to ln fraction
    SOFT       1 if energy made you choose among the slots
    UNDECIDED  how far that choice is from whole, between 0 and 1
    SHORT      1 if even the whole of `band` would not carry the fraction
    OVERSHOOT  then ln(the fraction / the most you could carry)
    """

    prices: Floats
    fraction: float
    band: float
    temperature: float
    bias_step: float = 0.0


@dataclass(frozen=True)
class Offer(Summed):
    """Time is up: choose whole slots at these prices, and buy the widths on them that carry `fraction`.

    If you cannot, withdraw. The answer, (slots + 2,), is a flag if `kept_fraction` of your energy does not pay for
    the slots that you have kept, then 1 if you are still served, and then the widths.
    """

    prices: Floats
    fraction: float
    band: float
    temperature: float
    kept_fraction: float

    @property
    def flags(self) -> int:
        return 1


@dataclass(frozen=True)
class DrawBias:
    """Draw a random bias for each slot, which breaks ties between equal slots.

    The twin draws it: one chosen by the coordinator would mark that twin's part of the sums.
    """

    slots: int
    spread: float


@dataclass(frozen=True)
class Consider(Summed):
    """Which of your chosen slots would you best give up for another, if the load should come down to `band`?

    `sums` are the answers to `prices`, which were the last posted. The answer, (1,), is your move's priority:
    what it would save, blurred by a random number of your own. It is 0 if you have no move.
    """

    prices: Floats
    sums: Floats
    band: float


@dataclass(frozen=True)
class Move:
    """Make that move if its priority is at least this. The coordinator does not learn who did."""

    move_priority: float


@dataclass
class SlotPrices(Summed):
    """Choose your slots softly, at the least price plus energy excess. prices: (slots,).

    The answer is x (slots,), a lower bound on that least cost, and the energy excess of x.
    """

    prices: Floats
    temperature: float
