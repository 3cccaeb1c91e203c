"""What the coordinator reads from one round's summed answers to `BandPrices`."""

import math

from policies.arrays import Floats
from policies.jit import kernel
from policies.rounding.relaxation import Allocation
from policies.solvers.price.messages import (
    BAND_SCALARS,
    BOUND,
    OVERSHOOT,
    SEATS,
    SHORT,
    SOFT,
    UNDECIDED,
    WEIGHT,
    BandPrices,
)


class MarketReading:
    """Loads and bands are multiples of the cell's band.

    level, peak    the price-weighted mean load (NaN if there is none), and the highest
    gap            how far the peak is above the level, relatively
    least_band     a lower bound on the band that carries the fraction asked for
    growth         d least_band / d ln fraction
    fraction       what the answers carry on the band. Rate is concave, so cutting widths by a factor costs no more
    most_fraction  an upper bound on what the band carries: the bound on the band is linear in the fraction
    merit          what better prices raise: the level per unit of fraction. NaN for a soft choice
    soft           whether some twin chose among the slots
    overshoot      the mean over twins that are short, or 0
    """

    def __init__(self, message: BandPrices, sums: Floats) -> None:
        self.message, self.sums = message, sums
        asked, band, scalars = message.fraction, message.band, sums[-BAND_SCALARS:].tolist()
        self.level, self.peak, band_price = _loads(message.prices, sums)
        self.least_band: float = scalars[BOUND] / band_price if band_price else 0.0
        self.growth: float = scalars[WEIGHT] / band_price if band_price else 0.0
        self.soft: bool = scalars[SOFT] > 0
        self.overshoot: float = scalars[OVERSHOOT] / scalars[SHORT] if scalars[SHORT] else 0.0
        self.merit = math.nan if self.soft or self.overshoot else self.level / asked
        self.gap = self.peak / self.level - 1 if self.level else math.nan
        self.fraction = asked * (band / self.peak) if self.peak > band else asked
        self.most_fraction = asked * (1 + (band - self.least_band) / self.growth) if self.growth else math.inf
        if self.overshoot:
            self.gap, self.fraction = math.inf, 0.0
            self.most_fraction = min(self.most_fraction, asked * math.exp(-self.overshoot) * (1 - 1e-9))

    @property
    def undecided(self) -> float:
        """How far the soft choices are from whole, on average."""
        return float(self.sums[UNDECIDED] / max(self.sums[SOFT], 1.0))

    @property
    def crowd(self) -> float:
        """The users in a mean slot."""
        return float(self.sums[SEATS])

    def gain_over(self, other: "MarketReading") -> float:
        """How much more it carries, or for the same fraction how much less band it takes, relatively."""
        if self.fraction != other.fraction:
            return (self.fraction - other.fraction) / max(self.fraction, other.fraction)
        return 1 - self.peak / other.peak

    def allocation(self) -> Allocation:
        return Allocation(self.fraction, min(self.peak, self.message.band), self.sums[: self.message.prices.size])


@kernel
def _loads(prices: Floats, sums: Floats) -> tuple[float, float, float]:
    """The level, the peak, and the price of the whole band in all the slots that are in use."""
    band_price = spent = peak = 0.0
    for t in range(prices.size):
        load, slope = sums[t], sums[prices.size + t]
        band_price += prices[t] if slope > 0 else 0.0
        spent += prices[t] * load
        peak = max(peak, load)
    return spent / band_price, peak, band_price
