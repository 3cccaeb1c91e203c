"""Where a real link departs from Shannon's formula, and the gains on which that formula gives its goodput."""

import math
from typing import Any, NamedTuple

import numpy as np

from policies.arrays import Bools, Floats, Ints
from policies.jit import formula
from simulator.nr.access import uplink_slots
from simulator.station.state import Terms


@formula
def controlled_power_w(most_w: Any, band_w: Any, share: Any) -> Any:
    """The power on a share of the band. These formulas take numbers or arrays."""
    return np.minimum(most_w, band_w * np.maximum(share, 1e-12))


@formula
def goodput_bits(gain: Any, most_w: Any, hertz: Any, band_w: Any, error_rate: Any, terms: Terms) -> Any:
    """What a slot should carry on some band, at a gain that includes the OLLA offset."""
    bits_per_hz, noise_w_hz = terms.link
    received_w = controlled_power_w(most_w, band_w, hertz / terms.bandwidth_hz) * gain
    nats = np.minimum(np.log1p(received_w / (noise_w_hz * hertz)), terms.most_nats)
    return bits_per_hz * hertz * nats * ((1 + terms.assumed_error_rate) / (1 + error_rate))


@formula
def equivalent_gain(gain: Any, most_w: Any, hertz: Any, band_w: Any, error_rate: Any, terms: Terms) -> Any:
    """The gain on which the planners' model gives those bits, at the power `most_w`."""
    bits_per_hz, noise_w_hz = terms.link
    nats = goodput_bits(gain, most_w, hertz, band_w, error_rate, terms) / (bits_per_hz * hertz)
    return np.expm1(nats) * (noise_w_hz * hertz / most_w)


class LinkState(NamedTuple):
    """What some users know of their link. Arrays are (users,), and no row reads another.

    Attributes:
        olla_gain: The factor by which link adaptation takes a gain for other than reported.
        band_w: The power that power control would give on the whole band, with no limit. Infinite without it.
        error_rate: The part of its recent first transmissions that failed.
        uplink_pattern: Whether each slot of the TDD pattern is an uplink slot.
        retransmission_slots: The wait after an error.
    """

    olla_gain: Floats
    band_w: Floats
    error_rate: Floats
    uplink_pattern: Bools
    retransmission_slots: int
    terms: Terms

    @property
    def is_as_modelled(self) -> bool:
        """Whether the link gives just what the planners' model says."""
        return self.terms.most_nats == math.inf

    def of(self, rows: Ints | Bools | slice) -> "LinkState":
        return LinkState(self.olla_gain[rows], self.band_w[rows], self.error_rate[rows], *self[3:])

    def effective_gains(self, gains: Floats, start: int) -> Floats:
        """Gains, (users, slots) from the run's slot `start`, with the OLLA offset, and 0 in a downlink slot."""
        if self.is_as_modelled:
            return gains
        return gains * self.olla_gain[:, None] * uplink_slots(self.uplink_pattern, start, gains.shape[1])

    def equivalent(self, gains: Floats, most_w: Floats | float, share: Floats | float) -> Floats:
        """Of effective gains, on a share of the band. Both are (..., users)."""
        hertz = share * self.terms.bandwidth_hz
        equivalent: Floats = equivalent_gain(gains, most_w, hertz, self.band_w, self.error_rate, self.terms)
        return equivalent
