"""What the coordinator reads from one round's summed answers to `BandPrices`."""

import math
from dataclasses import dataclass
from typing import Self

from policies.arrays import Floats
from policies.jit import kernel
from policies.rounding.relaxation import Allocation
from policies.solvers.price.messages import BOUND, OVERSHOOT, SEATS, SHORT, SOFT, UNDECIDED, WEIGHT, BandPrices


@dataclass(eq=False, slots=True)
class Reading:
    """`level` is the price-weighted mean load and `peak` the highest, as multiples of the cell's band."""

    message: BandPrices
    sums: Floats
    level: float
    peak: float
    gap: float
    least_band: float
    growth: float
    """d least_band / d ln fraction."""
    soft: bool
    undecided: float
    overshoot: float
    """The mean over twins that are short, or 0."""
    crowd: float
    """The users in a mean slot."""
    merit: float
    """What better prices raise: the bound on the band per unit of fraction. NaN for a soft choice."""
    fraction: float
    """What the answers carry on the band. Rate is concave, so cutting widths by a factor costs no more."""
    most_fraction: float
    """An upper bound on what the band carries: the bound on the band is linear in the fraction."""

    @classmethod
    def of(cls, message: BandPrices, sums: Floats) -> Self:
        return cls(message, sums, *_read(message.prices, message.fraction, message.band, sums))

    def gain_over(self, other: "Reading") -> float:
        """How much more it carries, or for the same fraction how much less band it takes, relatively."""
        if self.fraction != other.fraction:
            return (self.fraction - other.fraction) / max(self.fraction, other.fraction)
        return 1 - self.peak / other.peak

    def allocation(self) -> Allocation:
        return Allocation(self.fraction, min(self.peak, self.message.band), self.sums[: self.message.prices.size])


@kernel
def _read(
    prices: Floats, asked: float, band: float, sums: Floats
) -> tuple[float, float, float, float, float, bool, float, float, float, float, float, float]:
    """The fields of a `Reading` from `level` on, for the fraction that was `asked`."""
    total = spent = peak = 0.0
    for t in range(prices.size):
        if sums[prices.size + t] > 0:  # a slot in use
            total += prices[t]
        spent += prices[t] * sums[t]
        peak = max(peak, sums[t])
    level, total = spent / total, total if total else math.inf
    least_band, growth, soft = sums[BOUND] / total, sums[WEIGHT] / total, sums[SOFT] > 0
    undecided, overshoot = sums[UNDECIDED] / max(sums[SOFT], 1.0), sums[OVERSHOOT] / max(sums[SHORT], 1.0)
    gap, merit = peak / level - 1, math.nan if soft or overshoot else level / asked
    fraction, most = asked * min(1.0, band / peak), asked * (1 + (band - least_band) / growth)
    if overshoot:
        gap, fraction, most = math.inf, 0.0, min(most, asked * math.exp(-overshoot) * (1 - 1e-9))
    return level, peak, gap, least_band, growth, soft, undecided, overshoot, sums[SEATS], merit, fraction, most
