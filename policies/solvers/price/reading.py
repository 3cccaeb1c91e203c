"""What the coordinator reads from one round's summed answers to `BandPrices`."""

import math
from typing import NamedTuple, Self

from policies.arrays import Floats
from policies.relaxation import Allocation
from policies.solvers.price.levelling import read_market
from policies.solvers.price.messages import BAND_SCALARS, BandPrices


class Reading(NamedTuple):
    """`level` is the price-weighted mean load and `peak` the highest, as multiples of the cell's band."""

    message: BandPrices
    sums: Floats
    level: float
    peak: float
    least_band: float
    growth: float
    """d least_band / d ln fraction."""
    soft: bool
    undecided: float
    overshoot: float
    """The mean over twins that are short, or 0."""
    crowd: float
    """The users in a mean slot."""

    @classmethod
    def of(cls, message: BandPrices, sums: Floats) -> Self:
        total, level, peak = read_market(message.prices, sums)
        total = total or math.inf  # nobody answered
        seats, bound, weight, soft, undecided, short, overshoot = sums[-BAND_SCALARS:].tolist()
        undecided, overshoot = undecided / max(soft, 1), overshoot / max(short, 1)
        return cls(message, sums, level, peak, bound / total, weight / total, soft > 0, undecided, overshoot, seats)

    @property
    def gap(self) -> float:
        return math.inf if self.overshoot else self.peak / self.level - 1

    @property
    def merit(self) -> float:
        """What better prices raise: the bound on the band per unit of fraction. NaN for a soft choice."""
        if self.soft or self.overshoot:
            return math.nan
        return self.level / self.message.fraction

    @property
    def fraction(self) -> float:
        """What the answers carry on the band. Rate is concave, so cutting widths by a factor costs no more."""
        return 0.0 if self.overshoot else self.message.fraction * min(1.0, self.message.band / self.peak)

    def gain_over(self, other: "Reading") -> float:
        """How much more it carries, or for the same fraction how much less band it takes, relatively."""
        if self.fraction != other.fraction:
            return (self.fraction - other.fraction) / max(self.fraction, other.fraction)
        return 1 - self.peak / other.peak

    def allocation(self) -> Allocation:
        return Allocation(self.fraction, min(self.peak, self.message.band), self.sums[: self.message.prices.size])

    def most_fraction(self) -> float:
        """An upper bound on what the band carries: the bound on the band is linear in the fraction."""
        message = self.message
        most = message.fraction * (1 + (message.band - self.least_band) / self.growth)
        if self.overshoot:
            most = min(most, message.fraction * math.exp(-self.overshoot) * (1 - 1e-9))
        return most
